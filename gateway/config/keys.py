"""The keys that every axis takes. The reader, its messages, the JSON Schema and the docs come from them."""

import re
from dataclasses import replace

from gateway.motion.model import Model
from gateway.motion.parameters import Parameter

MOST_AXES = 1024
#: A name is the root of NodeIds, whose parts a dot separates, and also a file name and a metrics label.
NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}")
NAME_RULE = "1 to 64 of the letters A to Z and a to z, digits, _ and -, not starting with -"
#: The most characters of each free text.
LENGTHS = {"unit": 24, "description": 500}

_LARGEST = 1e12
_POSITIVE, _NOT_NEGATIVE, _SIGNED = (1e-9, _LARGEST), (0, _LARGEST), (-_LARGEST, _LARGEST)


class _Amount(Parameter):
    """A figure that the drive bounds. Its own range only keeps arithmetic finite, and would mislead."""

    @property
    def allowed(self) -> str:
        sign = " above 0" if self.range == _POSITIVE else ", 0 or more" if self.range == _NOT_NEGATIVE else ""
        return f"a number{sign}{f', in {self.unit}' if self.unit else ''}"


MODEL = Parameter("model", str, "The drive's model.", required=True)
LINK = Parameter("link", str, "How the drive is reached.", required=True)
LIMIT = _Amount("limits", float, "The soft limits, lower first.", "unit", _SIGNED)

AXIS_KEYS = (
    Parameter("description", str, "What the axis does, for people who browse the server.", default=""),
    Parameter("unit", str, "The unit of positions and distances.", default="steps"),
    _Amount(
        "steps_per_unit",
        float,
        "The drive's steps in one unit. Negative reverses the axis.",
        range=_SIGNED,
        default=1.0,
    ),
    _Amount("velocity", float, "The speed of a command that gives none.", "unit/s", _POSITIVE),
    _Amount("max_velocity", float, "Faster commands are refused.", "unit/s", _POSITIVE),
    _Amount("acceleration", float, "The ramp of a command that gives none.", "unit/s²", _POSITIVE),
    _Amount("deceleration", float, "The ramp down, if not the acceleration.", "unit/s²", _POSITIVE),
    _Amount("jerk", float, "For S-curves; 0 for none.", "unit/s³", _NOT_NEGATIVE, default=0.0),
    Parameter("poll_ms", float, "The time between polls while moving.", "ms", (1, 10_000), default=20),
    Parameter("idle_poll_ms", float, "The time between polls otherwise.", "ms", (1, 60_000), default=100),
    Parameter("timeout_ms", float, "How long one reply may take.", "ms", (1, 60_000), default=500),
    Parameter(
        "jog_timeout_ms", float, "A jog stops unless repeated within this.", "ms", (10, 60_000), default=500
    ),
    Parameter("read_only", bool, "A PLC owns the drive, and the gateway never writes to it.", default=False),
    Parameter("raw_access", bool, "An engineer may write command words.", default=False),
)

_HOME_METHOD = Parameter("method", str, "What marks home.", default="switch")
_HOME_KEYS = (
    Parameter("direction", str, "Where to search.", choices=("negative", "positive"), default="negative"),
    _Amount("velocity", float, "The speed of the search, if not the axis's own.", "unit/s", _POSITIVE),
    _Amount("position", float, "The position that home is given.", "unit", _SIGNED, default=0.0),
    Parameter("timeout_s", float, "Homing that takes longer fails.", "s", (0.1, 86_400), default=600.0),
)


def home_keys(*models: Model) -> tuple[Parameter, ...]:
    """The keys of the `home` table, with the methods that any of these models has."""
    methods = dict.fromkeys(method for model in models for method in model.home_methods)
    return (replace(_HOME_METHOD, choices=tuple(methods)), *_HOME_KEYS)


def axis_key_names(model: Model) -> list[str]:
    """Every key of this model's `[axes.NAME]` table."""
    return ["model", "link", *(key.key for key in (*AXIS_KEYS, *model.options)), "limits", "home", "drive"]


def place(parameter: Parameter) -> tuple[str | int, ...]:
    """Where a parameter is written, below its table."""
    return parameter.path or (parameter.key,)
