"""`status`: the axes of a running gateway, once."""

import json

import typer

from gateway.cli import options


def status(
    axes: options.Axes = None,
    as_json: options.AsJson = False,
    endpoint: options.Endpoint = options.DEFAULT_ENDPOINT,
    user: options.User = None,
    certificate: options.Certificate = None,
    key: options.Key = None,
    server_fingerprint: options.ServerFingerprint = None,
) -> None:
    """Show the axes of a running gateway."""
    import asyncio

    from rich.console import Console

    from gateway.cli.overview import overview
    from gateway.cli.readings import Reading, take_readings
    from gateway.cli.remote import Login, reach

    async def read(login: Login) -> dict[str, Reading]:
        async with reach(login) as remote:
            return await take_readings(remote, await remote.axes(axes or ()))

    readings = asyncio.run(read(Login.ask(endpoint, user, certificate, key, server_fingerprint)))
    if as_json:
        print(json.dumps({"endpoint": endpoint, "axes": readings}, indent=2))
    else:
        console = Console()
        console.print(overview(endpoint, readings, console.width))


def register(app: typer.Typer) -> None:
    app.command()(status)
