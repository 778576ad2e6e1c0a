"""Finds the mistakes that only show when an axis's keys are read together."""

from collections.abc import Iterator

from gateway.motion.driver import DriveLimits
from gateway.motion.model import Model
from gateway.motion.parameters import number
from gateway.motion.settings import AxisSettings, Problem
from gateway.motion.tags import Quantity


def check_axis(settings: AxisSettings, model: Model) -> list[Problem]:
    """Every mistake in settings whose keys are each valid on their own."""
    found = list(_travel(settings))
    if not settings.read_only:
        limits = model.limits(settings.drive)
        found += [*_speeds(settings, limits), *_ramps(settings, limits), *_homing(settings, model, limits)]
    return [*(Problem(settings.name, key, message) for key, message in found), *model.check(settings)]


def _travel(settings: AxisSettings) -> Iterator[tuple[str, str]]:
    if settings.limits is None:
        return
    low, high = settings.limits
    if low >= high:
        yield "limits", f"[{number(low)}, {number(high)}] is reversed or empty; put the lower limit first"
    elif settings.home and not low <= settings.home.position <= high:
        span = f"{number(low)} to {settings.show(high)}"
        yield "home.position", f"{settings.show(settings.home.position)} is outside the soft limits, {span}"


def _outside(
    settings: AxisSettings, value: float | None, allowed: tuple[float, float], quantity: Quantity
) -> str:
    steps = (value or 0) * abs(settings.steps_per_unit)
    if not value or allowed[0] * (1 - 1e-9) <= steps <= allowed[1] * (1 + 1e-9):
        return ""
    span = settings.show_range(allowed, quantity)
    return f"{settings.show(value, quantity)} is not allowed; this {settings.model} runs {span}"


def _speeds(settings: AxisSettings, limits: DriveLimits) -> Iterator[tuple[str, str]]:
    most = settings.max_velocity
    home = settings.home.velocity if settings.home else None
    for key, value in (("velocity", settings.velocity), ("max_velocity", most), ("home.velocity", home)):
        if message := _outside(settings, value, limits.velocity, Quantity.VELOCITY):
            yield key, message
        elif value and most and value > most:
            given, allowed = (settings.show(speed, Quantity.VELOCITY) for speed in (value, most))
            yield key, f"{given} is above max_velocity, {allowed}"


def _ramps(settings: AxisSettings, limits: DriveLimits) -> Iterator[tuple[str, str]]:
    if settings.jerk and not limits.jerk:
        yield "jerk", f"{number(settings.jerk)} is not allowed; the {settings.model} takes no jerk, so use 0"
    for key, value in (("acceleration", settings.acceleration), ("deceleration", settings.deceleration)):
        if limits.acceleration and (
            text := _outside(settings, value, limits.acceleration, Quantity.ACCELERATION)
        ):
            yield key, text


def _homing(settings: AxisSettings, model: Model, limits: DriveLimits) -> Iterator[tuple[str, str]]:
    if settings.home is None:
        return
    if settings.home.method not in model.home_methods:
        allowed = ", ".join(f'"{method}"' for method in model.home_methods)
        yield "home.method", f'"{settings.home.method}" is not allowed; the {model.name} has {allowed}'
    if not limits.position[0] <= settings.to_steps(settings.home.position) <= limits.position[1]:
        span = settings.show_range(limits.position)
        yield "home.position", f"{settings.show(settings.home.position)} is past the drive's range, {span}"
