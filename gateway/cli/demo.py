"""`demo`: the gateway and a simulated drive of every model."""

import shlex
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import DEFAULT_ENDPOINT, Level, LogLevel
from gateway.errors import UserError
from gateway.resources import resource

if TYPE_CHECKING:
    from gateway.daemon.gateway import Gateway

DEMO_FILE = resource("config", "demo.toml")
_TO_TRY = ("call feed Enable --wait", "call feed Home --wait", "call feed MoveAbsolute 100 --wait", "watch")


def demo(
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The OPC UA port.")] = 4840,
    log_level: LogLevel = Level.INFO,
) -> None:
    """Serve a simulated drive of every model, with no login.

    Listens on loopback only, and keeps nothing afterwards.
    """
    from gateway.config.loader import load
    from gateway.daemon.logs import configure_logging
    from gateway.daemon.service import serve

    configure_logging(log_level)
    with TemporaryDirectory(prefix="motion-gateway-demo-") as folder:
        path = Path(folder, DEMO_FILE.name)
        text = DEMO_FILE.read_text("utf-8").replace(DEFAULT_ENDPOINT, f"opc.tcp://127.0.0.1:{port}")
        path.write_text(text, "utf-8")
        try:
            serve(load(path), simulate=True, on_ready=_greet)
        except UserError as error:  # the demo's user has no file to edit
            raise type(error)(str(error).replace("server.endpoint", "--port")) from None


def _program() -> str:
    """What to type in another terminal to start this program."""
    started = Path(sys.argv[0])
    if started.name == "__main__.py":
        return f"{shlex.quote(sys.executable)} -m gateway"
    return started.stem if shutil.which(started.stem) == str(started) else shlex.quote(sys.argv[0])


def _greet(gateway: "Gateway") -> None:
    endpoint = gateway.config.server.endpoint
    option = "" if endpoint == DEFAULT_ENDPOINT else f" --endpoint {endpoint}"
    lines = [
        f"\nServing simulated drives at {endpoint}, with no login:\n",
        *(f"  {axis.name:8}{axis.model:12}{axis.description}" for axis in gateway.config.axes.values()),
        "\nConnect any OPC UA client, or try this in another terminal:\n",
        *(f"  {_program()} {command}{option}" for command in _TO_TRY),
        "\nCtrl-C ends the demo.\n",
    ]
    print("\n".join(lines), flush=True)


def register(app: typer.Typer) -> None:
    app.command()(demo)
