"""The tags of a configuration as CSV, for import into a SCADA."""

import csv
import io
from collections.abc import Iterable, Iterator

from gateway.motion.parameters import number
from gateway.opcua.model import ids, units
from gateway.opcua.model.layout import Layout
from gateway.opcua.model.units import Scale

COLUMNS = ("NodeId", "Type", "Access", "Unit", "Low", "High", "Description")

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def tag_list(axes: Iterable[tuple[Layout, Scale]]) -> str:
    text = io.StringIO()
    # Every cell is quoted, so that a spreadsheet which splits at semicolons finds no cell inside one.
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(COLUMNS)
    for layout, scale in axes:
        writer.writerows(_rows(layout, scale))
    return text.getvalue()


def _rows(layout: Layout, scale: Scale) -> Iterator[tuple[str, ...]]:
    for member in layout.members.values():
        if (tag := member.tag) and member.live:
            low, high = map(number, scale.range(tag)) if units.is_analog(tag) else ("", "")
            yield (
                f"ns={ids.AXES};s={scale.settings.name}.{member.path}",
                member.live.name,
                "read-write" if member.is_open(read_only=scale.settings.read_only) else "read",
                _inert(scale.unit(tag)),
                low,
                high,
                _inert(member.description),
            )


def _inert(text: str) -> str:
    """Text on one line that no spreadsheet takes for a formula, wherever it splits the line."""
    parts = " ".join(text.split()).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
