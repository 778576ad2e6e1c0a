"""The servo's configuration blocks. Each is read, changed only where it is configured, and verified.

Where blocks 1 and 2 keep their fields is an assumption, so a block of another shape is refused.
"""

from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

from gateway.drives.amci import status_words as status
from gateway.drives.amci.configurator import Configurator
from gateway.drives.amci.formats import Format
from gateway.drives.amci.parameters import Slot, input_slots, inputs_of
from gateway.drives.amci.record import Blocks
from gateway.drives.amci.tables import SIZE, ZEROS, Words
from gateway.drives.words import hexadecimal, signed
from gateway.errors import CommandFailed
from gateway.motion.parameters import Parameter, Setting
from gateway.motion.tags import Tag, Type

_NO_ACTION, _EXTENDED_STATUS, _READ, _WRITE = 0x8000, 0x8100, 0x8200, 0x8A00
_RESTORE_DEFAULTS, _SAVE = _READ | 0xF, _WRITE | 0xF
_ECHO = 0x8F0F  # the bits of word 0 that a reply repeats
_SUCCESS, _UNKNOWN_COMMAND, _FLASH_ERROR = 1, 9, 10  # acknowledgement codes
_STEPS_PER_TURN = 16_384
_INPUT_BITS = 0x0107


class Block(NamedTuple):
    name: str
    slots: tuple[Slot, ...]


def _gain(key: str, what: str, word: int) -> Slot:
    return Slot(Parameter(key, int, f"The {what}.", range=(0, 32_767)), word)


_FORMATS = (Format.LITTLE_ENDIAN.value, Format.BIG_ENDIAN.value)
_DATA_FORMAT = Parameter("data_format", str, "The word order of 32-bit values.", choices=_FORMATS)
_STOP_RAMP = Parameter(
    "immediate_stop_deceleration",
    int,
    "The ramp of Abort, a limit switch and a lost network: 0 for none, or from 1500000.",
    "steps/s²",
    (0, 15_999_000),
    1000,
)
_CONTINUOUS = Parameter(
    "continuous_torque", float, "The torque limit at constant speed.", "Nm", (0.1, 0.5), 0.01
)
_PEAK = Parameter("peak_torque", float, "The torque limit on a ramp.", "Nm", (0.1, 1.3), 0.01)
_OVERVOLTAGE = Parameter(
    "overvoltage_threshold",
    float,
    "Where the braking resistor comes on: 0 for never, or from 55.",
    "V",
    (0, 100),
    0.1,
)
_FILTER = Parameter("velocity_filter_ms", int, "The low-pass filter on the measured velocity.", "ms", (0, 5))
_ERROR_LIMIT = Parameter(
    "position_error_limit", int, "The following error that is a stall.", "steps", (0, 32_767)
)

BLOCKS = {
    1: Block("Data", (Slot(_DATA_FORMAT, 2, 0, 1, codes=_FORMATS),)),
    2: Block(
        "Io", tuple(s for n in range(4) for s in input_slots(n, (2 + n, 0), (2 + n, 8), defaults=False))
    ),
    3: Block(
        "Motor",
        (
            Slot(_STOP_RAMP, 6, scale=0.001),
            Slot(_CONTINUOUS, 7, scale=100),
            Slot(_PEAK, 8, scale=100),
            Slot(_OVERVOLTAGE, 9, scale=10),
        ),
    ),
    5: Block(
        "VelocityLoop",
        (
            _gain("velocity_kp", "velocity loop's proportional gain", 3),
            _gain("velocity_ki", "velocity loop's integral gain", 4),
            Slot(_FILTER, 6),
        ),
    ),
    6: Block(
        "PositionLoop",
        (
            _gain("position_kp", "position loop's proportional gain", 3),
            _gain("position_ki", "position loop's integral gain", 4),
            _gain("position_kd", "position loop's derivative gain", 5),
            Slot(_ERROR_LIMIT, 6),
            _gain("rest_kp", "position loop's proportional gain at rest; with rest_ki 0, the moving one", 7),
            _gain("rest_ki", "position loop's integral gain at rest", 8),
        ),
    ),
}
PARAMETERS = tuple(slot.parameter for block in BLOCKS.values() for slot in block.slots)
#: Parameters that are either 0 or at least this.
OFF_OR_FROM = {_STOP_RAMP.key: 1_500_000, _OVERVOLTAGE.key: 55}

_BUS_VOLTAGE, _TEMPERATURE = "Drive.Status.BusVoltage", "Drive.Status.Temperature"
_WHEN = "when the extended status was last read."


def _word_tag(number: int, index: int) -> str:
    return f"Drive.Config.{BLOCKS[number].name}Word{index}"


TAGS = (
    Tag(_BUS_VOLTAGE, Type.DOUBLE, f"The motor's supply {_WHEN}", "V", (0, 120)),
    Tag(_TEMPERATURE, Type.INT16, f"The processor's temperature {_WHEN}", "°C", (-40, 125)),
    *(
        Tag(
            _word_tag(number, index),
            Type.UINT16,
            f"Word {index} of block {number}, as last verified.",
            from_drive=False,
        )
        for number in BLOCKS
        for index in range(2, SIZE)
    ),
)


