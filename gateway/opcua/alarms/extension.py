"""Keeps each axis's alarms and `DeviceHealth` true to its status, and serves the alarms' methods."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from asyncua import ua

from gateway.motion.callers import Caller, Role
from gateway.motion.commands import Listener
from gateway.motion.model import Model
from gateway.motion.tags import Bad
from gateway.opcua import limits
from gateway.opcua.alarms import causes
from gateway.opcua.alarms.causes import LINK_LOST, Kind, Values
from gateway.opcua.alarms.condition import Condition, condition_id
from gateway.opcua.alarms.refresh import Refresher
from gateway.opcua.axis_view import AxisView
from gateway.opcua.extensions import Extension
from gateway.opcua.model import di, ids
from gateway.opcua.model.nodes import Member
from gateway.opcua.stack.wire import Rejected

if TYPE_CHECKING:
    from gateway.opcua.services.dispatch import Services

_Response: TypeAlias = Callable[[Condition, bytes, ua.LocalizedText, str], None]
#: Each method's declaration, its event in the audit record, and what it does.
_RESPONSES: tuple[tuple[str, str, _Response], ...] = (
    ("AcknowledgeableConditionType_Acknowledge", "acknowledge", Condition.acknowledge),
    ("ConditionType_AddComment", "comment", Condition.comment),
)


class Alarms(Extension):
    """A condition is no node. It is made when first raised, and outlives its axis until acknowledged."""

    @classmethod
    def members(cls, model: Model | None) -> Iterator[Member]:
        yield di.DEVICE_HEALTH

    def __init__(self, services: "Services") -> None:
        super().__init__(services)
        self._conditions: dict[ua.NodeId, Condition] = {}
        self._watches: dict[str, _Watch] = {}
        Refresher(services, self._conditions.values())
        for name, event, respond in _RESPONSES:
            method = partial(self._respond, event, respond)
            services.space.condition_methods[ids.standard(name)] = method
            services.space.methods[ids.standard(name)] = Role.OPERATOR, partial(method, ids.NULL)

    def axis_added(self, view: AxisView) -> None:
        watch = self._watches[view.name] = _Watch(view, partial(self._condition, view.name))
        view.taps.append(watch.changed)
        view.axis.listeners.append(watch)

    def axis_removed(self, view: AxisView) -> None:
        watch = self._watches.pop(view.name)
        view.axis.listeners.remove(watch)
        watch.clear_all("the axis was reloaded or removed")
        for key, condition in list(self._conditions.items()):
            if condition.axis not in self._watches and not condition.retained:
                del self._conditions[key]

    def _condition(self, axis: str, kind: Kind) -> Condition:
        key = condition_id(axis, kind)
        if key not in self._conditions:
            self._conditions[key] = Condition(axis, kind, self.services.subscriptions.report)
        return self._conditions[key]

    def _respond(
        self, event: str, respond: _Response, target: ua.NodeId, caller: Caller, values: Sequence[object]
    ) -> list[ua.Variant]:
        condition, audit = self._conditions.get(target), self.services.server.audit
        which = {"axis": condition.axis, "alarm": condition.kind.name} if condition else {}
        try:
            if caller.role < Role.OPERATOR:
                raise Rejected("BadUserAccessDenied")
            if condition is None:
                raise Rejected("BadNodeIdInvalid")
            event_id, comment = _arguments(values)
            respond(condition, event_id, comment, caller.name)
        except Rejected as error:
            audit.record("refused", caller, **which, status=ua.StatusCode(error.code).name, text=event)
            raise
        audit.record(event, caller, **which, text=comment.Text or "")
        return []


def _arguments(values: Sequence[object]) -> tuple[bytes, ua.LocalizedText]:
    if len(values) != 2:
        raise Rejected("BadArgumentsMissing" if len(values) < 2 else "BadTooManyArguments")
    event_id, comment = values
    if comment is None or isinstance(comment, str):
        comment = ua.LocalizedText(comment or "")
    if not isinstance(event_id, bytes) or not isinstance(comment, ua.LocalizedText):
        raise Rejected("BadInvalidArgument")
    if max(len(comment.Text or ""), len(comment.Locale or "")) > limits.COMMENT_CHARACTERS:
        raise Rejected("BadOutOfRange")
    return event_id, comment


class _Watch(Listener):
    """Follows one axis. A poll that changes none of the watched tags costs it one test."""

    def __init__(self, view: AxisView, condition: Callable[[Kind], Condition]) -> None:
        self._values = view.axis.values
        self._health = view.cells[di.DEVICE_HEALTH.path]
        self._condition = condition
        self._active: dict[Kind, Condition] = {}

    def changed(self, changes: Values, now: int) -> None:
        if causes.WATCHED.isdisjoint(changes):
            return
        values = self._values
        if not values["Status.InService"]:
            self.clear_all("the axis is out of service")
        elif values["Status.Connected"]:
            self._set(LINK_LOST, "")
            for kind, cause in causes.FROM_DRIVE:
                if kind in self._active or not causes.expected(kind, values):
                    self._set(kind, cause(values))
        else:
            for kind, condition in self._active.items():
                if kind is not LINK_LOST:
                    condition.lose_sight()
        self._show_health()

    def link_changed(self, axis: str, connected: bool, cause: str) -> None:
        """Unlike `Status.Connected`, this tells a failure from a first attempt and from a shutdown."""
        if not connected and self._values["Status.InService"]:
            self._set(LINK_LOST, f"the drive is not answering: {cause}")
            self._show_health()

    def clear_all(self, why: str) -> None:
        for kind in list(self._active):
            self._active.pop(kind).clear(why)

    def _set(self, kind: Kind, cause: str) -> None:
        if cause:
            if kind not in self._active:
                self._active[kind] = self._condition(kind)
            self._active[kind].activate(cause)
        elif kind in self._active:
            self._active.pop(kind).clear("cleared")

    def _show_health(self) -> None:
        health = causes.health(self._values, link_lost=LINK_LOST in self._active)
        self._health.set(health if isinstance(health, Bad) else health.value)
