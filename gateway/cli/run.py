"""`run`: the daemon."""

from typing import Annotated

import typer

from gateway.cli.options import ConfigFile, Level, LogLevel
from gateway.errors import UsageError


def run(
    config: ConfigFile,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Swap every link for a simulator on loopback.")
    ] = False,
    trace: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS", help="Log each exchange with this axis's drive. May be repeated."),
    ] = None,
    log_level: LogLevel = Level.INFO,
) -> None:
    """Serve the axes of a configuration.

    SIGTERM and Ctrl-C ramp moving axes to a stop and exit. SIGHUP reads the file again.
    """
    from gateway.config.loader import load

    loaded = load(config)
    if trace and log_level not in (Level.DEBUG, Level.INFO):
        raise UsageError(f"--log-level {log_level} would hide the lines of --trace; leave it out")

    from gateway.daemon.logs import configure_logging
    from gateway.daemon.service import serve

    configure_logging(log_level)
    serve(loaded, simulate=simulate, trace=trace or ())


def register(app: typer.Typer) -> None:
    app.command()(run)
