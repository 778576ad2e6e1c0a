"""Configuration texts for the tests, and the mistakes that the loader finds in them."""

from pathlib import Path

import pytest

from gateway.config.loader import parse
from gateway.config.mistakes import ConfigError

EXAMPLE = (Path(__file__).parent / "example.toml").read_text("utf-8")


def edited(*changes):
    """The example, with the first of each old text replaced by the new one that follows it."""
    text = EXAMPLE
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def line_of(part, text):
    return text[: text.index(part)].count("\n") + 1


def mistakes(text):
    with pytest.raises(ConfigError) as caught:
        parse(text, "plant.toml")
    return caught.value.mistakes


def only_mistake(text):
    found = mistakes(text)
    assert len(found) == 1, found
    return found[0]
