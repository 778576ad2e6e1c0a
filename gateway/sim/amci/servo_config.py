"""The configuration blocks of the SV160E2, and the dialogue in which they are read and written."""

from gateway.sim.amci import words as w
from gateway.sim.amci.inputs import first_bad_function
from gateway.sim.amci.readings import Readings

DATA, IO, MOTOR, VELOCITY_LOOP, POSITION_LOOP = 1, 2, 3, 5, 6

Blocks = dict[int, w.Block]  # by number; words 0 and 1 are zero

_GAIN = (range(32_768),)
_INPUT = (range(7), range(0x100, 0x107))
# What each word may hold. A word that is not named is reserved.
_RANGES: dict[int, dict[int, tuple[range, ...]]] = {
    MOTOR: {
        4: (range(16_384, 16_385),),
        6: (range(1), range(1500, 16_000)),
        7: (range(10, 51),),
        8: (range(10, 131),),
        9: (range(1), range(550, 1001)),
    },
    VELOCITY_LOOP: {3: _GAIN, 4: _GAIN, 6: (range(6),)},
    POSITION_LOOP: dict.fromkeys(range(3, 9), _GAIN),
}


def _placed(start: int, *values: int) -> w.Block:
    return (*w.EMPTY[:start], *values, *w.EMPTY[start + len(values) :])


def factory_blocks(readings: Readings) -> Blocks:
    """The manual gives no factory values: the gains are those that it suggests for an unloaded motor."""
    return {
        DATA: _placed(readings.first_setting_word, int(readings.big_endian_from_factory)),
        IO: _placed(readings.first_setting_word, 0x100, 0x100, 0x100, 0x100),
        MOTOR: _placed(4, 16_384, 0, 0, 50, 130, 0),
        VELOCITY_LOOP: _placed(3, 2780, 0, 0, 1),
        POSITION_LOOP: _placed(3, 1092, 121, 0, 4096),
    }


def bad_word(number: int, block: w.Block, first: int, has_sto: bool) -> int | None:
    """The first word of a block that the drive does not accept. `first` is where blocks 1 and 2 begin."""
    ranges = _RANGES.get(number, {first: (range(2),)})
    if number == IO:
        ranges = dict.fromkeys(range(first, first + 4), _INPUT)
        if has_sto:
            ranges |= dict.fromkeys((first + 2, first + 3), (range(0x100, 0x101),))
    for index in range(1, 10):
        if not any(block[index] in allowed for allowed in ranges.get(index, (range(1),))):
            return index
    if number == MOTOR and block[8] < block[7]:
        return 8
    twice = first_bad_function([word & 7 for word in block[first : first + 4]]) if number == IO else None
    return None if twice is None else first + twice


def answer(request: int, code: int, data: w.Block = w.EMPTY, number: int = 0, word: int = 0) -> w.Block:
    """The input words in configuration mode. `code` is the acknowledgement; from 8 on it is an error."""
    first = w.CONFIGURE | w.MODULE_OK | (w.CONFIG_ERROR if code >= 8 else 0) | request & 0x0FFF
    return (first, code << 8 | number << 4 | word, *data[2:])
