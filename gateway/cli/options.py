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
