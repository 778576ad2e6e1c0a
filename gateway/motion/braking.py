"""Decides when endless motion must brake to stand before a soft limit."""

from gateway.motion.actions import Course
from gateway.motion.driver import Driver


def room_needed(driver: Driver, course: Course, speed: float, reaction_time: float) -> float:
    """Steps that the axis may yet cover if it runs at `speed` now and we only stop it at the next poll."""
    profile = course.profile
    gained = speed + profile.acceleration * reaction_time
    # A stepper jumps to its starting speed, so the first instants of a ramp cannot be counted on.
    peak = max(speed, min(max(gained, driver.starting_speed), profile.velocity))
    return peak * reaction_time + driver.braking_distance(peak, profile) + course.overrun


class Lookout:
    """Watches one endless move.

    A velocity derived from positions lags, so it also keeps the fastest that the commanded ramps could
    have made the axis, and goes by the higher of the two.
    """

    def __init__(self, driver: Driver, course: Course, now: float) -> None:
        self._driver = driver
        self._course = course
        self._time = now
        self._speed = 0.0

    def must_brake(
        self, now: float, position: int, velocity: float, limits: tuple[int, int], reaction_time: float
    ) -> bool:
        course, profile = self._course, self._course.profile
        heading = (velocity > 0) - (velocity < 0)
        if course.direction:
            gained = max(self._speed, self._driver.starting_speed) + profile.acceleration * (now - self._time)
            self._speed = min(gained, profile.velocity)
        self._time = now
        for direction in {course.direction, heading} - {0}:
            speed = abs(velocity) if direction == heading else 0.0
            if direction == course.direction:
                speed = max(speed, self._speed)
            room = direction * (limits[direction > 0] - position)
            if room <= room_needed(self._driver, course, speed, reaction_time):
                return True
        return False
