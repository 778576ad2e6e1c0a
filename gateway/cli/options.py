"""The arguments and options that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The configuration file.", readable=False)]
LogLevel = Annotated[Level, typer.Option(case_sensitive=False, help="The least that is logged.")]
Link = Annotated[
    str, typer.Argument(metavar="LINK", help="As in a configuration, such as modbus://HOST:PORT or COM3.")
]
Baud = Annotated[int | None, typer.Option(metavar="N", help="A serial line's baud rate.  [default: 9600]")]
Line = Annotated[
    str | None, typer.Option(metavar="KIND", help="A serial line's kind: party (default), daisy or buffered.")
]

DEFAULT_ENDPOINT = "opc.tcp://127.0.0.1:4840"

Axes = Annotated[list[str] | None, typer.Argument(metavar="[AXIS]...", help="Only these axes.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Endpoint = Annotated[
    str, typer.Option(metavar="URL", envvar="MOTION_GATEWAY_ENDPOINT", help="Where the gateway listens.")
]
User = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        envvar="MOTION_GATEWAY_USER",
        help="Log in. The password is asked for, or taken from MOTION_GATEWAY_PASSWORD.",
    ),
]
Certificate = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="MOTION_GATEWAY_CERTIFICATE", help="Your own client certificate."),
]
Key = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="MOTION_GATEWAY_KEY", help="That certificate's key.")
]
ServerFingerprint = Annotated[
    str | None,
    typer.Option(metavar="HEX", help="Accept only the gateway whose certificate has this fingerprint."),
]
