"""The Write service. A request is never sliced, so a later Stop cannot overtake the move that it holds."""

from collections.abc import Callable
from functools import partial

from asyncua import ua

from gateway.errors import Refused
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.wire import Rejected
from gateway.opcua.tag_writer import TagWriter


def write(space: AddressSpace, request: Request) -> bytes:
    """Arguments apply before triggers. No trigger acts on an old argument whose new value was refused."""
    writes: list[ua.WriteValue] = list(wire.operations(request, ua.WriteValue))
    caller, spoilt = request.caller, set[TagWriter]()
    results, triggers = [wire.GOOD] * len(writes), []
    for index, wanted in enumerate(writes):
        view, path = space.locate(wanted.NodeId)
        member = view.layout.members.get(path) if view else None
        if not (
            view and member and member.live and member.role and wanted.AttributeId == ua.AttributeIds.Value
        ):
            results[index] = wire.status(_why_not(space, wanted, request))
            continue
        writer = space.writers[view.name]
        if writer.is_trigger(path):
            triggers.append((index, writer, path))
        else:
            results[index] = _attempt(wanted, partial(writer.hold, path, caller=caller))
            if results[index] != wire.GOOD:
                spoilt.add(writer)
    for index, writer, path in triggers:
        results[index] = _attempt(
            writes[index], partial(writer.trigger, path, caller=caller, spoilt=writer in spoilt)
        )
    return wire.results(results)


def _why_not(space: AddressSpace, wanted: ua.WriteValue, request: Request) -> str:
    if (node := space.node(wanted.NodeId)) is None:
        return "BadNodeIdUnknown"
    if wanted.AttributeId == ua.AttributeIds.Value:
        exists = node.sample() is not None
    else:
        exists = node.attribute(wanted.AttributeId, request.caller.role) is not None
    return "BadNotWritable" if exists else "BadAttributeIdInvalid"


def _attempt(wanted: ua.WriteValue, apply: Callable[[object], None]) -> bytes:
    data = wanted.Value
    try:
        if wanted.IndexRange or (data.StatusCode is not None and not data.StatusCode.is_good()):
            raise Rejected("BadWriteNotSupported")
        apply(data.Value.Value if data.Value else None)
    except Refused as refusal:
        return wire.status(refusal.reason.value)
    except Rejected as error:
        return wire.uint32(error.code)
    return wire.GOOD
