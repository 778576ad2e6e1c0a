"""A motor shaft with ramps and switches, which keeps a record for tests to judge by."""

import math

_SLICE = 0.001  # seconds; switches and ramps are evaluated this often


class Shaft:
    """Positions are physical, in steps: no preset or power cycle of the drive changes them."""

    def __init__(self) -> None:
        self.position = 0.0
        self.velocity = 0.0
        self.energised = False
        # The machine around it. A limit switch is active at and beyond its position.
        self.limit_positive_at = math.inf
        self.limit_negative_at = -math.inf
        self.home_between = (-1400.0, -1000.0)
        self.blocked_between = (-math.inf, math.inf)  # hard stops, for stall detection
        # The record.
        self.travel = 0.0  # the sum of all distances driven, whatever their direction
        self.starts = 0  # times that it left standstill
        self.drops = 0  # times that it lost its current
        self.hard_stops = 0  # times that it was halted at speed with no ramp
        self.lowest = self.highest = 0.0
        self.peak_speed = 0.0
        self._target: float | None = None
        self._cruise = 0.0  # signed in endless motion; the speed limit on the way to a target
        self._acceleration = self._deceleration = 1.0
        self._starting_speed = 0.0
        self._underway = False

    @property
    def moving(self) -> bool:
        return bool(self.velocity or self._cruise)

    @property
    def accelerating(self) -> bool:
        return self.moving and not self.decelerating and abs(self.velocity) < abs(self._cruise)

    @property
    def decelerating(self) -> bool:
        if self._target is not None and self._braking_distance() >= abs(self._target - self.position) - 1e-6:
            return self.moving
        return abs(self.velocity) > abs(self._cruise)

    @property
    def on_positive_limit(self) -> bool:
        return self.position >= self.limit_positive_at

    @property
    def on_negative_limit(self) -> bool:
        return self.position <= self.limit_negative_at

    @property
    def on_home(self) -> bool:
        return self.home_between[0] <= self.position <= self.home_between[1]

    @property
    def blocked(self) -> bool:
        """Whether it is being driven into a hard stop."""
        low, high = self.blocked_between
        return (self.velocity < 0 and self.position <= low) or (self.velocity > 0 and self.position >= high)

    def energise(self, on: bool) -> None:
        if self.energised and not on:
            self.drops += 1
            self.halt()
        self.energised = on

    def move_to(
        self, target: float, speed: float, acceleration: float, deceleration: float, starting_speed: float = 0
    ) -> None:
        """Head for a position, from any velocity."""
        self.run(speed, acceleration, deceleration, starting_speed)
        self._target = target
        if target == self.position and not self.velocity:
            self.halt()

    def run(
        self, velocity: float, acceleration: float, deceleration: float, starting_speed: float = 0
    ) -> None:
        """Ramp to a signed velocity and keep it."""
        self._target, self._cruise = None, velocity
        self._acceleration, self._deceleration = acceleration, deceleration
        self._starting_speed = min(starting_speed, abs(velocity)) if velocity else starting_speed

    def ramp_down(self, deceleration: float | None = None) -> None:
        self._target, self._cruise = None, 0.0
        self._deceleration = deceleration or self._deceleration

    def halt(self) -> None:
        """Stand at once."""
        self.hard_stops += abs(self.velocity) > self._starting_speed
        self._stand()

    def follow(self, position: float, velocity: float, starting_speed: float | None = None) -> None:
        """Be where a drive that plans its own ramps has put it.

        A drive that has stopped it with no ramp gives the speed up to which that does no harm.
        """
        if starting_speed is not None:
            self.hard_stops += abs(self.velocity) > starting_speed
        position = min(max(position, self.blocked_between[0]), self.blocked_between[1])
        self._go(position - self.position, abs(velocity), position)
        self.velocity = velocity
        self._underway = self._underway and bool(velocity)

    def push(self, distance: float) -> None:
        """Turn the shaft by hand."""
        self.position += distance

    def advance(self, seconds: float) -> None:
        """Let time pass. A simulator that watches switches calls this a millisecond or two at a time."""
        while seconds > 1e-12 and self.moving:
            seconds -= self._step(min(seconds, _SLICE))

    def _stand(self) -> None:
        self._target, self._cruise, self.velocity, self._underway = None, 0.0, 0.0, False

    def _braking_distance(self) -> float:
        return max(0.0, self.velocity**2 - self._starting_speed**2) / (2 * self._deceleration)

    def _step(self, dt: float) -> float:
        """Advance by at most `dt`, and return the time used."""
        wanted = self._cruise
        if self._target is not None:
            wanted = math.copysign(wanted, self._target - self.position)
        direction = math.copysign(1, self.velocity or wanted)
        speed, goal = abs(self.velocity), max(0.0, wanted * direction)
        if not speed:
            speed = self._starting_speed
        remaining = math.inf
        if self._target is not None and goal:
            remaining = abs(self._target - self.position)
            # The fastest speed at the end of this slice from which it can still brake in time.
            left = max(0.0, remaining - speed * dt)
            goal = min(goal, math.sqrt(self._starting_speed**2 + 2 * self._deceleration * left))
        if goal >= speed:
            rate, end = self._acceleration, min(goal, speed + self._acceleration * dt)
        else:
            rate, end = self._deceleration, max(goal, speed - self._deceleration * dt, self._starting_speed)
        ramping = min(dt, abs(end - speed) / rate)
        distance = (speed + end) / 2 * ramping + (end * (dt - ramping) if goal else 0)
        slow_enough = end <= self._starting_speed + 4 * math.sqrt(self._deceleration * max(speed * dt, 1))
        if self._target is not None and distance >= remaining - 1e-9 and slow_enough:
            self._go(self._target - self.position, speed, self._target)
            self._stand()
            return dt
        self._go(direction * distance, end, self.position + direction * distance)
        self.velocity = direction * end if goal or end > self._starting_speed else 0.0
        if not self.velocity and not wanted:
            self._stand()
        return dt

    def _go(self, distance: float, speed: float, position: float) -> None:
        if distance and not self._underway:
            self._underway = True
            self.starts += 1
        position = min(max(position, self.blocked_between[0]), self.blocked_between[1])
        self.travel += abs(position - self.position)
        self.position = position
        self.lowest, self.highest = min(self.lowest, position), max(self.highest, position)
        self.peak_speed = max(self.peak_speed, speed)
