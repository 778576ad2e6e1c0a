"""Collects what is wrong with a configuration file, and words it."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TypeAlias

from gateway.errors import UsageError

#: Where a value stands in the file: `("axes", "feed", "drive", "inputs", 0, "function")`.
KeyPath: TypeAlias = tuple[str | int, ...]

MOST_MISTAKES = 200
BACKSLASH = "a backslash in double quotes starts an escape; put a Windows path in single quotes, or use /"
DECIMAL_COMMA = "a decimal comma is not understood; write a point, as in 2.5, and no thousands separator"


@dataclass(frozen=True, slots=True)
class Mistake:
    """`line` is 0 and `key` is empty where the mistake is the whole file's."""

    line: int
    key: str
    message: str


class ConfigError(UsageError):
    """Reads as one line for each mistake, in the order of the file."""

    def __init__(self, path: Path, mistakes: Collection[Mistake]) -> None:
        self.mistakes = sorted(mistakes, key=lambda mistake: mistake.line)
        lines = (
            ": ".join(filter(None, (f"{path}:{m.line}" if m.line else str(path), m.key, m.message)))
            for m in self.mistakes
        )
        super().__init__("\n".join(map(visible, lines)))


class Report:
    """The mistakes found so far. One that several axes inherit from `[defaults]` counts once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: Mapping[KeyPath, int] = {}
        self._mistakes: dict[Mistake, None] = {}

    def add(self, key: KeyPath, message: str, line: int = 0) -> None:
        """A key that is not in the file is reported at the line of the table that lacks it."""
        nearest = (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines)
        self._mistakes[Mistake(line or next(nearest, 0), dotted(key), message)] = None
        if len(self._mistakes) >= MOST_MISTAKES:
            raise self.fatal(f"reading stopped after {MOST_MISTAKES} mistakes")

    def unknown(self, key: KeyPath, known: Collection[str]) -> str | None:
        """Report an unknown key, and return the known one that it most resembles."""
        meant = closest(str(key[-1]), known)
        advice = f"did you mean {meant}?" if meant else f"the keys here are {', '.join(known)}"
        self.add(key, f"unknown key; {advice}")
        return meant

    def fatal(self, message: str, line: int = 0) -> ConfigError:
        """The error to raise when nothing more can be read."""
        return ConfigError(self.path, [*self._mistakes, Mistake(line, "", message)])

    def raise_if_any(self) -> None:
        if self._mistakes:
            raise ConfigError(self.path, self._mistakes)


def closest(word: str, known: Collection[str]) -> str | None:
    """The known word that this may be a misspelling, or the beginning, of."""
    folded = {name.casefold(): name for name in known}
    word = word[:80].strip().casefold()
    matches = get_close_matches(word, folded, 1, 0.72)
    matches = matches or [name for name in folded if len(word) > 2 and name.startswith(word)]
    return folded[matches[0]] if len(matches) == 1 else None


def not_allowed(value: object, allowed: str, choices: Collection[object] = ()) -> str:
    """Names the value, what is allowed, and the likely slip."""
    message = f"{shown(value)} is not allowed; use {allowed}"
    if not isinstance(value, str):
        return message
    if meant := closest(value, [choice for choice in choices if isinstance(choice, str)]):
        return f"{message}; did you mean {literal(meant)}?"
    if re.fullmatch(r"\s*[-+]?[\d.]+,\d+\s*", value[:80]):
        return f"{message}; {DECIMAL_COMMA}"
    if re.fullmatch(r"(?i)\s*([-+]?\d+(\.\d+)?|true|false)\s*", value[:80]):
        return f"{message}; the quotes make it text"
    return message


def visible(text: str) -> str:
    """Text that cannot break a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else _escape(ord(c)) for c in text)


def _escape(code: int) -> str:
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"


def literal(value: object) -> str:
    """A value as TOML writes it."""
    if isinstance(value, bool | str | Path):
        return visible(json.dumps(value, ensure_ascii=False, default=str))
    if isinstance(value, int) and value.bit_length() > 128:
        return hex(value)  # Python refuses to write a very long number in decimal
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{dotted((key,))} = {literal(item)}' for key, item in value.items())} }}"
    return str(value)


def shown(value: object) -> str:
    """A value as a message shows it."""
    return _shortened(literal(value))


def dotted(key: KeyPath) -> str:
    """`axes.feed.drive.inputs[0].function`, with quotes where TOML needs them."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part}]"
        else:
            text += "." + _shortened(part if re.fullmatch(r"[\w-]+", part, re.ASCII) else literal(part))
    return text[1:]


def _shortened(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."
