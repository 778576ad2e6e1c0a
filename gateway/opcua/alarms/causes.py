"""What raises each alarm, and what an axis's `Status` tags say of its health."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from gateway.motion.states import State
from gateway.motion.tags import Bad, Value
from gateway.opcua.model.di import Health

Values: TypeAlias = Mapping[str, Value]


@dataclass(frozen=True, slots=True)
class Kind:
    """One alarm that any axis may have. `tag` is the one that shows the same to a client without alarms."""

    name: str
    severity: int
    tag: str
    condition_class: str = "Process"
    one_occurrence: bool = False  # whether a change of its cause needs no new acknowledgement


LINK_LOST = Kind("LinkLost", 800, "Status.Connected", "System", one_occurrence=True)
DRIVE_FAULT = Kind("DriveFault", 900, "Status.Fault")
STALL = Kind("Stall", 800, "Status.Stalled")
STO = Kind("SafeTorqueOff", 700, "Status.StoActive")
LIMIT_SWITCH = Kind("LimitSwitch", 600, "")
CONFIG_MISMATCH = Kind("ConfigMismatch", 600, "Status.ConfigMismatch", "System", one_occurrence=True)
TEMPERATURE = Kind("Temperature", 500, "Status.Overheated")

_ENDS = {"positive": "Status.LimitPositive", "negative": "Status.LimitNegative"}


def _limit_switches(values: Values) -> str:
    ends = [end for end, tag in _ENDS.items() if values[tag] is True]
    if len(ends) > 1:
        return "both limit switches are active"
    return f"the {ends[0]} limit switch is active" if ends else ""


def _flag(kind: Kind, text: str) -> tuple[Kind, Callable[[Values], str]]:
    """`text` may name tags of `Status` in braces. A tag that the model lacks is false."""

    def cause(values: Values) -> str:
        if values.get(kind.tag) is not True:
            return ""
        return text.format(FaultText=values["Status.FaultText"], WarningText=values["Status.WarningText"])

    return kind, cause


#: The alarms that follow the drive's status. Each function gives the cause, or "" if there is none.
FROM_DRIVE = (
    _flag(STO, "safe torque off is active"),
    _flag(STALL, "the motor stalled"),
    (LIMIT_SWITCH, _limit_switches),
    _flag(TEMPERATURE, "the drive is too hot"),
    _flag(CONFIG_MISMATCH, "configuration mismatch: {WarningText}"),
    _flag(DRIVE_FAULT, "fault: {FaultText}"),
)
#: Every tag that this module reads.
WATCHED = frozenset(
    (
        *(kind.tag for kind, _ in FROM_DRIVE if kind.tag),
        *_ENDS.values(),
        *(f"Status.{name}" for name in ("Connected", "InService", "State", "FaultText", "WarningText")),
    )
)


def expected(kind: Kind, values: Values) -> bool:
    """Whether this cause is part of normal work now: a homing run may turn round at a limit switch."""
    return kind is LIMIT_SWITCH and values["Status.State"] == State.Homing


def health(values: Values, *, link_lost: bool) -> Health | Bad:
    def shows(*kinds: Kind) -> bool:
        return any(values.get(kind.tag) is True for kind in kinds)

    if not values["Status.InService"]:
        return Health.CHECK_FUNCTION
    if not values["Status.Connected"]:
        return Health.FAILURE if link_lost else Bad.NOT_READ
    if shows(DRIVE_FAULT, STALL, STO):
        return Health.FAILURE
    if shows(CONFIG_MISMATCH):
        return Health.CHECK_FUNCTION
    if shows(TEMPERATURE) or _limit_switches(values):
        return Health.OFF_SPEC
    return Health.MAINTENANCE_REQUIRED if values["Status.WarningText"] else Health.NORMAL
