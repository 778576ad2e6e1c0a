"""`call`: one method of one axis."""

from typing import Annotated

import typer

from gateway.cli import options
from gateway.errors import UsageError


def call(
    axis: Annotated[str, typer.Argument(metavar="AXIS")],
    method: Annotated[str, typer.Argument(metavar="METHOD", help="Such as Enable, Home or MoveAbsolute.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ARG]...", help="Numbers in the axis's unit. An array is written [1,2,3]."),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Show progress until the command ends. Ctrl-C stops the axis.")
    ] = False,
    as_json: options.AsJson = False,
    endpoint: options.Endpoint = options.DEFAULT_ENDPOINT,
    user: options.User = None,
    certificate: options.Certificate = None,
    key: options.Key = None,
    server_fingerprint: options.ServerFingerprint = None,
) -> None:
    """Call a method of an axis, such as: call feed MoveRelative -5

    Exits with 0 if it was accepted, or with --wait if it ended as Done. A second Ctrl-C sends Abort.
    """
    # Unknown options reach us as arguments, so that a negative number needs no quoting.
    if unknown := [word for word in (axis, method, *(arguments or ())) if word.startswith("--")]:
        raise UsageError(f"there is no option {unknown[0]}; see motion-gateway call --help")

    import asyncio

    from gateway.cli.calling import carry_out
    from gateway.cli.remote import Login

    login = Login.ask(endpoint, user, certificate, key, server_fingerprint)
    raise typer.Exit(asyncio.run(carry_out(login, axis, method, arguments or (), wait, as_json)))


def register(app: typer.Typer) -> None:
    app.command(context_settings={"ignore_unknown_options": True})(call)
