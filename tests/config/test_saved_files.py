"""Files as people and their editors save them, and files that are no configuration at all."""

import codecs
import os
import tomllib
from contextlib import suppress
from random import Random

import pytest

from gateway.config.loader import load, parse
from gateway.config.mistakes import ConfigError
from gateway.config.outline import key_lines
from tests.config.files import EXAMPLE, edited

TEXT = edited(
    'unit = "mm"', 'unit = "µm"\ndescription = """Vorschub \u2013 \u201egroß\u201c\nzweite Zeile"""'
)
SAVED = {
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 with no mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "tabs and no last newline": TEXT.replace(" = ", "\t=\t").rstrip().encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_saved_file_reads_as_the_clean_one(tmp_path, content):
    path = tmp_path / "plant.toml"
    path.write_bytes(content)
    config = load(path)
    assert config == parse(TEXT, path)
    assert config.axes["feed"].unit == "µm"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"SMD34E2"', '" smd34e2 "'),
        ('"big-endian"', '"Big-Endian "'),
        ('"negative"', '"NEGATIVE"'),
        ('"cw-limit"', '" CW-Limit"'),
        ('"sign-encrypt"', '" Sign-Encrypt "'),
        ('"none"', '"None"'),
        ('"party"', '"Party"'),
        ('"A"', '" A "'),
        ('"modbus://127.0.0.1:5020"', '" Modbus://127.0.0.1:5020/ "'),
        ("velocity = 20.0", "velocity = 20"),
        ("[0.0, 300.0]", "[0, 300]"),
        ("steps_per_turn = 2000", "steps_per_turn = 2000.0"),
    ],
)
def test_another_spelling_reads_as_the_clean_one(old, new):
    assert repr(parse(edited(old, new), "plant.toml")) == repr(parse(EXAMPLE, "plant.toml"))


REFUSED = {
    "larger than 1 MiB": b"#" * (2**20 + 1),
    "nested deeper than 16 levels": b"a = " + b"[" * 500_000,
    "nested deeper": b"a." * 400_000 + b"a = 1",
    "deeper": b"a = " + b"{ a = " * 100_000,
    "at most 1024": b"".join(b"[axes.a%d]\n" % n for n in range(1025)),
    "stopped after 200 mistakes": b"".join(b"k%d = 1\n" % n for n in range(50_000)),
    "too many digits": b"a = " + b"9" * 100_000,
    "not valid TOML": b'a = """' + b'\\"""' * 200_000,
    "not text": b"PK\x03\x04\x00\x00\x81",
    "no settings": b"",
    ":2: this line is in UTF-8 and another is not": "# ß\n".encode("cp1252") + 'unit = "µm"'.encode(),
    "other than Windows-1252": 'description = "\u043f\u043e\u0434\u0430\u0447\u0430"'.encode("cp1251"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_file_past_the_limits_is_refused_by_name(tmp_path, words):
    path = tmp_path / "plant.toml"
    path.write_bytes(REFUSED[words])
    with pytest.raises(ConfigError, match=words) as caught:
        load(path)
    assert str(caught.value).startswith(str(path))
    assert caught.value.exit_status == 2


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(ConfigError, match=f"^{path}: cannot read"):
            load(path)


def test_keys_are_found_past_strings_and_comments_that_look_like_keys():
    text = (
        'a = """\n[fake]\nb = 1""""  # [c] "\n'
        "'x.y' . z = [\n 1979-05-27 07:32:00, # ]\n { q = '}' },\n]\n"
        '[[t]]\n[[t]]\n[t."\\u0075"]\nv = 1.5e3'
    )
    lines = key_lines(text)
    assert tomllib.loads(text).keys() == {key[0] for key in lines} == {"a", "x.y", "t"}
    assert (lines["x.y", "z"], lines["x.y", "z", 1, "q"], lines["t", 1, "u", "v"]) == (4, 6, 11)


VALUES = (
    *("0", "-1", "1", "3", "1e308", "1e-320", "1e12", "1e-9", "nan", "-inf", "9" * 30, "true", "1979-05-27"),
    *('""', '" "', r'"\u0000"', '"home"', '"DCB-274"', '"SV160E2"', '"X20SM1436"', '"COM1"', '"daisy"'),
    *("[]", "[[]]", "[{}]", "[1, 2]", '["a", 1]', "{}", "{ a = 1 }", '{ method = "stall" }', '"enip://["'),
)
PIECES = (*"[]{}=,.\"'\\#\n\r\0\u201c\u00a0\u2028", '"""', "[[", "[defaults]\n", "[defaults.drive]\n")


def mutated(random):
    lines = EXAMPLE.split("\n")
    for _ in range(random.randint(1, 4)):
        index = random.randrange(len(lines))
        line, cut = lines[index], random.randint(0, len(lines[index]))
        revalued = f"{line.partition('=')[0]}= {random.choice(VALUES)}" if "=" in line else line
        spliced = line[:cut] + random.choice(PIECES) + line[cut:]
        lines[index] = random.choice((revalued, revalued, revalued, spliced, "", random.choice(lines)))
    return "\n".join(lines)


def test_any_damaged_file_loads_or_gives_one_printable_line_for_each_mistake():
    random, refused = Random(7), 0
    for _ in range(int(os.environ.get("FUZZ_FILES", 600))):
        text = mutated(random)
        with suppress(tomllib.TOMLDecodeError):
            assert tomllib.loads(text).keys() == {key[0] for key in key_lines(text)}
        try:
            parse(text, "plant.toml")
        except ConfigError as error:
            refused += 1
            lines = str(error).split("\n")
            assert len(lines) == len(error.mistakes), text
            assert all(line.startswith("plant.toml:") and line.isprintable() for line in lines), text
    assert refused > 300
