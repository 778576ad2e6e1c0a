"""What `tomllib` does not tell: how deeply a text nests, and on which line each key stands."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator

from gateway.config.mistakes import KeyPath

# A string that is never closed still matches, so that no text takes more than one pass.
_TOKEN = re.compile(
    r'''"""(?:\\.?|[^\\"]|"(?!""))*+"{0,5}|"(?:\\[^\n]?|[^"\\\n])*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*'?"""
    r"|#[^\n]*|[\w+:-]+|\n|\S",
    re.DOTALL,
)


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for token in _TOKEN.findall(text):
        if token[0] != "#":
            yield token, line
            line += token.count("\n")


def line_nested_past(text: str, most: int) -> int:
    """The first line with more than `most` open brackets or parts of a key, or 0. Takes any text."""
    depth = dots = 0
    for token, line in _tokens(text):
        if token in "[]{}=,\n":
            depth, dots = max(0, depth + (token in "[{") - (token in "]}")), 0
        dots += token == "."
        if depth > most or dots >= most:
            return line
    return 0


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line of every table, key and array element. The text must be valid TOML."""
    return _Outline(text).lines


class _Outline:
    def __init__(self, text: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._tokens = _tokens(text)
        self._arrays: Counter[KeyPath] = Counter()  # how many `[[tables]]` each has had so far
        self._token, self._line = "", 0
        self._advance()
        table: KeyPath = ()
        while self._token:
            if self._token == "\n":
                self._advance()
            elif self._token == "[":
                table = self._header()
            else:
                self._pair(table)

    def _advance(self) -> None:
        self._token, self._line = next(self._tokens, ("", 0))

    def _take(self, token: str) -> bool:
        if found := self._token == token:
            self._advance()
        return found

    def _key(self, path: KeyPath) -> KeyPath:
        while True:
            name = self._token
            path += (tomllib.loads(f"k = {name}")["k"] if name[0] in "\"'" else name,)
            self.lines.setdefault(path, self._line)
            self._advance()
            if not self._take("."):
                return path
            if path in self._arrays:
                path += (self._arrays[path] - 1,)

    def _header(self) -> KeyPath:
        line = self._line
        self._advance()
        is_array = self._take("[")
        path = self._key(())
        if is_array:
            self._arrays[path] += 1
            path += (self._arrays[path] - 1,)
        self.lines[path] = line
        while self._take("]"):
            pass
        return path

    def _pair(self, table: KeyPath) -> None:
        path = self._key(table)
        self._take("=")
        self._value(path)

    def _value(self, path: KeyPath) -> None:
        if self._take("{"):
            while not self._closes("}"):
                self._pair(path)
        elif self._take("["):
            index = 0
            while not self._closes("]"):
                self.lines[(*path, index)] = self._line
                self._value((*path, index))
                index += 1
        else:
            while self._token not in ("", ",", "]", "}", "\n"):
                self._advance()

    def _closes(self, bracket: str) -> bool:
        while self._take(",") or self._take("\n"):
            pass
        return self._take(bracket) or not self._token
