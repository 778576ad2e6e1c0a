"""What is known of a drive's configuration, and what follows from it for commands and readings."""

import math
from collections.abc import Mapping, Sequence

from gateway.drives.amci.formats import Format
from gateway.drives.amci.parameters import Function, inputs_of
from gateway.drives.amci.traits import Traits
from gateway.motion.driver import DriveLimits, Profile
from gateway.motion.parameters import Setting

JERK_RANGE = (1, 5000)


def ramp_word(ramp: float) -> int:
    """A ramp in steps/s² as the nearest that the drive runs, in steps/s per millisecond."""
    return max(1, round(ramp / 1000))


def jerk_word(profile: Profile) -> int:
    """The drive's jerk parameter, which is the jerk in percent of the acceleration each second."""
    return round(100 * profile.jerk / (1000 * ramp_word(profile.acceleration)))


def ramp_length(start: float, end: float, profile: Profile) -> float:
    """Steps in which the drive goes from one speed to another, on a straight line or an S-curve."""
    seconds = abs(end - start) / (
        1000 * ramp_word(profile.acceleration if end > start else profile.deceleration)
    )
    if jerk := jerk_word(profile):
        bend = 100 / jerk
        seconds = seconds + bend if seconds > bend else 2 * math.sqrt(seconds * bend)
    return seconds * (start + end) / 2


class Setup:
    """Made from all the parameters that the drive holds, or is meant to."""

    def __init__(self, traits: Traits, parameters: Mapping[str, Setting]) -> None:
        self.traits = traits
        self.parameters = parameters
        self.format = Format(parameters.get("data_format", Format.LITTLE_ENDIAN.value))
        self.starting_speed = int(parameters.get("starting_speed", 0))
        #: The bit of status word 1 that shows each function's input.
        self.input_masks = {function: 1 << index for index, function in inputs_of(parameters)}
        counts = int(parameters.get("encoder_counts_per_turn", 0))
        #: Steps in one count of the encoder; 0 with no encoder.
        self.steps_per_count = 1 if traits.servo else counts and int(parameters["steps_per_turn"]) / counts

    @property
    def limits(self) -> DriveLimits:
        traits = self.traits
        speeds, ramps = (self.starting_speed or 1, traits.top_speed), (1000, 1000 * traits.top_ramp)
        return DriveLimits(speeds, ramps, traits.positions, traits.positions, jerk=not traits.servo)

    def has_input(self, function: Function) -> bool:
        return function in self.input_masks

    def move_words(self, position: int, profile: Profile, tail: Sequence[int] = ()) -> list[int]:
        """Words 2 to 9 of a move. `tail` is the last two, where they are not the override and the jerk."""
        return [
            *self.format.encode(position),
            *self.format.encode(round(profile.velocity)),
            ramp_word(profile.acceleration),
            ramp_word(profile.deceleration),
            *(tail or (0, jerk_word(profile))),
        ]

    def preset_words(self, position: int) -> list[int]:
        return [*self.format.encode(position), 0, 0, 0, 0, 0, 0]

    def travelled(self, start: int, end: int) -> int:
        """The signed distance between two positions, across a roll-over of the counter."""
        half = 2**30 if self.traits.servo else 2**31
        return (end - start + half) % (2 * half) - half
