"""The command line. Each command's module imports what is slow to load only when it runs."""

import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated

import typer

from gateway import __version__
from gateway.errors import UserError

#: The modules of this package that export `register`, in the order that the help lists them.
COMMANDS = (
    *("demo", "run", "check", "simulate", "probe", "status", "watch", "call"),
    *("tags", "user", "trust", "dcb274"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"motion-gateway {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Stepper and servo drives behind one OPC UA server. Try `motion-gateway demo`.

    Exit status: 0 fine, 1 failed while running, 2 bad usage or configuration.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        import_module(f"gateway.cli.{name}").register(app)
    return app


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        # A file gets UTF-8 in any locale, and a unit such as µm never fails on a narrow terminal.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        build_app()(prog_name="motion-gateway")
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:  # the machine's trouble, such as a full disk, and no bug of ours
        print(error, file=sys.stderr)
        sys.exit(1)
