"""One call being planned: its arguments, the axis as it stands, and the checks that refuse it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from gateway.errors import Reason, Refused
from gateway.motion.actions import Action, Course
from gateway.motion.braking import room_needed
from gateway.motion.driver import DriveLimits, Driver, DriveStatus, Profile
from gateway.motion.methods import ArgumentValue
from gateway.motion.parameters import number
from gateway.motion.settings import AxisSettings
from gateway.motion.tags import Quantity

D = TypeVar("D", bound=Driver)

_SLACK = 1e-9  # keeps the end of a range inside it after a conversion between units


def sign(value: float) -> int:
    return (value > 0) - (value < 0)


def move_timeout(distance: float, profile: Profile) -> float:
    """Seconds after which a move of `distance` steps has certainly gone wrong."""
    ramps = profile.velocity / profile.acceleration + profile.velocity / profile.deceleration
    if profile.jerk:
        ramps += (profile.acceleration + profile.deceleration) / profile.jerk
    return 2 * (abs(distance) / profile.velocity + ramps) + 10


@dataclass(slots=True)
class Request(Generic[D]):
    """What a method's `plan` works from. Each `need_` check raises `Refused`, in the user's units."""

    method: str
    arguments: Mapping[str, ArgumentValue]
    driver: D
    settings: AxisSettings
    limits: DriveLimits
    status: DriveStatus
    fault: str
    busy: str  # what keeps the axis from starting a command; empty if nothing does
    running: Action | None  # the command that an amendment would change; None once it is being stopped
    reaction_time: float

    def number(self, name: str) -> float:
        """A Double argument as given; 0 if it was left out."""
        return cast("float | None", self.arguments.get(name)) or 0.0

    def whole(self, name: str, low: int, high: int) -> int:
        value = self.number(name)
        if value != int(value):
            raise Refused(Reason.INVALID_ARGUMENT, f"{name} must be a whole number, not {number(value)}")
        if not low <= value <= high:
            raise Refused(Reason.OUT_OF_RANGE, f"{name} is {number(value)}, and must be {low} to {high}")
        return int(value)

    def flag(self, name: str) -> bool:
        return bool(self.arguments.get(name))

    def text(self, name: str) -> str:
        return cast("str | None", self.arguments.get(name)) or ""

    def numbers(self, name: str) -> tuple[float, ...]:
        return cast("tuple[float, ...] | None", self.arguments.get(name)) or ()

    def steps(self, name: str) -> int:
        """A position or distance argument, in steps."""
        return self.settings.to_steps(self.number(name))

    def direction(self, value: float) -> int:
        """The drive's direction for a signed value in the axis's unit."""
        return sign(value * self.settings.steps_per_unit)

    def profile(
        self,
        velocity: float | None = None,
        acceleration: float | None = None,
        deceleration: float | None = None,
    ) -> Profile:
        """The checked profile in steps. Each part is the value given, the argument, or the setting."""
        settings, limits = self.settings, self.limits
        scale = abs(settings.steps_per_unit)
        velocity = velocity or self.number("Velocity") or settings.velocity
        acceleration = acceleration or self.number("Acceleration")
        deceleration = deceleration or self.number("Deceleration")
        if settings.max_velocity is not None and velocity > settings.max_velocity:
            most = settings.show(settings.max_velocity, Quantity.VELOCITY)
            given = settings.show(velocity, Quantity.VELOCITY)
            raise Refused(Reason.OUT_OF_RANGE, f"the velocity is {given}, and max_velocity is {most}")
        speed = self._within("velocity", velocity, limits.velocity, Quantity.VELOCITY)
        if limits.acceleration is None:
            if acceleration or deceleration:
                message = f"the ramp of a {settings.model} is a drive parameter; leave the ramps out"
                raise Refused(Reason.NOT_SUPPORTED, message)
            return Profile(speed, limits.fixed_ramp, limits.fixed_ramp)
        acceleration = acceleration or settings.acceleration
        deceleration = deceleration or settings.deceleration or settings.acceleration
        return Profile(
            speed,
            self._within("acceleration", acceleration, limits.acceleration, Quantity.ACCELERATION),
            self._within("deceleration", deceleration, limits.acceleration, Quantity.ACCELERATION),
            settings.jerk * scale,
        )

    def _within(self, name: str, value: float, allowed: tuple[float, float], quantity: Quantity) -> float:
        steps = value * abs(self.settings.steps_per_unit)
        if steps <= 0 or not allowed[0] * (1 - _SLACK) <= steps <= allowed[1] * (1 + _SLACK):
            given, span = self.settings.show(value, quantity), self.settings.show_range(allowed, quantity)
            raise Refused(Reason.OUT_OF_RANGE, f"the {name} is {given}, and the drive runs {span}")
        return steps

    def need_idle(self) -> None:
        if self.busy:
            raise Refused(Reason.INVALID_STATE, self.busy)

    def need_healthy(self) -> None:
        if self.fault:
            raise Refused(Reason.INVALID_STATE, f"the axis has a fault ({self.fault}); call Reset first")
        if self.status.mismatch:
            raise Refused(Reason.INVALID_STATE, f"configuration mismatch: {self.status.mismatch}")

    def need_disabled(self) -> None:
        self.need_idle()
        if self.status.enabled:
            raise Refused(Reason.INVALID_STATE, "the axis is enabled; call Disable first")

    def need_ready(self) -> None:
        """Idle, enabled and free of faults: what every move needs."""
        self.need_healthy()
        self.need_idle()
        if not self.status.enabled:
            raise Refused(Reason.INVALID_STATE, "the axis is disabled; call Enable first")

    def need_valid_position(self) -> None:
        if not self.status.position_valid:
            raise Refused(Reason.INVALID_STATE, "the position is not valid; call Home or SetPosition first")

    def need_in_range(self, steps: int, allowed: tuple[int, int], what: str = "positions") -> None:
        if not allowed[0] <= steps <= allowed[1]:
            raise Refused(Reason.OUT_OF_RANGE, f"the drive's {what} are {self.settings.show_range(allowed)}")

    def need_inside_limits(self, *positions: float) -> None:
        """Each position, in steps, is inside the soft limits. They hold only with a valid position."""
        limits = self.settings.step_limits()
        if limits and self.status.position_valid and any(not limits[0] <= p <= limits[1] for p in positions):
            raise Refused(Reason.OUT_OF_RANGE, f"the soft limits are {self.settings.show_range(limits)}")

    def need_clear(self, direction: int) -> None:
        """No active limit switch lies in this direction of the drive."""
        if direction and (self.status.limit_positive if direction > 0 else self.status.limit_negative):
            end = "positive" if direction * self.settings.steps_per_unit > 0 else "negative"
            raise Refused(Reason.INVALID_STATE, f"the {end} limit switch is active")

    def need_room(self, course: Course) -> None:
        """Endless motion can start on this course and still brake before the soft limit."""
        self.need_clear(course.direction)
        needed = room_needed(self.driver, course, 0.0, self.reaction_time)
        limits = self.settings.step_limits()
        if limits and self.status.position_valid and course.direction:
            room = course.direction * (limits[course.direction > 0] - self.status.position)
            if room <= needed:
                span = self.settings.show_range(limits)
                message = f"the soft limits are {span}, which leaves no room to brake at this velocity"
                raise Refused(Reason.OUT_OF_RANGE, message)
