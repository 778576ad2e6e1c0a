"""How the three models differ."""

from dataclasses import dataclass
from functools import cached_property

from gateway.drives.amci import command_words, status_words
from gateway.drives.amci.tables import BlockTable
from gateway.drives.words import Field
from gateway.motion.tags import Tag, Type


@dataclass(frozen=True)
class Traits:
    name: str
    status_fields: tuple[Field, ...]
    command_fields: tuple[Field, ...]
    driver_fault: str  # what a fault of the power stage can be
    most_override: int  # the largest current or torque that word 8 takes
    servo: bool = False
    inputs: int = 3
    positions: tuple[int, int] = (-8_388_607, 8_388_607)  # for targets, distances and presets
    top_speed: int = 2_999_999
    top_ramp: int = 5000  # steps/s per millisecond
    off_time: float = 0.0  # seconds from a disable until the next enable
    least_override: int = 1
    override_scale: int = 10  # of word 8, in one ampere or one newton metre
    keeps_override: bool = False  # a block without the override leaves the last one in force

    @cached_property
    def status(self) -> BlockTable:
        return BlockTable("Drive.Status", "Input", self.status_fields, status_words.PAIRS, from_drive=True)

    @cached_property
    def command(self) -> BlockTable:
        pairs = command_words.PAIRS
        return BlockTable("Drive.Command", "Output", self.command_fields, pairs, from_drive=False)

    @property
    def override_tag(self) -> Tag:
        name, unit = ("TorqueLimit", "Nm") if self.servo else ("Current", "A")
        text = f"What Set{name} has put in place of the configured value; 0 if nothing."
        span = (0, self.most_override / self.override_scale)
        return Tag(f"Status.{name}Override", Type.DOUBLE, text, unit, span, from_drive=False)

    def has(self, field: Field) -> bool:
        return field in self.status_fields or field in self.command_fields


SD4840E2 = Traits(
    "SD4840E2",
    status_words.SD4840E2,
    command_words.SD4840E2,
    "over-temperature or a short circuit",
    most_override=40,
    keeps_override=True,
)
SMD34E2 = Traits(
    "SMD34E2",
    status_words.SMD34E2,
    command_words.SMD34E2,
    "over-temperature or no main power",
    most_override=54,
    positions=(-8_388_608, 8_388_607),
    off_time=0.3,
)
SV160E2 = Traits(
    "SV160E2",
    status_words.SV160E2,
    command_words.SV160E2,
    "over-temperature or over-current",
    most_override=130,
    least_override=10,
    override_scale=100,
    servo=True,
    inputs=4,
    positions=(-(2**30), 2**30 - 1),
    top_speed=1_048_575,
    top_ramp=15_999,
)
ALL = (SD4840E2, SMD34E2, SV160E2)
