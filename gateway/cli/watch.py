"""`watch`: the axes of a running gateway, live."""

from contextlib import suppress
from typing import Annotated

import typer

from gateway.cli import options


def watch(
    axes: options.Axes = None,
    interval_ms: Annotated[
        int, typer.Option(min=20, max=10_000, metavar="MS", help="The time between two readings.")
    ] = 200,
    as_json: options.AsJson = False,
    endpoint: options.Endpoint = options.DEFAULT_ENDPOINT,
    user: options.User = None,
    certificate: options.Certificate = None,
    key: options.Key = None,
    server_fingerprint: options.ServerFingerprint = None,
) -> None:
    """Show the axes of a running gateway, live, until Ctrl-C.

    Into a pipe or a file, and with --json, it prints again whenever something has changed.
    """
    import asyncio

    from gateway.cli.live import show_live
    from gateway.cli.remote import Login

    login = Login.ask(endpoint, user, certificate, key, server_fingerprint)
    with suppress(KeyboardInterrupt):
        asyncio.run(show_live(login, axes or (), interval_ms / 1000, as_json))


def register(app: typer.Typer) -> None:
    app.command()(watch)
