"""Stored programs as text: one instruction a line, spelled as in the manual, and `#` before a comment."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gateway.drives.dcb274.commands import COMMANDS, MEMORY_SIZE, SLOWEST, spell

AREAS = (range(192), range(256, MEMORY_SIZE))  # the parameters lie between them
SHADOW = range(128, 192)  # held in RAM until it is saved
POWER_UP = 1600

_LONGEST_TEXT = 100_000
_VALUE = r"([+-]?[0-9]{1,10})(?:\.0*)?"
_INSTRUCTION = re.compile(rf"([!-~]) *(?:{_VALUE}(?:(?: *, *| +){_VALUE})?)?")
_LISTED = re.compile(r"([0-9]{1,4})(?: +(.*))?")
_ZERO_IF_LEFT_OUT = {"G": 0, "L": 1, "O": 0, "W": 0, "Z": 0, "]": 0}  # and how many numbers they need
_SPEEDS = "FIMV"  # stored as timer counts, so they read back a few percent off
_JUMPS = "GJL"


@dataclass(frozen=True, slots=True)
class Instruction:
    """`address` is known only for one that a controller listed."""

    letter: str
    values: tuple[int, ...]
    address: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return " ".join((self.letter, *map(str, self.values)))

    def stored_as(self, listed: "Instruction") -> bool:
        tolerance = 0.05 if self.letter in _SPEEDS else 0
        pairs = zip(self.values, listed.values, strict=False)
        return self.letter == listed.letter and all(math.isclose(*pair, rel_tol=tolerance) for pair in pairs)


@dataclass(frozen=True, slots=True)
class Listing:
    """A program as a controller holds it. `end` is the address of its end marker."""

    instructions: tuple[Instruction, ...]
    end: int

    def __str__(self) -> str:
        return "".join(f"{i!s:<16}# {i.address}: {COMMANDS[i.letter].meaning}\n" for i in self.instructions)


def area_of(address: int) -> range:
    for area in AREAS:
        if address in area:
            return area
    raise ValueError(f"address {address} is not program memory, which is 0 to 191 and 256 to 2047")


def _read(text: str) -> tuple[str, tuple[int, ...]]:
    found = _INSTRUCTION.fullmatch(text)
    if not found or found[1] not in COMMANDS:
        raise ValueError(f"{text[:40]!r} is not one command letter with up to two whole numbers")
    return found[1], tuple(int(value) for value in found.groups()[1:] if value is not None)


def _padded(letter: str, values: tuple[int, ...]) -> tuple[int, ...]:
    return values + (0,) * (len(COMMANDS[letter].operands) - len(values))


def _instruction(text: str) -> Instruction:
    letter, values = _read(text)
    command = COMMANDS[letter]
    if not command.size:
        raise ValueError(f"{letter} ({command.meaning}) cannot be part of a program")
    if len(values) < _ZERO_IF_LEFT_OUT.get(letter, len(command.operands)):
        raise ValueError(f"{letter} needs its {' and '.join(name for name, _, _ in command.operands)}")
    values = _padded(letter, values)
    spell(letter, *values)
    if letter in _JUMPS and values[0] != MEMORY_SIZE:
        area_of(values[0])
    if letter == "T":
        area_of(values[1])
    if letter == "M" and 0 < abs(values[0]) < SLOWEST:
        raise ValueError(f"the speed of M is {values[0]}, and must be 0 or at least {SLOWEST}")
    if (letter, values[-1:]) in (("Z", (1,)), ("G", (1,))):
        raise ValueError(f"{text!r} makes the controller talk unasked, which jams the line; use 0")
    return Instruction(letter, values)


def parse(text: str, address: int) -> tuple[Instruction, ...]:
    """A user's program, checked for loading at `address`. Raises ValueError, naming the line."""
    room = area_of(address).stop - address
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"the text is longer than {_LONGEST_TEXT} characters")
    program = []
    for count, line in enumerate(re.split(r"\r?\n", text.replace("\t", " ")), 1):
        try:
            if not line.isprintable():
                raise ValueError("it holds a control character")
            if code := line.partition("#")[0].strip():
                program.append(_instruction(code))
            if len(program) > MEMORY_SIZE:  # reading on would hold up the event loop
                raise ValueError(f"the memory holds only {MEMORY_SIZE} bytes")
        except ValueError as error:
            raise ValueError(f"line {count}: {error}") from None
    if not program:
        raise ValueError("the text holds no instruction")
    if (size := 1 + sum(COMMANDS[instruction.letter].size for instruction in program)) > room:
        raise ValueError(f"the program may need {size} bytes, and there are {room} from address {address}")
    return tuple(program)


def ends_listing(line: str) -> bool:
    """A listing ends with an address alone."""
    found = _LISTED.fullmatch(line.strip())
    return bool(found and not found[2])


def parse_listing(text: str) -> Listing:
    """What `Q` printed. Raises ValueError if it is not a whole listing."""
    instructions: list[Instruction] = []
    for line in filter(None, map(str.strip, text.split("\n"))):
        if not (found := _LISTED.fullmatch(line)):
            raise ValueError(f"{line[:40]!r} is not a line of a listing")
        if not found[2]:
            return Listing(tuple(instructions), int(found[1]))
        letter, values = _read(found[2])
        instructions.append(Instruction(letter, _padded(letter, values), int(found[1])))
    raise ValueError("the listing has no end")


def differences(program: Sequence[Instruction], listing: Listing) -> Iterator[str]:
    """What is wrong with a program as it was stored."""
    stored = listing.instructions
    if len(stored) != len(program):
        yield f"it holds {len(stored)} instructions instead of {len(program)}"
        return
    starts = [instruction.address or 0 for instruction in stored]
    within = set(range(min(starts, default=0), listing.end)).difference(starts)
    for wanted, found in zip(program, stored, strict=True):
        if not wanted.stored_as(found):
            yield f"address {found.address} holds {found} instead of {wanted}"
        elif found.letter in _JUMPS and found.values[0] in within:
            yield f"{found} at address {found.address} jumps into the middle of an instruction"
