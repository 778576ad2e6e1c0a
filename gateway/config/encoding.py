"""Turns a file, however an editor saved it, into text."""

import codecs
import re

from gateway.config.mistakes import Report

MOST_BYTES = 1024 * 1024
TOO_LARGE = "the file is larger than 1 MiB, the most that a configuration may be"

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it goes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Signs that a file which is not UTF-8 is not Windows-1252 either, and would be misread as that.
_NOT_WESTERN = (
    (rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}", "this line is in UTF-8 and another is not"),
    (rb"[\xc0-\xff]{4}", "this line is in a code page other than Windows-1252"),
)


def read_text(report: Report) -> str:
    try:
        with report.path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise report.fatal(f"cannot read the configuration: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise report.fatal(TOO_LARGE)
    for encoding in _candidates(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252":
            _need_western(content, report)
        return text
    raise report.fatal("this is not text in UTF-8, UTF-16 or Windows-1252; save it as plain text in UTF-8")


def _need_western(content: bytes, report: Report) -> None:
    for pattern, cause in _NOT_WESTERN:
        if found := re.search(pattern, content):
            raise report.fatal(f"{cause}; save the file as UTF-8", content.count(b"\n", 0, found.start()) + 1)


def _candidates(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    if b"\0" in content[:2]:  # TOML begins with an ASCII character, so this is UTF-16 without its mark
        return ("utf-16-be" if content[0] == 0 else "utf-16-le",)
    return ("utf-8", "cp1252")
