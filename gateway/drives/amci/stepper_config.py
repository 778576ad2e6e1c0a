"""The steppers' one block of configuration words."""

from collections.abc import Awaitable, Callable, Mapping

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.configurator import Configurator
from gateway.drives.amci.formats import Format
from gateway.drives.amci.parameters import Slot, input_slots
from gateway.drives.amci.record import Blocks
from gateway.drives.amci.tables import SIZE, ZEROS, Words
from gateway.drives.amci.traits import SD4840E2, SMD34E2, Traits
from gateway.drives.words import Field, WordTable, hexadecimal
from gateway.errors import CommandFailed
from gateway.motion.parameters import Parameter, Setting
from gateway.motion.settings import AxisSettings

_HOME_TO_INDEX = Field("HomeToIndex", 0, 9, 'Homing ends on the encoder\'s Z pulse: home.method is "index".')
_USE_ENCODER = Field("UseEncoder", 0, 10, "The encoder is in use.")
_BIG_ENDIAN = Field("BigEndian", 1, 7, "A 32-bit value has its high word first.")
_BINARY_OUTPUTS = Field("BinaryOutputFormat", 1, 8, "Commands hold 32-bit values, not multi-word ones.")
_BINARY_INPUTS = Field("BinaryInputFormat", 1, 9, "The status holds 32-bit values, not multi-word ones.")
_SAVE, _READ = 1 << 10, 1 << 11  # requests in word 1, and no part of the configuration
_SAVED, _NOT_SAVED = 0xAAAA, 0xEEEE  # in word 9

_STARTING_SPEED = Parameter(
    "starting_speed", int, "The speed at which moves start and end.", "steps/s", (1, 1_999_999), default=100
)
_DATA_FORMAT = Parameter(
    "data_format",
    str,
    "How positions and speeds are spread over two words.",
    choices=tuple(each.value for each in Format),
    default=Format.BIG_ENDIAN.value,
)


def _switch(key: str, text: str, word: int, bit: int, *, inverted: bool = False) -> Slot:
    return Slot(Parameter(key, bool, text, default=inverted), word, bit, 1, codes=(inverted, not inverted))


def _common(traits: Traits) -> tuple[Slot, ...]:
    amperes = (0.1, traits.most_override / 10)
    current = Parameter(
        "motor_current", float, "The RMS current while moving.", "A", amperes, 0.1, required=True
    )
    idle = "The share of the current that is left after 1.5 s at rest."
    turn = Parameter(
        "steps_per_turn", int, "Steps in one turn of the shaft.", "steps", (200, 32_767), default=2000
    )
    return (
        Slot(current, 8, scale=10),
        Slot(Parameter("idle_current_percent", int, idle, "%", (0, 100), default=100), 7),
        Slot(turn, 4),
        _switch("anti_resonance", "Damp the motor's resonances.", 0, 14, inverted=True),
        _switch("stall_detection", "Stop with a fault when the encoder falls behind.", 0, 13),
        _switch("home_proximity", "Homing ignores the home input until SignalHomeProximity.", 0, 11),
        *(slot for n in range(3) for slot in input_slots(n, (0, 3 * n), (1, n), defaults=True)),
    )


def _choice(key: str, text: str, *choices: str) -> Parameter:
    return Parameter(key, str, text, choices=choices, default=choices[0])


_ENCODER = ("encoder_counts_per_turn", int, "The encoder's counts in one turn; 0 with no encoder.", "counts")
_OUTPUT = _choice("output_function", "What drives the output.", "fault", "general-purpose")
_ON_LOSS = _choice(
    "output_on_link_loss", "What the output does when the network is lost.", "keep", "off", "on"
)
_GAIN = Parameter("current_loop_gain", int, "The gain of the current loop.", "", (1, 80), default=5)
_SLOTS = {
    SMD34E2.name: (
        *_common(SMD34E2),
        Slot(Parameter(*_ENCODER, choices=(0, 1024, 2048, 4096), default=0), 6),
    ),
    SD4840E2.name: (
        *_common(SD4840E2),
        Slot(Parameter(*_ENCODER, (0, 32_767), default=0), 6),
        Slot(_GAIN, 9),
        Slot(_OUTPUT, 1, 14, 1, codes=_OUTPUT.choices),
        Slot(_ON_LOSS, 1, 12, 2, codes=("keep", "keep", "off", "on")),
    ),
}


