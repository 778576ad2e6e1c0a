"""Reads the values that a set of parameters describes out of a table, and out of `[defaults]` beneath it."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gateway.config.keys import LENGTHS, place
from gateway.config.mistakes import KeyPath, Report, not_allowed, shown
from gateway.motion.parameters import Parameter, Setting


@dataclass(frozen=True, slots=True)
class Entry:
    """A value as written, and where."""

    value: Any
    key: KeyPath

    @property
    def inherited(self) -> bool:
        return self.key[0] == "defaults"


def entries(table: Entry | None, known: Collection[str], report: Report) -> dict[str, Entry]:
    """A table's known keys. A misspelt one is reported, then read as meant, so that it is one mistake."""
    if table is None:
        return {}
    if not isinstance(table.value, dict):
        report.add(table.key, not_allowed(table.value, "a table, such as { key = value }"))
        return {}
    found = {}
    for name, value in table.value.items():
        key = (*table.key, name)
        if name in known:
            found[name] = Entry(value, key)
        elif meant := report.unknown(key, known):
            found.setdefault(meant, Entry(value, key))
    return found


def names(parameters: Iterable[Parameter]) -> list[str]:
    """The keys of the table that holds these parameters."""
    return list(dict.fromkeys(str(place(parameter)[0]) for parameter in parameters))


def by_parameter(
    table: Mapping[str, Entry], parameters: Collection[Parameter], report: Report
) -> dict[str, Entry]:
    """The entry of each parameter that is given, also of those inside an array of tables."""
    found = {p.key: table[p.key] for p in parameters if not p.path and p.key in table}
    nested = {p.path: p.key for p in parameters if p.path}
    for name in table.keys() & {path[0] for path in nested}:
        array, size = table[name], 1 + max(path[1] for path in nested if path[0] == name)
        if not isinstance(array.value, list) or len(array.value) > size:
            report.add(array.key, not_allowed(array.value, f"a list of at most {size} tables"))
            continue
        for index, item in enumerate(array.value):
            known = [path[2] for path in nested if path[:2] == (name, index)]
            for key, entry in entries(Entry(item, (*array.key, index)), known, report).items():
                found[nested[name, index, key]] = entry
    return found


def accept(parameter: Parameter, value: object) -> Setting:
    """Raises ValueError with the message for the file's author."""
    try:
        accepted = parameter.accept(value.strip() if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise ValueError(not_allowed(value, parameter.allowed, parameter.choices)) from None
    if parameter.key == "steps_per_unit" and abs(float(accepted)) < 1e-9:
        raise ValueError(f"{shown(value)} is not allowed; use the number of steps in one unit, never 0")
    if parameter.key in LENGTHS:
        text, most, least = str(accepted), LENGTHS[parameter.key], 1 if parameter.default else 0
        # A description may run over several lines, and some scripts need the two invisible joiners.
        spaced = text if least else re.sub(r"[\s\u200c\u200d]", " ", text)
        if not least <= len(text) <= most or not spaced.isprintable():
            raise ValueError(f"{shown(value)} is not allowed; use {least} to {most} printable characters")
    return accepted