def _has_assumed_shape(number: int, words: Words) -> bool:
    if number == 1:
        return words[2] in (0, 1) and not any(words[3:])
    if number == 2:
        inputs = all(not word & ~_INPUT_BITS and word & 7 != 7 for word in words[2:6])
        # An STO unit keeps its discrepancy time somewhere, but nothing else may look like an input.
        return inputs and all(not word or (word & ~_INPUT_BITS and 50 <= word <= 3000) for word in words[6:])
    return True


def _complete(parameters: Mapping[str, Setting]) -> dict[str, Setting]:
    """An input that is given a function is active high unless it says otherwise."""
    return {**{f"input{index + 1}_active": "high" for index, _ in inputs_of(parameters)}, **parameters}


def _changed(number: int, held: Words, parameters: Mapping[str, Setting]) -> Words:
    words = list(held)
    for slot in BLOCKS[number].slots:
        if slot.parameter.key in parameters:
            slot.write(words, parameters[slot.parameter.key])
    if number == 3:
        words[4] = _STEPS_PER_TURN
    return tuple(words)


def _blame(reply: Words) -> str:
    """The word that an error reply points at."""
    number, word = reply[1] >> 4 & 0xF, reply[1] & 0xF
    keys = [s.parameter.key for s in BLOCKS[number].slots if s.word == word] if number in BLOCKS else []
    return f"word {word} of block {number}" + (f" ({', '.join(keys)})" if keys else "")


def _code(reply: Words) -> int:
    return reply[1] >> 8 & 0xF


class ServoConfigurator(Configurator):
    def wanted(self, parameters: Mapping[str, Setting]) -> dict[str, object]:
        return dict(_complete(parameters))

    def show(self, blocks: Blocks) -> Mapping[str, Setting]:
        for number, words in blocks.items():
            self.context.board.update({_word_tag(number, index): words[index] for index in range(2, SIZE)})
        return {s.parameter.key: s.read(words) for n, words in blocks.items() for s in BLOCKS[n].slots}

    async def _ask(self, request: int, data: Words = ZEROS[2:]) -> Words:
        """One configuration command. No Action goes first, so that an old reply cannot be taken for it."""
        exchange = self.exchange
        await exchange.write((_NO_ACTION, *ZEROS[1:]))
        await exchange.until(lambda: exchange.words[0] & _ECHO == _NO_ACTION)
        await exchange.write((request, 0, *data))
        if not await exchange.until(lambda: exchange.words[0] & _ECHO == request):
            answer = f"{hexadecimal(exchange.words)}; is it an SV160E2? If so, cycle its power"
            raise CommandFailed(f"the drive answered configuration command {request:04X} with {answer}")
        if _code(exchange.words) == _UNKNOWN_COMMAND:
            raise CommandFailed(f"the drive does not know configuration command {request:04X}")
        return exchange.words

    async def _read(self, number: int) -> Words:
        words = (_WRITE | number, 0, *(await self._ask(_READ | number))[2:])
        if not _has_assumed_shape(number, words):
            shown = hexadecimal(words[2:])
            raise CommandFailed(
                f"block {number} reads back as {shown}, which is not the layout that we assume"
            )
        return words

    async def _write(self, number: int, words: Words) -> None:
        reply = await self._ask(words[0], words[2:])
        if _code(reply) != _SUCCESS:
            raise CommandFailed(f"the drive rejects {_blame(reply)}")
        if (held := await self._read(number)) != words:
            written, read = hexadecimal(words[2:]), hexadecimal(held[2:])
            raise CommandFailed(f"block {number} was written as {written} but reads back as {read}")

    async def apply(
        self, parameters: Mapping[str, Setting], before_write: Callable[[], Awaitable[None]]
    ) -> Blocks:
        exchange, parameters = self.exchange, _complete(parameters)
        stuck = exchange.shows(status.CONFIGURATION_MODE) or exchange.shows(status.CONFIGURATION_ERROR)
        try:
            await self._read_extended_status()
            held = {number: await self._read(number) for number in BLOCKS}
            blocks = {number: _changed(number, words, parameters) for number, words in held.items()}
            for number, words in blocks.items():
                if stuck or words != held[number]:
                    await before_write()
                    await self._write(number, words)
        except CommandFailed:
            await self.leave()
            raise
        if not await self.leave() or exchange.shows(status.CONFIGURATION_ERROR):
            raise CommandFailed(f"the drive holds an invalid configuration, in {_blame(exchange.words)}")
        return blocks

    async def _read_extended_status(self) -> None:
        words = await self._ask(_EXTENDED_STATUS)
        revision = f"{words[2] >> 8}.{words[2] & 0xFF}"
        shown: dict[str, float | str] = {_BUS_VOLTAGE: words[8] / 10, _TEMPERATURE: signed(words[9])}
        self.context.board.update({**shown, "SoftwareRevision": revision})

    async def read_extended_status(self) -> None:
        await self._read_extended_status()
        await self.must_leave()

    async def restore_defaults(self) -> None:
        await self._ask(_RESTORE_DEFAULTS)
        await self.must_leave()

    async def save(self, blocks: Blocks) -> bool:
        exchange = self.exchange
        await self._ask(_SAVE)
        await exchange.until(lambda: _code(exchange.words), 10)
        if (code := _code(exchange.words)) != _SUCCESS:
            cause = "could not write its flash" if code == _FLASH_ERROR else f"answered with code {code}"
            raise CommandFailed(f"the drive {cause}; cycle its power")
        return await self.leave()
