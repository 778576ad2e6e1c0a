"""The keys of an X20SM1436 axis. A step is 1/256 of a full step throughout."""

from gateway.drives.x20.registers import INT32
from gateway.motion.parameters import Parameter

_LEVELS = ("high", "low")
_SPEEDS = (0, 65534 * 200)  # at the shortest cycle; `check` knows the cycle in force


def _current(name: str, when: str, least: int = 1) -> Parameter:
    text = f"The motor current {when}, in percent of 3 A."
    return Parameter(f"{name}_current_percent", int, text, "%", (least, 120), required=True)


def _limit(end: str, number: int) -> Parameter:
    text = f"The level at which the limit switch on input {number}, at the drive's {end} end, is active."
    return Parameter(f"{end}_limit", str, text, choices=("off", *_LEVELS), default="off")


def _steps(key: str, text: str, span: tuple[int, int] = INT32) -> Parameter:
    return Parameter(key, int, text, "steps", span, default=0)


def _switch(key: str, text: str, default: bool = False) -> Parameter:
    return Parameter(key, bool, text, default=default)


OPTIONS = (
    Parameter(
        "slot",
        int,
        "The module's index from 0, counting the supply module. Left out: the only X20SM1436 there.",
        range=(0, 252),
    ),
)

PARAMETERS = (
    _current("holding", "at standstill", 0),
    _current("nominal", "at constant speed"),
    _current("maximum", "on a ramp"),
    Parameter(
        "cycle_ms",
        int,
        "The generator's cycle. Anything but 25 needs firmware 16.",
        "ms",
        choices=(25, 10, 5),
        default=25,
    ),
    Parameter(
        "jolt_time_ms", int, "The time over which a ramp sets in: 0 to 80 cycles.", "ms", (0, 2000), default=0
    ),
    _steps(
        "reversing_loop",
        "Takes up backlash: a move from one side runs this far past its target and comes back.",
        (-32768, 32767),
    ),
    _steps("fixed_position_a", "Where MoveFixedA goes, and MoveTwoPosition while input 3 is high."),
    _steps("fixed_position_b", "Where MoveFixedB goes, and MoveTwoPosition while input 3 is low."),
    Parameter(
        "full_step_speed",
        int,
        "The speed above which the motor runs in full steps; 0 for never.",
        "steps/s",
        _SPEEDS,
        default=0,
    ),
    _limit("negative", 3),
    _limit("positive", 4),
    _switch("direction_monitoring", "A limit switch stops only motion towards its own end.", True),
    Parameter(
        "home_input",
        str,
        "Where the home switch is wired. It may be the limit switch that homing runs towards.",
        choices=("input3", "input4", "none"),
        default="input3",
    ),
    Parameter(
        "home_active",
        str,
        "The level of the home switch or reference pulse when active. Left out: the limit switch's, or high.",
        choices=_LEVELS,
    ),
    Parameter(
        "registration_edge",
        str,
        "The edge of input 3 that MoveRegistration waits for.",
        choices=("rising", "falling"),
        default="rising",
    ),
    _switch("stall_detection", "A stall ends the move as Error."),
    Parameter(
        "stall_threshold", int, "How readily a stall is detected; 0 for never.", range=(0, 7), default=0
    ),
    Parameter("stall_min_speed", int, "No stall is detected below this.", "steps/s", _SPEEDS, default=0),
    Parameter(
        "stall_delay_ms",
        int,
        "How long homing ignores a stall after it starts: 0 to 255 cycles.",
        "ms",
        (0, 6375),
        default=0,
    ),
    Parameter(
        "mixed_decay", int, "The mixed decay threshold: 0 is off, 15 always on.", range=(0, 15), default=0
    ),
    _switch("show_motor_load", "Report the load in Drive.Status.MotorLoad."),
    _switch("current_error_detection", "Warn when a winding does not take its current."),
    Parameter(
        "steps_per_encoder_count",
        float,
        "Scales the ABR counter for Status.EncoderPosition; 0 for no encoder.",
        range=(-1e6, 1e6),
        default=0.0,
    ),
    Parameter(
        "cyclic_counter",
        str,
        "Which counter the process image carries while enabled. The other is read on the acyclic channel.",
        choices=("steps", "encoder"),
        default="steps",
    ),
    _steps("position_limit_min", "The module's own lower limit. It acts only on CANopen: use `limits`."),
    _steps("position_limit_max", "The module's own upper limit. It acts only on CANopen: use `limits`."),
    Parameter(
        "watchdog_ms",
        int,
        "Silence after which the bus controller clears all outputs; 0 for off. Left out: its own setting.",
        "ms",
        (0, 65535),
    ),
    Parameter(
        "word_order",
        str,
        "Which half of a position comes first in the process image.",
        choices=("high-first", "low-first"),
        default="high-first",
    ),
    Parameter(
        "byte_placing",
        str,
        "Which byte of the fourth word holds the mode and the inputs.",
        choices=("low", "high"),
        default="low",
    ),
)

DEFAULTS = {parameter.key: parameter.default for parameter in PARAMETERS if parameter.default is not None}
