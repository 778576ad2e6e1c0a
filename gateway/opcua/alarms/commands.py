"""An event for each finished command."""

from collections.abc import Iterator

from asyncua import ua
from asyncua.ua import NodeClass, VariantType

from gateway.motion.commands import Command, Listener
from gateway.motion.states import Outcome
from gateway.opcua.axis_view import AxisView
from gateway.opcua.extensions import Extension
from gateway.opcua.model import ids
from gateway.opcua.model.nodes import DeclaredNode, Member, declare, prop
from gateway.opcua.subscriptions.events import BASE_EVENT_TYPE, Event

_TYPE_NAME = "CommandFinishedEventType"
COMMAND_FINISHED = ua.NodeId(_TYPE_NAME, ids.TYPES)

_FIELDS = {
    "CommandId": ("UInt32", "The id that the call returned."),
    "CommandName": ("String", "The method that started the command."),
    "Outcome": ("String", "Done, Aborted or Error."),
    "User": ("String", "Who called it."),
}
_SEVERITIES = {Outcome.DONE: 100, Outcome.ABORTED: 200, Outcome.ERROR: 500}


class CommandEvents(Extension, Listener):
    @classmethod
    def nodes(cls) -> Iterator[DeclaredNode]:
        member = Member(
            _TYPE_NAME,
            NodeClass.ObjectType,
            "A command of an axis has ended.",
            reference=ids.HAS_SUBTYPE,
            links=((ids.standard("GeneratesEvent"), False, ids.AXIS_TYPE),),
        )
        yield declare(COMMAND_FINISHED, member, BASE_EVENT_TYPE)
        for name, (data_type, text) in _FIELDS.items():
            field = prop(name, text, data_type, namespace=ids.TYPES)
            yield declare(
                ua.NodeId(f"{_TYPE_NAME}.{name}", ids.TYPES), field, COMMAND_FINISHED, ids.MANDATORY
            )

    def axis_added(self, view: AxisView) -> None:
        view.axis.listeners.append(self)

    def axis_removed(self, view: AxisView) -> None:
        view.axis.listeners.remove(self)

    def command_finished(self, axis: str, command: Command) -> None:
        source, outcome = ua.NodeId(axis, ids.AXES), command.outcome
        message = ": ".join(filter(None, (axis, command.text, outcome.value, command.message)))
        fields = {
            "CommandId": ua.Variant(command.id, VariantType.UInt32),
            "CommandName": ua.Variant(command.name),
            "Outcome": ua.Variant(outcome.value),
            "User": ua.Variant(command.caller.name),
        }
        event = Event.new(COMMAND_FINISHED, source, message, _SEVERITIES[outcome], fields)
        self.services.subscriptions.report(event, source)
