"""What `status`, `watch` and `call` read of an axis, as the plain data that `--json` prints."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from gateway.cli.remote import Remote
from gateway.motion.states import Outcome

Reading: TypeAlias = dict[str, Any]

_FIELDS = {
    "model": "Model",
    "connected": "Status.Connected",
    "in_service": "Status.InService",
    "state": "Status.StateText",
    "position": "Status.Position",
    "velocity": "Status.Velocity",
    "target": "Status.Target",
    "unit": "Status.Unit",
    "enabled": "Status.Enabled",
    "moving": "Status.Moving",
    "position_valid": "Status.PositionValid",
    "limit_positive": "Status.LimitPositive",
    "limit_negative": "Status.LimitNegative",
    "fault": "Status.Fault",
    "fault_text": "Status.FaultText",
    "warning": "Status.Warning",
    "warning_text": "Status.WarningText",
    "config_mismatch": "Status.ConfigMismatch",
    "command_id": "Command.Id",
    "command": "Command.Name",
    "message": "Command.Message",
    "refusal": "Command.Refusal",
    "polls": "Diagnostics.Polls",
    "timeouts": "Diagnostics.Timeouts",
    "reconnects": "Diagnostics.Reconnects",
    "round_trip_ms": "Diagnostics.RoundTripMs",
    "last_error": "Diagnostics.LastError",
}
_OUTCOMES = {outcome.value: f"Command.{outcome.value}" for outcome in Outcome}
_TAGS = (*_FIELDS.values(), *_OUTCOMES.values())


async def take_readings(remote: Remote, axes: Sequence[str]) -> dict[str, Reading]:
    """A value that the gateway does not know is None. An axis that a reload has removed is left out."""
    found = await remote.read(axes, _TAGS)
    return {axis: _reading(tags) for axis, tags in found.items() if tags["Status.StateText"] is not None}


def _reading(tags: Mapping[str, Any]) -> Reading:
    outcome = next((name for name, tag in _OUTCOMES.items() if tags[tag] and tags["Command.Id"]), None)
    return {**{key: tags[tag] for key, tag in _FIELDS.items()}, "outcome": outcome}


def amount(value: float | None, unit: str) -> str:
    """Steps are whole, and other units keep three decimals so that a changing figure stays in place."""
    if value is None:
        return "-"
    whole = unit.partition("/")[0] == "steps" and (value.is_integer() or "/" in unit)
    return f"{value:z.{0 if whole else 3}f} {unit}"
