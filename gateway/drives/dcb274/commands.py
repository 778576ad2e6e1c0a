"""The controller's commands and replies, as text. Every line that is sent is spelled here, from numbers."""

import re
from dataclasses import dataclass

COUNTER_LIMIT = 8_388_607
LONGEST_INDEX = 16_777_215
SLOWEST, FASTEST = 40, 36_000  # steps/s, before the divider
MEMORY_SIZE = 2048
LONGEST_LINE = 12  # characters between the name and the line feed
READ_FLAGS = "l128"

_Operand = tuple[str, int, int]  # its name, and its range
_POSITION = ("position", -COUNTER_LIMIT, COUNTER_LIMIT)
_STEPS = ("steps", 0, LONGEST_INDEX)
_SPEED = ("speed", SLOWEST, FASTEST)
_ADDRESS = ("address", 0, MEMORY_SIZE - 1)
_BRANCH = ("address", 0, MEMORY_SIZE)  # 2048 is a special case of `G` and `L`
_PORTS = ("ports", 0, 63)


@dataclass(frozen=True, slots=True)
class Command:
    """`size` is the most bytes that the manual gives it in a program; 0 if it cannot be stored."""

    meaning: str
    size: int
    operands: tuple[_Operand, ...] = ()


COMMANDS = {
    "+": Command("index plus", 5, (_STEPS,)),
    "-": Command("index minus", 5, (_STEPS,)),
    "@": Command("soft stop", 2),
    "[": Command("read memory", 0, (_ADDRESS, ("count", 0, 255))),
    "\\": Command("write memory", 0, (_ADDRESS, ("value", 0, 255))),
    "]": Command("read inputs", 2, (("group", 0, 1),)),
    "^": Command("read moving status", 1),
    "|": Command("terminate", 2),
    "A": Command("ports", 2, (("ports", 0, 129),)),
    "B": Command("jog speeds", 3, (("slow", 0, 255), ("fast", 0, 255))),
    "b": Command("decay threshold", 2, (("threshold", 0, 255),)),
    "D": Command("divider", 2, (("divider", 1, 255),)),
    "E": Command("unused", 2, (("value", 0, 255),)),
    "F": Command("find home", 4, (_SPEED, ("direction", 0, 1))),
    "G": Command("go", 4, (_BRANCH, ("trace", 0, 1))),
    "H": Command("resolution", 2, (("table", 0, 5),)),
    "I": Command("initial speed", 3, (_SPEED,)),
    "i": Command("restart trips", 5, (_POSITION, _PORTS)),
    "J": Command("jump", 4, (_ADDRESS, ("repeats", 0, 255))),
    "K": Command("ramp", 3, (("up", 0, 255), ("down", 0, 255))),
    "k": Command("next trip", 5, (_POSITION, _PORTS)),
    "L": Command("loop on port", 4, (_BRANCH, ("condition", 0, 9))),
    "l": Command("option flags", 2, (("flags", 0, 255),)),
    "M": Command("constant speed", 3, (("speed", -FASTEST, FASTEST),)),
    "O": Command("set origin", 4, (_POSITION,)),
    "P": Command("program mode", 0, (_ADDRESS,)),
    "Q": Command("list program", 0, (_ADDRESS,)),
    "R": Command("index to position", 5, (_POSITION,)),
    "S": Command("save", 0),
    "T": Command("trip point", 5, (_POSITION, ("address", 0, 255))),
    "V": Command("slew speed", 3, (_SPEED,)),
    "W": Command("wait", 3, (("hundredths", 0, 65_535),)),
    "w": Command("pre-energise", 3, (("hundredths", 0, 255),)),
    "X": Command("read model", 0),
    "Y": Command("currents", 3, (("hold", 0, 100), ("run", 0, 100))),
    "Z": Command("read position", 2, (("readout", 0, 1),)),
}

_NUMBER = re.compile(r" *([+-]?) *([0-9]{1,10})(?:\.[0-9]*)? *")


def spell(letter: str, *values: int) -> str:
    """One command, without the name. Raises ValueError for what the controller would not take."""
    command = COMMANDS[letter]
    if len(values) > len(command.operands):
        raise ValueError(f"{letter} ({command.meaning}) takes {len(command.operands)} numbers at most")
    for value, (name, low, high) in zip(values, command.operands, strict=False):
        if not low <= value <= high:
            raise ValueError(f"the {name} of {letter} is {value}, and must be {low} to {high}")
    text = letter + " ".join(f"{value:d}" for value in values)
    if len(text) > LONGEST_LINE:
        raise ValueError(f"{text!r} is longer than the {LONGEST_LINE} characters that a line holds")
    return text


def read_number(reply: str) -> int | None:
    """The whole part of a reply that is one number, however it is padded; else None."""
    found = _NUMBER.fullmatch(reply.strip("\r\n\0"))
    return int(found[1] + found[2]) if found else None


def wrap(count: int) -> int:
    """A count as the controller's 24 bits hold it."""
    return (count + 2**23) % 2**24 - 2**23


def explain(text: str) -> dict[str, object]:
    """What a line from `spell` means, for the trace."""
    command = COMMANDS[text[0]]
    names = (name for name, _, _ in command.operands)
    return {"command": command.meaning, **dict(zip(names, map(int, text[1:].split()), strict=False))}
