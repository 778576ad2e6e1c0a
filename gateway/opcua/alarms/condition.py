"""The state of one alarm of one axis, and the event that tells of each change."""

from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache

from asyncua import ua
from asyncua.ua import VariantType

from gateway.opcua.alarms.causes import Kind
from gateway.opcua.model import ids
from gateway.opcua.stack import wire
from gateway.opcua.stack.wire import Rejected
from gateway.opcua.subscriptions.events import CONDITION_ID, Event

_ALARM_TYPE = ids.standard("AlarmConditionType")
_EVENT_IDS = 100  # how many events of one occurrence a client may be behind when it acknowledges


def condition_id(axis: str, kind: Kind) -> ua.NodeId:
    return ua.NodeId(f"{axis}.Alarms.{kind.name}", ids.AXES)


@cache
def _two_state(name: str, value: bool, true: str, false: str) -> dict[str, ua.Variant]:
    texts = {"": true if value else false, "/TrueState": true, "/FalseState": false}
    fields = {name + part: ua.Variant(ua.LocalizedText(text, "en")) for part, text in texts.items()}
    return {**fields, f"{name}/Id": ua.Variant(value)}


class Condition:
    """It has no branches: a new occurrence replaces the last, and needs its own acknowledgement."""

    latest: Event  # once it has been raised

    def __init__(self, axis: str, kind: Kind, report: Callable[[Event, ua.NodeId], None]) -> None:
        self.axis = axis
        self.kind = kind
        self.source = ua.NodeId(axis, ids.AXES)
        self.active = False
        self.acknowledged = True
        self._report = report
        self._cause = self._message = self._quality = ""
        self._event_ids: deque[bytes] = deque(maxlen=_EVENT_IDS)
        class_name = f"{kind.condition_class}ConditionClassType"
        self._fields = {
            CONDITION_ID: ua.Variant(condition_id(axis, kind)),
            "ConditionName": ua.Variant(kind.name),
            "ConditionClassId": ua.Variant(ids.standard(class_name)),
            "ConditionClassName": ua.Variant(ua.LocalizedText(class_name)),
            "BranchId": ua.Variant(ids.NULL),
            "InputNode": ua.Variant(ua.NodeId(f"{axis}.{kind.tag}", ids.AXES) if kind.tag else ids.NULL),
            "SuppressedOrShelved": ua.Variant(False),
            **_two_state("EnabledState", True, "Enabled", "Disabled"),
        }
        self._stamp("LastSeverity", ua.Variant(0, VariantType.UInt16))

    @property
    def retained(self) -> bool:
        """Whether it belongs on an operator's list."""
        return self.active or not self.acknowledged

    def activate(self, cause: str) -> None:
        if self.active and (cause, self._quality) == (self._cause, "Good"):
            return
        if not self.active or (cause != self._cause and not self.kind.one_occurrence):
            self._event_ids.clear()  # nobody acknowledges what they have not been told
            self._set_comment(ua.LocalizedText(""), "")
            self._turn(active=True)
            self._set_acknowledged(False)
        self._cause = self._message = cause
        self._set_quality("Good")
        self._announce()

    def clear(self, why: str) -> None:
        if self.active:
            self._message = f"{self._cause} ({why})"
            self._turn(active=False)
            self._set_quality("Good")
            self._announce()

    def lose_sight(self) -> None:
        """The drive is silent, so nobody knows whether the cause is still there."""
        if self.active and self._quality == "Good":
            self._set_quality("BadNoCommunication")
            self._announce()

    def acknowledge(self, event_id: bytes, comment: ua.LocalizedText, user: str) -> None:
        self._need_known(event_id)
        if self.acknowledged:
            raise Rejected("BadConditionBranchAlreadyAcked")
        self._set_acknowledged(True)
        if comment.Text:
            self._set_comment(comment, user)
        self._fields["ClientUserId"] = ua.Variant(user)
        self._announce()

    def comment(self, event_id: bytes, comment: ua.LocalizedText, user: str) -> None:
        self._need_known(event_id)
        self._set_comment(comment, user)
        self._announce()

    def _need_known(self, event_id: bytes) -> None:
        if event_id not in self._event_ids:
            raise Rejected("BadEventIdUnknown")

    def _turn(self, *, active: bool) -> None:
        self.active = active
        self._fields.update(_two_state("ActiveState", active, "Active", "Inactive"))
        self._fields["ActiveState/TransitionTime"] = ua.Variant(datetime.now(UTC))

    def _set_acknowledged(self, acknowledged: bool) -> None:
        self.acknowledged = acknowledged
        self._fields.update(_two_state("AckedState", acknowledged, "Acknowledged", "Unacknowledged"))
        self._fields["AckedState/TransitionTime"] = ua.Variant(datetime.now(UTC))

    def _set_comment(self, comment: ua.LocalizedText, user: str) -> None:
        self._stamp("Comment", ua.Variant(comment))
        self._fields["ClientUserId"] = ua.Variant(user)

    def _set_quality(self, status: str) -> None:
        if status != self._quality:
            self._quality = status
            self._stamp("Quality", ua.Variant(ua.StatusCode(wire.code(status))))

    def _stamp(self, name: str, value: ua.Variant) -> None:
        self._fields[name] = value
        self._fields[f"{name}/SourceTimestamp"] = ua.Variant(datetime.now(UTC))

    def _announce(self) -> None:
        self._fields["Retain"] = ua.Variant(self.retained)
        message = f"{self.axis}: {self._message}"
        self.latest = Event.new(_ALARM_TYPE, self.source, message, self.kind.severity, self._fields)
        self._event_ids.append(self.latest.fields["EventId"].Value)
        self._report(self.latest, self.source)
