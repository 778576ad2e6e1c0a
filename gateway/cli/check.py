"""`check`: validates a configuration and prints what it means."""

from typing import Annotated

import typer

from gateway.cli.options import ConfigFile


def check(
    config: ConfigFile,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only mistakes.")] = False,
) -> None:
    """Validate a configuration, and print the settings in force.

    Opens no connection and writes no file.
    """
    from gateway.config.loader import load
    from gateway.config.writer import axis_text, comment, server_text
    from gateway.drives.catalog import models

    loaded = load(config)
    if not quiet:
        axes = [axis_text(axis, models()[axis.model]) for axis in loaded.axes.values()]
        verdict = comment(f"No mistakes. Axes: {', '.join(loaded.axes) or 'none'}.")
        print(server_text(loaded.server), *axes, verdict, sep="\n\n")


def register(app: typer.Typer) -> None:
    app.command()(check)
