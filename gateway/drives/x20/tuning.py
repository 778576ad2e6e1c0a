"""Turns an axis's parameters and profiles into the values of the slice's registers."""

import math
from collections.abc import Mapping

from gateway.drives.x20.layout import Layout
from gateway.drives.x20.parameters import DEFAULTS
from gateway.drives.x20.registers import EDGES, HOME_AT_ONCE, HOME_ON_STALL, INT32, Control, Setup
from gateway.motion.driver import DriveLimits, Profile
from gateway.motion.parameters import Setting

MOST = 65535  # of a speed or a ramp, in the generator's units
MOST_JOLT_CYCLES = 80

_CYCLE_BITS = {25: 0b000, 10: 0b010, 5: 0b100}
_EXTENDED_CONTROL_WORD = 0b001
_LIMIT_BITS = {"off": 0b00, "low": 0b01, "high": 0b11}
_SLACK = 1e-6  # so that a whole number of steps a cycle stays whole after a division


class Tuning:
    """One set of drive parameters. Inputs 3 and 4 are the negative and the positive limit switch."""

    def __init__(self, parameters: Mapping[str, Setting]) -> None:
        values = self.values = {**DEFAULTS, **parameters}
        self.cycle_ms = self.whole("cycle_ms")
        self.cycle = self.cycle_ms / 1000
        self.layout = Layout(values["word_order"] == "high-first", values["byte_placing"] == "low")
        self.limit_levels = {3: str(values["negative_limit"]), 4: str(values["positive_limit"])}
        self.watchdog_ms = self.whole("watchdog_ms") if "watchdog_ms" in values else None
        self.encoder_scale = float(values["steps_per_encoder_count"])
        self.control_options = (
            (Control.DETECT_STALL if values["stall_detection"] else 0)
            | (Control.DETECT_CURRENT if values["current_error_detection"] else 0)
            | (Control.SWAP_COUNTERS if values["cyclic_counter"] == "encoder" else 0)
        )

    def whole(self, key: str) -> int:
        """0 for a key that is left out, as the currents of a `read_only` axis may be."""
        return int(self.values.get(key, 0))

    @property
    def limits(self) -> DriveLimits:
        speed, ramp = 1000 / self.cycle_ms, 1e6 / self.cycle_ms**2
        return DriveLimits((speed, MOST * speed), (ramp, MOST * ramp), INT32, INT32, jerk=True)

    def speed(self, velocity: float) -> int:
        """Rounded down, as a ramp is, so that the axis never does more than it was asked to."""
        return math.floor(velocity * self.cycle + _SLACK)

    def ramp(self, acceleration: float) -> int:
        return math.floor(acceleration * self.cycle**2 + _SLACK)

    def jolt_cycles(self, profile: Profile) -> int:
        if not profile.jerk:
            return self.whole("jolt_time_ms") // self.cycle_ms
        return math.ceil(max(profile.acceleration, profile.deceleration) / profile.jerk / self.cycle - _SLACK)

    def limit_config(self, without: int | None = None) -> int:
        """`without` is an input whose limit switch is not to act."""
        negative, positive = (0 if n == without else _LIMIT_BITS[self.limit_levels[n]] for n in (3, 4))
        return negative | positive << 2 | self.whole("direction_monitoring") << 7

    def home_input(self, method: str) -> int | None:
        """The input that ends this kind of homing, if one does."""
        if method == "switch":
            return {"input3": 3, "input4": 4}.get(str(self.values["home_input"]))
        return 3 if method == "index" else None

    def _home_level(self, number: int) -> bool:
        return self.values.get("home_active", self.limit_levels[number]) != "low"

    def on_home(self, method: str, inputs: int) -> bool:
        number = self.home_input(method)
        return number is not None and bool(inputs >> number - 1 & 1) == self._home_level(number)

    def homing_config(self, method: str) -> int:
        if number := self.home_input(method):
            return EDGES[number, self._home_level(number)]
        return HOME_ON_STALL if method == "stall" else HOME_AT_ONCE

    def registers(self) -> dict[Setup, int]:
        """What the parameters alone decide. The extended control word goes on first."""
        whole = self.whole
        return {
            Setup.GENERAL_CONFIG: _EXTENDED_CONTROL_WORD | _CYCLE_BITS[self.cycle_ms],
            Setup.HOLDING_CURRENT: whole("holding_current_percent"),
            Setup.MAXIMUM_CURRENT: whole("maximum_current_percent"),
            Setup.NOMINAL_CURRENT: whole("nominal_current_percent"),
            Setup.STALL_CONFIG: whole("mixed_decay")
            | whole("stall_threshold") << 4
            | whole("show_motor_load") << 7,
            Setup.STALL_DELAY: whole("stall_delay_ms") // self.cycle_ms,
            Setup.STALL_MIN_SPEED: self.speed(whole("stall_min_speed")),
            Setup.FULL_STEP_THRESHOLD: self.speed(whole("full_step_speed")) or MOST,
            Setup.REVERSING_LOOP: whole("reversing_loop"),
            Setup.FIXED_POSITION_A: whole("fixed_position_a"),
            Setup.FIXED_POSITION_B: whole("fixed_position_b"),
            Setup.LIMIT_SWITCH_CONFIG: self.limit_config(),
            Setup.POSITION_LIMIT_MIN: whole("position_limit_min"),
            Setup.POSITION_LIMIT_MAX: whole("position_limit_max"),
        }

    def for_move(self, profile: Profile) -> dict[Setup, int]:
        """What any move depends on. That includes what homing changes for its own run."""
        return {
            Setup.DECELERATION: self.ramp(profile.deceleration),
            Setup.ACCELERATION: self.ramp(profile.acceleration),
            Setup.MAX_SPEED: self.speed(profile.velocity),
            Setup.JOLT_TIME: self.jolt_cycles(profile),
            Setup.REVERSING_LOOP: self.whole("reversing_loop"),
            Setup.LIMIT_SWITCH_CONFIG: self.limit_config(),
        }
