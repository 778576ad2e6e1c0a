"""A stepper's encoder: on the motor, or turned by something else."""

import math

from gateway.sim.shaft import Shaft


class Encoder:
    def __init__(self, shaft: Shaft) -> None:
        self.on_motor = True
        self.speed = 0.0  # counts a second, while it is not on the motor
        self.marker_at = 100.0  # a position of the shaft; the marker comes again with each turn
        self.turned = 0.0  # counts, whatever the presets
        self.offset = 0
        self.passed_marker = False  # in the last call of `track`
        self._shaft = shaft
        self._seen = shaft.position

    @property
    def count(self) -> int:
        return round(self.turned) + self.offset

    def preset(self, value: int) -> None:
        self.offset = value - round(self.turned)

    def track(self, counts_per_turn: int, steps_per_turn: int) -> None:
        """Count what the shaft has turned since the last call."""
        before, self._seen = self._seen, self._shaft.position
        if self.on_motor:
            self.turned += (self._seen - before) * counts_per_turn / steps_per_turn
            turns = [math.floor((at - self.marker_at) / steps_per_turn) for at in (before, self._seen)]
            self.passed_marker = turns[0] != turns[1]
