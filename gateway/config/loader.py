"""Reads a configuration file. Raises `ConfigError` with every mistake in it, and touches nothing."""

from dataclasses import dataclass
from pathlib import Path

from gateway.config.axes import read_axes
from gateway.config.encoding import read_text
from gateway.config.mistakes import Report
from gateway.config.server import read_server
from gateway.config.syntax import read_toml
from gateway.config.tables import Entry, entries
from gateway.motion.settings import AxisSettings
from gateway.settings import ServerSettings


@dataclass(frozen=True, slots=True)
class Config:
    """A checked configuration, with every default filled in."""

    path: Path
    server: ServerSettings
    axes: dict[str, AxisSettings]


def load(path: Path | str) -> Config:
    return parse(read_text(Report(Path(path))), path)


def parse(text: str, path: Path | str) -> Config:
    """`path` names the file in messages, and relative paths in the text start from its folder."""
    path = Path(path)
    report = Report(path)
    document = read_toml(text, report)
    if not document:  # also what a reload would see of a file that is being rewritten
        raise report.fatal(
            "the file has no settings; `motion-gateway probe LINK` prints an axis to begin with"
        )
    tables = entries(Entry(document, ()), ("server", "defaults", "axes"), report)
    server = read_server(tables.get("server"), path.absolute().parent, report)
    axes = read_axes(tables.get("axes"), tables.get("defaults"), report)
    report.raise_if_any()
    return Config(path, server, axes)