def _table(*fields: Field) -> WordTable:
    texts = [f"Configuration word {index}, as last verified." for index in range(SIZE)]
    derived = (*fields, _USE_ENCODER, _BIG_ENDIAN, _BINARY_OUTPUTS, _BINARY_INPUTS)
    return WordTable("Drive.Config", texts, derived, from_drive=False)


TABLES = {SMD34E2.name: _table(), SD4840E2.name: _table(_HOME_TO_INDEX)}


def parameters_of(traits: Traits) -> tuple[Parameter, ...]:
    return (*(slot.parameter for slot in _SLOTS[traits.name]), _STARTING_SPEED, _DATA_FORMAT)


def homes_to_index(settings: AxisSettings) -> bool:
    return settings.home is not None and settings.home.method == "index"


def encode(traits: Traits, parameters: Mapping[str, Setting], home_to_index: bool) -> Words:
    """The configuration block for a full set of parameters."""
    words, data_format = list(ZEROS), Format(parameters["data_format"])
    for slot in _SLOTS[traits.name]:
        slot.write(words, parameters[slot.parameter.key])
    words[2:4] = Format.MULTI_WORD.encode(int(parameters["starting_speed"]))
    command.CONFIGURATION_MODE.write(words, True)
    _HOME_TO_INDEX.write(words, home_to_index)
    _USE_ENCODER.write(words, bool(parameters["encoder_counts_per_turn"]))
    _BIG_ENDIAN.write(words, data_format is Format.BIG_ENDIAN)
    _BINARY_INPUTS.write(words, data_format is not Format.MULTI_WORD)
    _BINARY_OUTPUTS.write(words, data_format is not Format.MULTI_WORD)
    return tuple(words)


def has_saved(words: Words) -> bool:
    """Whether these input words are those of a stepper that wrote its flash and takes no more commands."""
    return bool(status.CONFIGURATION_MODE.read(words)) and words[9] in (_SAVED, _NOT_SAVED)


class StepperConfigurator(Configurator):
    def _encode(self, parameters: Mapping[str, Setting]) -> Words:
        return encode(self.exchange.setup.traits, parameters, homes_to_index(self.context.settings))

    def wanted(self, parameters: Mapping[str, Setting]) -> dict[str, object]:
        return {"words": list(self._encode(parameters))}

    def show(self, blocks: Blocks) -> Mapping[str, Setting]:
        TABLES[self.exchange.setup.traits.name].show(self.context.board, blocks[0])
        return {}

    async def apply(
        self, parameters: Mapping[str, Setting], before_write: Callable[[], Awaitable[None]]
    ) -> Blocks:
        exchange, wanted = self.exchange, self._encode(parameters)
        if has_saved(exchange.words):
            raise CommandFailed("the drive has written its flash; cycle its power")
        await self.must_leave()
        if exchange.shows(status.CONFIGURATION_ERROR) or await self._read() != wanted:
            await before_write()
            await self._write(wanted)
            await self.must_leave()
            if not await exchange.until(lambda: not exchange.shows(status.CONFIGURATION_ERROR)):
                raise CommandFailed("the drive still reports a configuration error")
        return {0: wanted}

    def _mirror(self) -> Words:
        words = self.exchange.words
        return (words[0], words[1] & ~(_READ | _SAVE), *words[2:])

    async def _read(self) -> Words:
        exchange = self.exchange
        await exchange.write((command.CONFIGURATION_MODE.mask, _READ, *ZEROS[2:]))
        if not await exchange.until(lambda: exchange.shows(status.CONFIGURATION_MODE)):
            raise CommandFailed("the drive does not tell its configuration; cycle its power")
        held = self._mirror()
        await self.must_leave()  # the drive looks at the read bit only as it enters configuration mode
        return held

    async def _write(self, words: Words) -> None:
        exchange = self.exchange
        await exchange.write(words)
        if not await exchange.until(lambda: self._mirror() == words):
            sent, answer = hexadecimal(words), hexadecimal(exchange.words)
            await exchange.release()
            question = f"is it an {exchange.setup.traits.name}, with the encoder that is configured?"
            raise CommandFailed(f"the drive answered the configuration {sent} with {answer}; {question}")

    async def save(self, blocks: Blocks) -> bool:
        exchange, words = self.exchange, blocks[0]
        await self._write(words)
        await exchange.write((words[0], words[1] | _SAVE, *words[2:]))
        if not await exchange.until(lambda: has_saved(exchange.words), 10) or exchange.words[9] != _SAVED:
            raise CommandFailed("the drive did not confirm the write to its flash; cycle its power")
        return False
