"""The indexer's profile generator. As in the drive, a move is worked out whole before it starts."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Ramp:
    """In steps and seconds, except for `jerk`: the drive's parameter, in percent of the rate a second."""

    speed: float
    acceleration: float
    deceleration: float
    jerk: int = 0
    starting_speed: float = 0.0


@dataclass(frozen=True, slots=True)
class _Phase:
    """A stretch of constant jerk. The speed and its changes count along `way`."""

    ramp: Ramp
    way: int
    seconds: float
    speed: float
    rate: float = 0.0
    jerk: float = 0.0

    def distance(self, t: float) -> float:
        return t * (self.speed + t * (self.rate / 2 + t * self.jerk / 6))


def _change(ramp: Ramp, way: int, start: float, end: float) -> list[_Phase]:
    """From one speed to another: a straight line, or a triangular or trapezoidal S-curve."""
    if start == end:
        return []
    rate = ramp.acceleration if end > start else -ramp.deceleration
    straight = (end - start) / rate
    if not ramp.jerk:
        return [_Phase(ramp, way, straight, start, rate)]
    jerk = rate * ramp.jerk / 100
    bend = min(100 / ramp.jerk, math.sqrt((end - start) / jerk))
    peak = jerk * bend
    return [
        _Phase(ramp, way, bend, start, 0.0, jerk),
        _Phase(ramp, way, max(0.0, (end - start) / peak - bend), start + peak * bend / 2, peak),
        _Phase(ramp, way, bend, end - peak * bend / 2, peak, -jerk),
    ]


def _length(phases: list[_Phase]) -> float:
    return sum(phase.distance(phase.seconds) for phase in phases)


def _to_rest(ramp: Ramp, way: int, start: float, length: float) -> list[_Phase]:
    """Cover a distance and end at the starting speed. If that cannot be done, the phases run too far."""

    def via(peak: float) -> tuple[list[_Phase], list[_Phase], float]:
        first, last = _change(ramp, way, start, peak), _change(ramp, way, peak, ramp.starting_speed)
        return first, last, length - _length(first) - _length(last)

    peak = ramp.speed
    if via(peak)[2] < 0:
        peak, too_fast = start, max(start, peak)
        for _ in range(32):
            middle = (peak + too_fast) / 2
            peak, too_fast = (middle, too_fast) if via(middle)[2] >= 0 else (peak, middle)
    first, last, spare = via(peak)
    return [*first, _Phase(ramp, way, max(0.0, spare) / peak if peak else 0.0, peak), *last]


class Profile:
    """Where the indexer wants the motor to be. It comes to rest on whole steps."""

    def __init__(self, position: float = 0.0) -> None:
        self.position = position
        self.velocity = 0.0
        self.rate = 0.0  # positive while it speeds up
        self.target: float | None = None
        self._phases: deque[_Phase] = deque()
        self._origin = position  # where the present phase began
        self._elapsed = 0.0

    @property
    def moving(self) -> bool:
        return bool(self._phases)

    @property
    def way(self) -> int:
        return self._phases[0].way if self._phases else 0

    def run(self, way: int, ramp: Ramp) -> None:
        """Reach the ramp's speed in one direction, through a standstill if need be, and keep it."""
        turn = self._braking(ramp) if self.way == -way else []
        start = max(ramp.starting_speed, self.velocity * way)
        cruise = _Phase(ramp, way, math.inf, ramp.speed)
        self._plan([*turn, *_change(ramp, way, start, ramp.speed), cruise], None)

    def move_to(self, target: float, ramp: Ramp) -> None:
        """Head for a position ahead. One too near to brake for is reached at speed."""
        way = 1 if target > self.position else -1
        start = max(ramp.starting_speed, abs(self.velocity))
        self._plan(_to_rest(ramp, way, start, abs(target - self.position)), target)

    def blend(self, way: int, segments: Sequence[tuple[int, Ramp]]) -> None:
        """Run through lengths without a stop. In one too short for its ramp, the speed jumps."""
        phases: list[_Phase] = []
        speed = segments[0][1].starting_speed
        for length, ramp in segments[:-1]:
            change = _change(ramp, way, speed, ramp.speed)
            if _length(change) > length:
                change = []
            speed = ramp.speed
            phases += [*change, _Phase(ramp, way, (length - _length(change)) / speed, speed)]
        length, ramp = segments[-1]
        target = self.position + way * sum(length for length, _ in segments)
        self._plan([*phases, *_to_rest(ramp, way, speed, length)], target)

    def brake(self, deceleration: float = 0.0) -> None:
        """Ramp down, by default as the present move would. It never passes that move's target."""
        if not self._phases:
            return
        ramp = self._phases[0].ramp
        phases = self._braking(replace(ramp, deceleration=deceleration, jerk=0) if deceleration else ramp)
        if self.target is None or _length(phases) < abs(self.target - self.position) - 0.5:
            self._plan(phases, None)

    def shift(self, distance: float) -> None:
        """Carry on from another position."""
        self.position += distance
        self._origin += distance

    def halt(self, position: float | None = None) -> None:
        """Stand at once: on the next whole step, unless told where."""
        if position is None:
            position = float(round(self.position + 0.499 * self.way))
        self._phases.clear()
        self.position = position
        self.velocity, self.rate, self.target = 0.0, 0.0, None

    def advance(self, seconds: float) -> None:
        phases = self._phases
        if not phases:
            return
        t = self._elapsed + seconds
        while t >= phases[0].seconds - 1e-9:  # or rounding could put a standstill before the last step
            done = phases[0]
            t = max(0.0, t - done.seconds)
            self.position = self._origin = self._origin + done.way * done.distance(done.seconds)
            if len(phases) == 1:
                self.halt(self.target)
                return
            phases.popleft()
        phase, self._elapsed = phases[0], t
        self.position = self._origin + phase.way * phase.distance(t)
        self.velocity = phase.way * (phase.speed + t * (phase.rate + t * phase.jerk / 2))
        self.rate = phase.rate + t * phase.jerk
        if self.target is not None and (self.position - self.target) * phase.way >= 0:
            self.halt(self.target)

    def _braking(self, ramp: Ramp) -> list[_Phase]:
        speed = abs(self.velocity)
        return _change(ramp, self.way, speed, min(speed, ramp.starting_speed))

    def _plan(self, phases: list[_Phase], target: float | None) -> None:
        if not phases or target == self.position:
            self.halt(target)
            return
        self._phases = deque(phases)
        self._origin, self._elapsed, self.target = self.position, 0.0, target
