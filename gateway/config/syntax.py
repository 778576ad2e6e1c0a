"""Reads TOML, and names the cause of the slips that people make in it.

A slip whose meaning is plain is reported and then mended in memory, so that the rest of the file is still
checked. A mended file is never used.
"""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from gateway.config.encoding import MOST_BYTES, TOO_LARGE
from gateway.config.mistakes import BACKSLASH, DECIMAL_COMMA, KeyPath, Report, shown
from gateway.config.outline import key_lines, line_nested_past

MOST_DEPTH = 16
_MENDING_BUDGET = 1_000_000  # characters that may be parsed again for the sake of further messages
_LONGEST_MENDED_LINE = 1000

_STRAIGHT = str.maketrans("\u201c\u201d\u201e\u00ab\u00bb\u2018\u2019\u201a", '"""""\'\'\'')
_STRING_OR = r"""("[^"]*"|'[^']*'|#.*)|"""


def _outside_strings(pattern: str, mend: Callable[[str], str]) -> Callable[[str], str]:
    return lambda line: re.sub(_STRING_OR + pattern, lambda found: found[1] or mend(found[0]), line)


_SLIPS: tuple[tuple[str, Callable[[str], str]], ...] = (
    (
        'curly quotes, as a word processor makes them, are not understood; use straight ones: "',
        lambda line: line.translate(_STRAIGHT),
    ),
    (
        "the line holds a no-break or invisible space; retype it with ordinary spaces",
        _outside_strings("[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", lambda _: " "),
    ),
    (
        "a typographic dash is not understood; use the plain minus sign, -",
        _outside_strings("[\u2010-\u2015\u2212]", lambda _: "-"),
    ),
    (BACKSLASH, lambda line: line.replace("\\", "/")),
    (DECIMAL_COMMA, _outside_strings(r"= *[-+]?\d+,\d+", lambda text: text.replace(",", "."))),
    ("write true and false in lower case", _outside_strings(r"= *(?i:true|false)\b", str.lower)),
    (
        "text needs quotes round it",
        _outside_strings(
            r"= *(?!(?:true|false|inf|nan)\b)[A-Za-z/][^\s,}#\"']*", lambda text: f'= "{text[1:].strip()}"'
        ),
    ),
)


def read_toml(text: str, report: Report) -> dict[str, Any]:
    """Also tells `report` the line of each key."""
    if len(text) > MOST_BYTES:
        raise report.fatal(TOO_LARGE)
    lines = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    slips: list[tuple[int, str]] = []
    while True:
        text = "\n".join(lines)
        if number := line_nested_past(text, MOST_DEPTH):
            raise report.fatal(f"nested deeper than {MOST_DEPTH} levels, the most that is read", number)
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            number, cause = _locate(error, len(lines))
            slip, mended = _diagnose(lines[number - 1])
            if slip and (len(slips) + 1) * len(text) <= _MENDING_BUDGET:
                slips.append((number, slip))
                lines[number - 1] = mended
                continue
            for line, message in slips:
                report.add((), message, line)
            where = shown(lines[number - 1].strip())
            raise report.fatal(slip or f"not valid TOML: {cause}, in {where}", number) from None
        except ValueError:
            raise report.fatal("a number has too many digits") from None
        report.lines = key_lines(text)
        for line, message in slips:
            report.add(_key_on(line, report), message, line)
        return document


def _locate(error: tomllib.TOMLDecodeError, last_line: int) -> tuple[int, str]:
    cause, _, place = str(error).rpartition(" (at ")
    number = re.match(r"line (\d+)", place)
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        cause = "this key or table is given twice"
    return int(number[1]) if number else last_line, cause[:1].lower() + cause[1:100]


def _diagnose(line: str) -> tuple[str, str]:
    """The slip in a line that does not parse, and the line without it."""
    if len(line) > _LONGEST_MENDED_LINE or _parses(line):
        return "", line
    changes = [(slip, mended) for slip, mend in _SLIPS if (mended := mend(line)) != line]
    cures = [change for change in changes if _parses(change[1])]
    return next(iter(cures or changes), ("", line))


def _parses(line: str) -> bool:
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _key_on(line: int, report: Report) -> KeyPath:
    """The one key on a line, or the table that holds all of its keys."""
    keys = [key for key, number in report.lines.items() if number == line]
    longest = max(keys, key=len, default=())
    while longest and not all(key[: len(longest)] == longest[: len(key)] for key in keys):
        longest = longest[:-1]
    return longest
