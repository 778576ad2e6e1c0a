"""The keys of a DCB-274 axis, what they allow, and the commands that carry them to the controller."""

import math
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_letters, ascii_uppercase

from gateway.drives.dcb274.commands import COUNTER_LIMIT, FASTEST, LONGEST_INDEX, SLOWEST, spell
from gateway.motion.driver import DriveLimits
from gateway.motion.parameters import Parameter, Setting, number
from gateway.motion.settings import AxisSettings, Problem

MODEL = "DCB-274"
MOST_AXES = 32
JUMPER_BAUDS = (9600, 19200, 38400)
RESOLUTIONS = ("eighth", "quarter", "half", "full", "half-low-torque", "wave")  # in the order of `H`
JOG_UNIT = 30  # full steps/s for each count of `B`

# The manual does not print the table of speeds that a ramp climbs, K steps at each. We take its entries
# to be at least this far apart, in undivided steps/s, which bounds a ramp's length and its duration.
_TABLE_SPACING = 25

_FLAGS = (
    ("invert_limits", 1, "The limit inputs must be held low to allow motion."),
    ("step_direction_outputs", 2, "Ports 4 and 5 put out step and direction."),
    ("moving_output", 4, "Port 5 is on while the axis moves."),
    ("plc_inputs", 8, "The inputs are sourcing. It must match the PLC jumper."),
    ("port4_input", 16, "Port 4 is an input. It must match jumpers JP1 and JP2."),
    ("gentle_limits", 32, "A limit switch ramps the axis down, so it overshoots."),
)
FLAGS = {key: flag for key, flag, _ in _FLAGS}
_CONFLICTS = (
    ("step_direction_outputs", "moving_output"),
    ("step_direction_outputs", "port4_input"),
    ("moving_output", "port4_input"),
)

OPTIONS = (
    Parameter("address", str, "The controller's name on the line: one letter.", required=True),
    Parameter(
        "baud",
        int,
        "The speed of the port. Only a buffered adapter takes other than 9600, 19200 and 38400.",
        choices=(1200, 2400, 4800, *JUMPER_BAUDS, 57600, 115200),
        default=9600,
    ),
    Parameter("line", str, "How the line is wired.", choices=("party", "daisy", "buffered"), default="party"),
)

_BYTE, _PERCENT = (0, 255), (0, 100)
_SPEED, _JOG = (SLOWEST / 255, FASTEST), (0, 255 * JOG_UNIT)

PARAMETERS = (
    Parameter("hold_current_percent", int, "Current at rest; 100 is 4 A.", "%", _PERCENT, required=True),
    Parameter("run_current_percent", int, "Current in motion; 100 is 4 A.", "%", (1, 100), required=True),
    Parameter("resolution", str, "The size of a step.", choices=RESOLUTIONS),
    Parameter("divider", int, "Divides the range of speeds, for slow axes.", range=(1, 255), default=1),
    Parameter("starting_speed", float, "Where a ramp starts and ends.", "steps/s", _SPEED, default=400.0),
    Parameter(
        "slew_speed", float, "The speed of a stored program's moves; else `velocity`.", "steps/s", _SPEED
    ),
    Parameter("ramp_up", int, "Steps at each speed on the way up; 0 for no ramp.", range=_BYTE),
    Parameter("ramp_down", int, "Steps at each speed on the way down; 0 for no ramp.", range=_BYTE),
    Parameter(
        "jog_slow_speed", int, "Of the jog inputs, before the divider.", "full steps/s", _JOG, JOG_UNIT
    ),
    Parameter(
        "jog_fast_speed", int, "The same, with the jog speed input on.", "full steps/s", _JOG, JOG_UNIT
    ),
    Parameter("decay_threshold", int, "Where fast decay begins: 0 always, 255 never.", range=_BYTE),
    Parameter("settling_ms", int, "Time at run current before a move from rest.", "ms", (0, 2550), 10),
    *(Parameter(key, bool, text) for key, _, text in _FLAGS),
    Parameter(
        "trip_position",
        int,
        "Where a program calls its trip routine.",
        "steps",
        (-COUNTER_LIMIT, COUNTER_LIMIT),
    ),
    Parameter("trip_address", int, "The address of the trip routine; 0 for none.", range=(0, 191)),
    Parameter(
        "home_switch",
        str,
        "The home switch's contact.",
        choices=("normally-open", "normally-closed"),
        default="normally-open",
    ),
    Parameter(
        "home_check_steps",
        int,
        "How far homing may step to prove that it ended at the switch; 0 to trust it.",
        "steps",
        (0, 10_000),
        default=50,
    ),
)
DEFAULTS = {p.key: p.default for p in (*OPTIONS, *PARAMETERS) if p.default is not None}


