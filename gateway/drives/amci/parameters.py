"""What the steppers' and the servo's parameters share: their place in the words, and the inputs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from gateway.drives.words import Field
from gateway.motion.parameters import Parameter, Setting


class Function(StrEnum):
    """What an input does, in the order of the drive's codes."""

    GENERAL_PURPOSE = "general-purpose"
    CW_LIMIT = "cw-limit"
    CCW_LIMIT = "ccw-limit"
    START_MOVE = "start-move"
    STOP_JOG = "stop-jog"
    EMERGENCY_STOP = "emergency-stop"
    HOME = "home"


@dataclass(frozen=True, slots=True)
class Slot:
    """Where a parameter sits in a configuration block.

    The field holds the index of the value in `codes`, or else the value times `scale`.
    """

    parameter: Parameter
    word: int
    bit: int = 0
    width: int = 16
    scale: float = 1
    codes: tuple[Setting, ...] = ()

    @property
    def _field(self) -> Field:
        return Field(self.parameter.key, self.word, self.bit, "", self.width)

    def write(self, words: list[int], value: Setting) -> None:
        self._field.write(words, self.codes.index(value) if self.codes else round(float(value) * self.scale))

    def read(self, words: Sequence[int]) -> Setting:
        raw = self._field.read(words)
        return self.codes[raw] if self.codes else self.parameter.type(round(raw / self.scale, 9))


def input_slots(
    index: int, function_at: tuple[int, int], active_at: tuple[int, int], *, defaults: bool
) -> tuple[Slot, Slot]:
    """The function and the active level of one input, each at a word and a bit."""
    number, names = index + 1, tuple(function.value for function in Function)
    function = Parameter(
        f"input{number}_function",
        str,
        f"What input {number} does.",
        choices=names,
        default=names[0] if defaults else None,
        path=("inputs", index, "function"),
    )
    active = Parameter(
        f"input{number}_active",
        str,
        f'When input {number} is active: "high" for a normally open contact, "low" for a closed one.',
        choices=("high", "low"),
        default="high" if defaults else None,
        path=("inputs", index, "active"),
    )
    return Slot(function, *function_at, 3, codes=names), Slot(active, *active_at, 1, codes=("low", "high"))


def with_defaults(declared: Iterable[Parameter], given: Mapping[str, Setting]) -> dict[str, Setting]:
    return {**{p.key: p.default for p in declared if p.default is not None}, **given}


def inputs_of(parameters: Mapping[str, Setting]) -> list[tuple[int, Function]]:
    """Each input that has a function, counted from 0."""
    keys = ((index, f"input{index + 1}_function") for index in range(4))
    return [(index, Function(str(parameters[key]))) for index, key in keys if key in parameters]
