"""One table for each block of 16-bit words: the codec, the tags and the trace all come from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gateway.motion.tags import Bad, Board, Tag, Type


def signed(word: int) -> int:
    """A word read as two's complement."""
    return (word ^ 0x8000) - 0x8000


def hexadecimal(words: Sequence[int]) -> str:
    """Raw words as a trace or a message shows them."""
    return " ".join(f"{word:04X}" for word in words)


@dataclass(frozen=True, slots=True)
class Field:
    """A bit, or a run of bits from `bit` upwards, within one word."""

    name: str
    word: int
    bit: int
    description: str
    width: int = 1
    signed: bool = False
    unit: str = ""

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.bit

    @property
    def range(self) -> tuple[int, int]:
        half = 1 << (self.width - 1)
        return (-half, half - 1) if self.signed else (0, 2 * half - 1)

    def read(self, words: Sequence[int]) -> int:
        """The field's value; a bool for a single bit."""
        value = (words[self.word] & self.mask) >> self.bit
        if self.width == 1:
            return bool(value)
        return value - (1 << self.width) if value > self.range[1] else value

    def write(self, words: list[int], value: int) -> None:
        """Raises ValueError for a value that does not fit."""
        low, high = self.range
        if not low <= value <= high:
            raise ValueError(f"{self.name} is {value}, and must be {low} to {high}")
        words[self.word] = words[self.word] & ~self.mask | (value << self.bit) & self.mask


class WordTable:
    """A block such as `Drive.Status`: its raw words as `Word0` and so on, and each field by name."""

    def __init__(
        self, prefix: str, words: Sequence[str], fields: Sequence[Field], *, from_drive: bool = True
    ) -> None:
        """`words` describes each raw word."""
        self.prefix = prefix
        self.fields = {field.name: field for field in fields}
        raw = [
            Tag(f"{prefix}.Word{i}", Type.UINT16, text, from_drive=from_drive) for i, text in enumerate(words)
        ]
        self.tags = (*raw, *(self._tag(field, from_drive) for field in fields))
        self._by_word = [
            (tag.name, [(field.mask, f"{prefix}.{field.name}", field) for field in fields if field.word == i])
            for i, tag in enumerate(raw)
        ]

    def _tag(self, field: Field, from_drive: bool) -> Tag:
        type_ = Type.BOOLEAN if field.width == 1 else Type.INT16 if field.signed else Type.UINT16
        span = field.range if field.unit else None
        return Tag(f"{self.prefix}.{field.name}", type_, field.description, field.unit, span, from_drive)

    def encode(self, values: Mapping[str, int]) -> list[int]:
        """The block with these fields set and all else zero."""
        words = [0] * len(self._by_word)
        for name, value in values.items():
            self.fields[name].write(words, value)
        return words

    def decode(self, words: Sequence[int]) -> dict[str, int]:
        """The fields that are not zero, by name."""
        return {name: value for name, field in self.fields.items() if (value := field.read(words))}

    def show(self, board: Board, words: Sequence[int], before: Sequence[int] | None = None) -> None:
        """Put on the board what differs from `before`, or everything if that is None."""
        for index, word in enumerate(words):
            if before is None or word != before[index]:
                changed = 0xFFFF if before is None else word ^ before[index]
                name, fields = self._by_word[index]
                board.set(name, word)
                for mask, tag, field in fields:
                    if changed & mask:
                        board.set(tag, field.read(words))

    def blank(self, board: Board) -> None:
        """Show the whole block as not read. Follow it with a `show` that has no `before`."""
        for tag in self.tags:
            board.set(tag.name, Bad.NOT_READ)
