"""The slice's motion generator, which works in whole microsteps a cycle, and the shaft that it turns."""

import math
from collections import deque

from gateway.sim.shaft import Shaft


class SteppedShaft(Shaft):
    """A shaft whose ramps come from outside."""

    def turn(self, distance: float, velocity: float) -> None:
        self.velocity = velocity
        self._go(distance, abs(velocity), self.position + distance)

    def rest(self) -> None:
        self._stand()


def _fastest(distance: int, deceleration: int) -> int:
    """The longest step from which full braking still ends within `distance`."""
    if not deceleration or not distance:
        return 0
    cycles = (math.isqrt(8 * (distance // deceleration) + 1) - 1) // 2
    while deceleration * cycles * (cycles + 1) // 2 < distance:
        cycles += 1
    return (distance + deceleration * cycles * (cycles - 1) // 2) // cycles


class Ramp:
    """A trapezoid, smoothed by a moving average over the jolt time."""

    def __init__(self) -> None:
        self.counter = 0
        self.lead = 0  # where the unsmoothed trapezoid is
        self.speed = 0
        self._recent = deque([0], maxlen=1)
        self._sum = 0

    @property
    def standing(self) -> bool:
        return not self.speed and self._sum == self.lead * len(self._recent) and self.counter == self.lead

    def place(self, counter: int, jolt_cycles: int = 0) -> None:
        """Stand at this count."""
        length = max(1, jolt_cycles)
        self.counter = self.lead = counter
        self.speed, self._sum = 0, counter * length
        self._recent = deque([counter] * length, maxlen=length)

    def speed_towards(self, target: int, most: int, deceleration: int) -> int:
        distance = target - self.lead
        speed = min(most, _fastest(abs(distance), deceleration))
        return speed if distance > 0 else -speed

    def step(self, wanted: int, acceleration: int, deceleration: int) -> int:
        """One cycle towards a signed speed. Returns the microsteps to drive."""
        way = 1 if (self.speed or wanted) > 0 else -1
        speed, goal = abs(self.speed), max(0, wanted * way)
        speed = min(goal, speed + acceleration) if goal > speed else max(goal, speed - deceleration)
        self.speed = way * speed
        self.lead += self.speed
        self._sum += self.lead - self._recent[0]
        self._recent.append(self.lead)
        before, self.counter = self.counter, self._sum // len(self._recent)
        return self.counter - before