class Tuning:
    """One set of drive parameters, as commands and as bounds on the ramps. Speeds are in true steps/s."""

    def __init__(self, parameters: Mapping[str, Setting]) -> None:
        self.values = {**DEFAULTS, **parameters}
        self.divider = self.whole("divider")
        self.starting_speed = float(self.values["starting_speed"])

    def whole(self, key: str, otherwise: int = 0) -> int:
        return int(self.values.get(key, otherwise))

    def rate(self, speed: float) -> int:
        """The number that makes the controller run at this speed."""
        return round(speed * self.divider)

    def currents(self) -> str:
        return spell("Y", self.whole("hold_current_percent"), self.whole("run_current_percent"))

    def resolution(self) -> str | None:
        name = self.values.get("resolution")
        return None if name is None else spell("H", RESOLUTIONS.index(str(name)))

    def flags(self, held: int) -> int:
        """The option flags: ours where they are given, and otherwise those that the controller holds."""
        return sum(flag for key, flag in FLAGS.items() if self.values.get(key, held & flag))

    def commands(self) -> Iterator[str]:
        """All that can be sent at rest with no effect on the motor, but for the option flags."""
        whole = self.whole
        yield spell("D", self.divider)
        if "ramp_up" in self.values:
            yield spell("K", whole("ramp_up"), whole("ramp_down"))
        if "jog_slow_speed" in self.values:
            yield spell("B", whole("jog_slow_speed") // JOG_UNIT, whole("jog_fast_speed") // JOG_UNIT)
        if "decay_threshold" in self.values:
            yield spell("b", whole("decay_threshold"))
        if "settling_ms" in self.values:
            yield spell("w", whole("settling_ms") // 10)
        if "trip_address" in self.values:
            yield spell("T", whole("trip_position"), whole("trip_address"))

    def initial(self, speed: float) -> str:
        """The starting speed for a move, which must not start faster than it is to run."""
        return spell("I", self.rate(min(self.starting_speed, speed)))

    def braking_distance(self, speed: float) -> float:
        return self.whole("ramp_down", 255) * (speed * self.divider / _TABLE_SPACING + 1)

    def ramp_time(self, one: float, other: float) -> float:
        """Seconds that a ramp between two speeds takes at most."""
        low, high = sorted((one, other))
        return self._dwell * (math.log(high / low) * self.divider / _TABLE_SPACING + 1 / low)

    @property
    def gentlest_ramp(self) -> float:
        return self.starting_speed * _TABLE_SPACING / (self._dwell * self.divider)

    @property
    def _dwell(self) -> int:
        return max(self.whole("ramp_up", 255), self.whole("ramp_down", 255), 1)


def limits(parameters: Mapping[str, Setting]) -> DriveLimits:
    tuning = Tuning(parameters)
    return DriveLimits(
        velocity=(SLOWEST / tuning.divider, FASTEST / tuning.divider),
        acceleration=None,
        position=(-COUNTER_LIMIT, COUNTER_LIMIT),
        distance=(-LONGEST_INDEX, LONGEST_INDEX),
        fixed_ramp=tuning.gentlest_ramp,
    )


def option(settings: AxisSettings, key: str) -> Setting:
    return settings.options.get(key, DEFAULTS.get(key, ""))


def name_problem(name: str, line: str) -> str:
    """Why this cannot be a controller's name; empty if it can."""
    if line == "daisy" and not (len(name) == 1 and name in ascii_uppercase):
        return f"{name!r} is not allowed; a daisy chain is named A, B, C and so on, from the host's end"
    if not (len(name) == 1 and name in ascii_letters):
        return f"{name!r} is not allowed; use one letter, A to Z or a to z"
    return ""


def baud_problem(baud: int, line: str) -> str:
    if line != "buffered" and baud not in JUMPER_BAUDS:
        return f"{baud} needs a buffered adapter; the controller's jumpers set 9600, 19200 or 38400"
    return ""


def check(settings: AxisSettings) -> Iterator[Problem]:
    line = str(option(settings, "line"))
    found = [
        ("address", name_problem(str(option(settings, "address")), line)),
        ("baud", baud_problem(int(option(settings, "baud")), line)),
        *((f"drive.{key}", message) for key, message in _drive_problems(Tuning(settings.drive))),
    ]
    return (Problem(settings.name, key, message) for key, message in found if message)


def _drive_problems(tuning: Tuning) -> Iterator[tuple[str, str]]:
    values, (low, high) = tuning.values, limits(tuning.values).velocity
    span = f"with a divider of {tuning.divider} the speeds are {number(low)} to {number(high)} steps/s"
    if tuning.starting_speed < low:
        yield "starting_speed", f"{number(tuning.starting_speed)} steps/s is too slow; {span}"
    if not low <= (slew := float(values.get("slew_speed", low))) <= high:
        yield "slew_speed", f"{number(slew)} steps/s is not allowed; {span}"
    for one, other in _CONFLICTS:
        if values.get(one) and values.get(other):
            yield other, f"it needs the same ports as {one}; set only one of them"
    if "trip_position" in values and "trip_address" not in values:
        yield "trip_position", "it needs trip_address too"
    elif values.get("trip_address") and "trip_position" not in values:
        yield "trip_address", "it needs trip_position too"
    try:
        spell("T", tuning.whole("trip_position"), tuning.whole("trip_address"))
    except ValueError as error:
        yield "trip_position", str(error)


def check_link(axes: Sequence[AxisSettings]) -> Iterator[Problem]:
    ours = [axis for axis in axes if axis.model == MODEL]
    owners: dict[Setting, str] = {}
    for count, axis in enumerate(ours, 1):
        for key in ("baud", "line"):
            if (given := option(axis, key)) != (first := option(ours[0], key)):
                message = f"{given!r} differs from {first!r} of {ours[0].name}; axes on one link must agree"
                yield Problem(axis.name, key, message)
        address = option(axis, "address")
        if owners.setdefault(address, axis.name) != axis.name:
            message = f"{address!r} is also the address of {owners[address]} on this link; give each its own"
            yield Problem(axis.name, "address", message)
        if count == MOST_AXES + 1:
            yield Problem(axis.name, "link", f"a line carries at most {MOST_AXES} axes")
