"""The three ways in which a value that is too large for one word is spread over two."""

from enum import Enum

from gateway.drives.words import signed


class Format(Enum):
    """The value is what `data_format` says."""

    BIG_ENDIAN = "big-endian"
    LITTLE_ENDIAN = "little-endian"
    MULTI_WORD = "multi-word"

    @property
    def range(self) -> tuple[int, int]:
        return (-32_768_000, 32_767_999) if self is Format.MULTI_WORD else (-(2**31), 2**31 - 1)

    def encode(self, value: int) -> tuple[int, int]:
        """Raises ValueError for a value that does not fit."""
        low, high = self.range
        if not low <= value <= high:
            raise ValueError(f"{value} is outside the {self.value} range, {low} to {high}")
        if self is Format.MULTI_WORD:
            thousands = int(value / 1000)  # towards zero, so that both words carry the sign
            return thousands & 0xFFFF, (value - 1000 * thousands) & 0xFFFF
        upper, lower = value >> 16 & 0xFFFF, value & 0xFFFF
        return (upper, lower) if self is Format.BIG_ENDIAN else (lower, upper)

    def decode(self, first: int, second: int) -> int:
        if self is _BIG:
            return ((first ^ 0x8000) - 0x8000) << 16 | second
        if self is _LITTLE:
            return ((second ^ 0x8000) - 0x8000) << 16 | first
        return 1000 * signed(first) + signed(second)


_BIG, _LITTLE = Format.BIG_ENDIAN, Format.LITTLE_ENDIAN  # a member is slow to look up, and polls decode
