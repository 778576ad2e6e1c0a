"""The Call service. Every method returns at once, so none can hold up a Stop or be cut off half way."""

from collections.abc import Sequence

from asyncua import ua

from gateway.errors import Refused
from gateway.motion.callers import Caller
from gateway.opcua.model import ids
from gateway.opcua.model.nodes import Node
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.wire import Rejected


def call(space: AddressSpace, request: Request) -> bytes:
    calls = list(wire.operations(request, ua.CallMethodRequest))
    return wire.results([_result(space, wanted, request.caller) for wanted in calls])


def _result(space: AddressSpace, wanted: ua.CallMethodRequest, caller: Caller) -> bytes:
    status, outputs = wire.GOOD, []
    try:
        outputs = _call(space, wanted, caller, [variant.Value for variant in wanted.InputArguments or ()])
    except Refused as refusal:
        status = wire.status(refusal.reason.value)
    except Rejected as error:
        status = wire.uint32(error.code)
    return status + wire.EMPTY * 2 + wire.array([wire.encode(output) for output in outputs])


def _call(
    space: AddressSpace, wanted: ua.CallMethodRequest, caller: Caller, values: Sequence[object]
) -> list[ua.Variant]:
    view, owner_path = space.locate(wanted.ObjectId)
    method_view, path = space.locate(wanted.MethodId)
    if view and view is method_view and path.rpartition(".")[0] == owner_path:
        if handler := view.methods.get(path):
            return handler(caller, values)
        if any(path == m.name for lay in space.layouts.values() if lay.model for m in lay.model.methods):
            view.axis.call(path, values, caller)  # another model's method: the axis refuses it by name
    if on_condition := space.condition_methods.get(wanted.MethodId):
        return on_condition(wanted.ObjectId, caller, values)
    if (owner := space.node(wanted.ObjectId)) is None:
        raise Rejected("BadNodeIdUnknown")
    method = space.node(wanted.MethodId)
    if method is None or method.node_class is not ua.NodeClass.Method or not _offers(space, owner, method):
        raise Rejected("BadMethodInvalid")
    if view and (handler := view.methods.get(f"{owner_path}.{method.browse_name.Name}".lstrip("."))):
        return handler(caller, values)
    if wanted.MethodId not in space.methods:
        raise Rejected("BadNotExecutable")
    role, handler = space.methods[wanted.MethodId]
    if caller.role < role:
        raise Rejected("BadUserAccessDenied")
    return handler(caller, values)


def _offers(space: AddressSpace, owner: Node, method: Node) -> bool:
    """Whether the method is the object's own, or is declared by its type."""
    places = {owner.node_id, *space.supertypes(owner.type_definition or ids.NULL)}
    return any(
        r.kind == ids.HAS_COMPONENT and not r.forward and r.target in places for r in method.references()
    )
