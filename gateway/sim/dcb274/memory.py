"""The controller's EEPROM, its shadow RAM, and the programs in them.

The manual gives neither the opcodes nor one size for each instruction, so a host cannot rely on ours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

_END = 0xFF
_SHADOW = range(128, 192)
_CLOCK = 1_843_200  # speeds are kept as whole timer counts, so they read back a little off
# The bytes of each number that follows the opcode.
_LAYOUT = {
    **dict.fromkeys("@^", ()),
    **dict.fromkeys("]|AbDEHlwZ", (1,)),
    **dict.fromkeys("IVW", (2,)),
    **dict.fromkeys("BKY", (1, 1)),
    **dict.fromkeys("FGJL", (2, 1)),
    **dict.fromkeys("MO", (3,)),
    **dict.fromkeys("+-R", (4,)),
    **dict.fromkeys("ikT", (3, 1)),
}
# Where `S` puts each parameter, and its width. Those at 192 to 226 are not on the manual's map.
_HOMES = {
    "Y": ((192, 1), (193, 1)),
    "b": ((194, 1),),
    "w": ((195, 1),),
    "l": ((227, 1),),
    "D": ((229, 1),),
    "I": ((230, 2),),
    "V": ((234, 2),),
    "B": ((238, 1), (239, 1)),
    "K": ((240, 1), (241, 1)),
    "T": ((242, 3), (245, 1)),
    "H": ((246, 1),),
}
FACTORY: dict[str, tuple[int, ...]] = {
    "Y": (5, 25),
    "b": (30,),
    "w": (0,),
    "l": (0,),
    "D": (1,),
    "I": (800,),
    "V": (10_000,),
    "B": (3, 20),
    "K": (5, 5),
    "T": (0, 0),
    "H": (1,),
}
NAME_AT = 247
_FACTORY_PROGRAM = (("+", 1001), ("W", 100), ("-", 1000), ("W", 100), ("Z", 0), ("G", 0))


@dataclass(slots=True)
class Stored:
    letter: str
    values: list[int] = field(default_factory=list)
    following: int = 0  # the address of the next instruction


class Memory:
    """`wear` is called once for each command that writes the EEPROM."""

    def __init__(self, name: str, wear: Callable[[], None]) -> None:
        self.cells = bytearray([_END] * 2048)
        self._shadow = bytearray(self.cells)
        self._wear: Callable[[], None] = lambda: None
        self.save(FACTORY, name)
        address = 0
        for letter, value in _FACTORY_PROGRAM:
            address = self.store(address, letter, (value, 0))
        self._wear = wear

    def write(self, address: int, value: int) -> None:
        self._wear()
        self.cells[address] = value

    def save(self, parameters: dict[str, tuple[int, ...]], name: str) -> None:
        self.write(NAME_AT, ord(name))
        self.cells[_SHADOW.start : _SHADOW.stop] = self._shadow[_SHADOW.start : _SHADOW.stop]
        for letter, homes in _HOMES.items():
            for (address, width), value in zip(homes, parameters[letter], strict=True):
                self.cells[address : address + width] = _pack(value, width)

    def load(self) -> dict[str, tuple[int, ...]]:
        """What a reset puts in the working registers."""
        self._shadow[:] = self.cells
        return {
            letter: tuple(_unpack(self.cells[address : address + width]) for address, width in homes)
            for letter, homes in _HOMES.items()
        }

    def store(self, address: int, letter: str, values: Sequence[int]) -> int:
        """Put one instruction at `address` and return the next. Raises LookupError if it cannot be stored."""
        numbers = (_pack(value, width) for value, width in zip(values, _LAYOUT[letter], strict=False))
        return self._put(address, letter.encode() + b"".join(numbers))

    def end_program(self, address: int) -> None:
        self._put(address, bytes([_END]))

    def _put(self, address: int, code: bytes) -> int:
        places = range(address, address + len(code))
        if any(192 <= place < 256 or place >= len(self.cells) for place in places):
            raise IndexError(address)
        if any(place not in _SHADOW for place in places):
            self._wear()
        for place, byte in zip(places, code, strict=True):
            (self._shadow if place in _SHADOW else self.cells)[place] = byte
        return places.stop

    def fetch(self, address: int) -> Stored | None:
        """None at an end marker, and at anything else that is no instruction."""
        places = range(address, min(address + 6, len(self.cells)))
        code = bytes((self._shadow if place in _SHADOW else self.cells)[place] for place in places)
        if not code or chr(code[0]) not in _LAYOUT:
            return None
        stored, used = Stored(chr(code[0])), 1
        for width in _LAYOUT[stored.letter]:
            stored.values.append(_unpack(code[used : used + width]))
            used += width
        stored.following = address + used
        return stored

    def listing(self, address: int) -> Iterator[str]:
        while stored := self.fetch(address):
            values = list(stored.values)
            if stored.letter in "IV" and values[0]:
                values[0] = _CLOCK // (_CLOCK // values[0])
            shown = [f"{value}.00" if stored.letter in "+-R" else str(value) for value in values]
            yield f"{address:4}  {stored.letter} {' '.join(f'{text:>8}' for text in shown)}\r\n"
            address = stored.following
        yield f"{address:4}\r\n"


def _pack(value: int, width: int) -> bytes:
    return (value % (1 << 8 * width)).to_bytes(width, "little")


def _unpack(code: bytes | bytearray) -> int:
    return int.from_bytes(code, "little", signed=len(code) > 2)
