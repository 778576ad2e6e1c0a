"""Turns the words of a command line into a method's arguments."""

import math
import re
from collections.abc import Sequence

from gateway.config.mistakes import DECIMAL_COMMA, shown
from gateway.errors import UsageError
from gateway.motion.methods import Argument
from gateway.motion.tags import Type

_BOOLEANS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


def typed(method: str, declared: Sequence[Argument], words: Sequence[str]) -> list[object]:
    """Whether any is missing is for the gateway to say."""
    if len(words) > len(declared):
        takes = f"at most {', '.join(argument.name for argument in declared)}" if declared else "no arguments"
        raise UsageError(f"{method} takes {takes}, and was given {len(words)}")
    return [_value(argument, word) for argument, word in zip(declared, words, strict=False)]


def _value(argument: Argument, word: str) -> object:
    if argument.array:
        if "," in word and not word.startswith("["):  # 1,5 could be one number or two
            raise UsageError(f"{argument.name} must be an array such as [1,2.5,3], not {shown(word)}")
        return [_number(argument, item) for item in re.findall(r"[^\s,\[\]]+", word)]
    if argument.type is Type.STRING:
        return word
    if argument.type is Type.BOOLEAN:
        if word.lower() not in _BOOLEANS:
            raise UsageError(f"{argument.name} must be true or false, not {shown(word)}")
        return _BOOLEANS[word.lower()]
    return _number(argument, word)


def _number(argument: Argument, word: str) -> float:
    try:
        value = float(int(word, 16) if word.lower().startswith("0x") else word)
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        advice = f"; {DECIMAL_COMMA}" if "," in word else ""
        raise UsageError(f"{argument.name} must be a finite number, not {shown(word)}{advice}")
    return value
