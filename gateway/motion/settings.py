"""The checked settings of one axis, and the conversion between its unit and the drive's steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from gateway.motion.parameters import Setting, number
from gateway.motion.tags import Quantity


@dataclass(frozen=True, slots=True)
class HomeSettings:
    """How to home, in the axis's unit and direction. With no `velocity`, the axis's own is used."""

    method: str = "switch"
    direction: Literal["positive", "negative"] = "negative"
    velocity: float | None = None
    position: float = 0.0
    timeout_s: float = 600.0


@dataclass(frozen=True, slots=True)
class AxisSettings:
    """One `[axes.NAME]` table with its defaults filled in.

    `velocity` is 0 only on a `read_only` axis, and `acceleration` also where the ramp is a drive
    parameter. `home` is None when the file has no `home` table; `Home` then uses the defaults.
    `options` holds the model's own axis keys, such as `slot` or `address`, and `drive` its parameters.
    """

    name: str
    model: str
    link: str
    description: str = ""
    unit: str = "steps"
    steps_per_unit: float = 1.0
    velocity: float = 0.0
    max_velocity: float | None = None
    acceleration: float = 0.0
    deceleration: float | None = None
    jerk: float = 0.0
    limits: tuple[float, float] | None = None
    home: HomeSettings | None = None
    poll_ms: float = 20
    idle_poll_ms: float = 100
    timeout_ms: float = 500
    jog_timeout_ms: float = 500
    read_only: bool = False
    raw_access: bool = False
    options: Mapping[str, Setting] = field(default_factory=dict)
    drive: Mapping[str, Setting] = field(default_factory=dict)

    def to_steps(self, value: float) -> int:
        """A position or a signed distance, to the nearest step."""
        return round(value * self.steps_per_unit)

    def to_units(self, steps: float) -> float:
        return steps / self.steps_per_unit + 0.0  # the sum turns -0.0 into 0.0

    def step_limits(self) -> tuple[int, int] | None:
        """The soft limits in steps, lower first."""
        if self.limits is None:
            return None
        low, high = sorted(self.to_steps(limit) for limit in self.limits)
        return low, high

    def unit_of(self, quantity: Quantity) -> str:
        return quantity.value.format(self.unit)

    def show(self, value: float, quantity: Quantity = Quantity.POSITION) -> str:
        """A value in the axis's unit, as a message shows it."""
        return f"{number(value)} {self.unit_of(quantity)}"

    def show_range(self, steps: tuple[float, float], quantity: Quantity = Quantity.POSITION) -> str:
        """A range in steps, shown in the axis's unit. Speeds and ramps have no sign."""
        scale = self.steps_per_unit if quantity is Quantity.POSITION else abs(self.steps_per_unit)
        low, high = sorted(end / scale for end in steps)
        return f"{number(low)} to {self.show(high, quantity)}"


@dataclass(frozen=True, slots=True)
class Problem:
    """A mistake in an axis's settings. `key` is dotted and starts below the axis: `drive.motor_current`."""

    axis: str
    key: str
    message: str
