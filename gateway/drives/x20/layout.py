"""Where a slice's registers lie in its four words of the process image. The manual does not say."""

from collections.abc import Sequence
from dataclasses import dataclass

WORDS = 4
CONTROL_WORD = 2


def signed(value: int, bits: int) -> int:
    """The low `bits` of a value, as two's complement."""
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def swap_words(value: int) -> int:
    return signed((value & 0xFFFF) << 16 | (value >> 16) & 0xFFFF, 32)


@dataclass(frozen=True, slots=True)
class Layout:
    """Both directions have one shape: a 32-bit value, a word, and a byte."""

    high_first: bool = True
    low_byte: bool = True

    def encode(self, setpoint: int, control: int, mode: int) -> tuple[int, int, int, int]:
        """Raises OverflowError for a setpoint that does not fit."""
        high, low = divmod(int.from_bytes(setpoint.to_bytes(4, signed=True)), 0x10000)
        last = mode & 0xFF if self.low_byte else (mode & 0xFF) << 8
        return (high, low, control, last) if self.high_first else (low, high, control, last)

    def long(self, words: Sequence[int]) -> int:
        value = words[0] << 16 | words[1] if self.high_first else words[1] << 16 | words[0]
        return value - 0x1_0000_0000 if value & 0x8000_0000 else value

    def byte(self, words: Sequence[int]) -> int:
        return words[3] & 0xFF if self.low_byte else words[3] >> 8
