"""The bits and number formats that the AMCI drives share."""

from typing import Literal

Block = tuple[int, ...]  # ten words, in either direction
Format = Literal["multi-word", "little", "big"]

EMPTY: Block = (0,) * 10

# Command word 0.
ABSOLUTE = 0x0001
RELATIVE = 0x0002
HOLD = 0x0004
RESUME = 0x0008
IMMEDIATE_STOP = 0x0010
HOME_CW = 0x0020
HOME_CCW = 0x0040
JOG_CW = 0x0080
JOG_CCW = 0x0100
PRESET = 0x0200
RESET = 0x0400
PROGRAM = 0x0800
SEGMENT = 0x1000
RUN_ASSEMBLED = 0x2000
PRESET_ENCODER = 0x4000
CONFIGURE = 0x8000  # also the mode flag of input word 0
JOG = JOG_CW | JOG_CCW

# Command word 1, where the models agree.
OVERRIDE = 0x0002  # word 8 is a current or a torque
SAVE = 0x0020
REGISTRATION = 0x0080
INDEXED = 0x0100
FOLLOW = 0x1000
ENABLE = 0x8000

# Status word 0.
MOVING_CW = 0x0001
MOVING_CCW = 0x0002
HELD = 0x0004
STOPPED = 0x0008
AT_HOME = 0x0010
ACCELERATING = 0x0020
DECELERATING = 0x0040
COMPLETE = 0x0080
PROGRAMMING = 0x0100
WANTS_SEGMENT = 0x0200
POSITION_INVALID = 0x0400
INPUT_ERROR = 0x0800
COMMAND_ERROR = 0x1000
CONFIG_ERROR = 0x2000
MODULE_OK = 0x4000

# Status word 1, shifted so that one integer holds both words. The inputs are its lowest bits.
HOT = 0x0010 << 16
STO_ACTIVE = 0x0020 << 16
CONNECTION_LOST = 0x0040 << 16
DRIVER_FAULT = 0x0080 << 16
STO_FAILURE = 0x0100 << 16
INVALID_JOG = 0x0200 << 16
AT_LIMIT = TORQUE_LIMIT = 0x0400 << 16
HEARTBEAT = 0x0800 << 16
ENCODER_ERROR = 0x1000 << 16
ACKNOWLEDGE = OUTPUT_ON = 0x2000 << 16
STALLED = 0x4000 << 16
ENABLED = 0x8000 << 16


class Refused(Exception):
    """The drive will not run a command, for a reason that the host may not have seen yet."""


class Forbidden(Refused):
    """The host has done what the manual rules out."""


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def within(name: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high:
        raise Forbidden(f"{name} {value} is outside {low} to {high}")
    return value


def join(block: Block, index: int, form: Format) -> int:
    """The number in two words of a block."""
    first, second = block[index], block[index + 1]
    if form == "little":
        return signed(second) << 16 | first
    if form == "big":
        return signed(first) << 16 | second
    thousands, rest = signed(first), signed(second)
    if abs(rest) > 999 or thousands * rest < 0:
        raise Forbidden(f"words {index} and {index + 1} are no multi-word value: {thousands}, {rest}")
    return thousands * 1000 + rest


def split(value: int, form: Format) -> tuple[int, int]:
    """A number as two words. One that does not fit overflows, as in the drive."""
    if form == "multi-word":
        thousands, rest = divmod(abs(value), 1000)
        return (thousands & 0xFFFF, rest) if value >= 0 else (-thousands & 0xFFFF, -rest & 0xFFFF)
    low, high = value & 0xFFFF, value >> 16 & 0xFFFF
    return (low, high) if form == "little" else (high, low)
