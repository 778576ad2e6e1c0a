"""What is wired to a slice's four inputs."""

import math

from gateway.sim.base import SimulatedAxis
from gateway.sim.x20.ramp import SteppedShaft

_TURN = 200 * 256
_PULSE = 256  # microsteps for which the reference pulse is high


class Machine:
    """Input 3 takes the negative limit switch and input 4 the positive one.

    A home switch has an input to itself, or else it is the limit switch on that input, which then starts
    at the near edge of `shaft.home_between`. `forced` overrides the level of an input, by its number.
    """

    def __init__(self, axis: SimulatedAxis) -> None:
        drive, plan = axis.drive, axis.build_shaft()
        self.shaft = SteppedShaft()
        self.shaft.home_between, self.shaft.blocked_between = plan.home_between, plan.blocked_between
        self.forced: dict[int, bool] = {}
        self._limits = {3: drive.get("negative_limit", "off"), 4: drive.get("positive_limit", "off")}
        self._index = axis.home_method == "index"
        switch = {"input3": 3, "input4": 4}.get(str(drive.get("home_input", "input3")))
        self._home_input = 3 if self._index else switch if axis.home_method == "switch" else None
        self._home_low = drive.get("home_active") == "low"
        self._steps_per_count = float(drive.get("steps_per_encoder_count", 0))

    @property
    def encoder(self) -> int:
        return math.floor(self.shaft.position / self._steps_per_count) if self._steps_per_count else 0

    def level(self, number: int) -> bool:
        if number in self.forced:
            return self.forced[number]
        shaft, limit = self.shaft, self._limits.get(number, "off")
        if limit != "off":
            active = shaft.on_negative_limit if number == 3 else shaft.on_positive_limit
            if number == self._home_input:
                low, high = shaft.home_between
                active |= shaft.position <= high < 0 if number == 3 else shaft.position >= low > 0
            return active == (limit == "high")
        if number != self._home_input:
            return False
        if self._index:
            return ((shaft.position - shaft.home_between[0]) % _TURN < _PULSE) != self._home_low
        return shaft.on_home != self._home_low
