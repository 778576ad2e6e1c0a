"""The Browse, BrowseNext and TranslateBrowsePathsToNodeIds services."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from asyncua import ua

from gateway.motion.callers import Role
from gateway.opcua import limits
from gateway.opcua.model import ids
from gateway.opcua.model.nodes import Node, Reference
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.session import Session
from gateway.opcua.stack.wire import Rejected, Steps

_NO_POINT = wire.encode_bytes(None)
_WHOLE_PATH = wire.uint32(0xFFFF_FFFF)
_NULL_ID = wire.encode(ids.NULL)
_REFERENCES = ids.standard("References")
_TYPED = (ua.NodeClass.Object, ua.NodeClass.Variable)


@dataclass(frozen=True, slots=True)
class _Cursor:
    """What is left of one node's references."""

    references: Sequence[Reference]
    wanted: ua.BrowseDescription
    page: int
    session: Session
    origin: object  # stands for the request that paused it


class Browser:
    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._cursors: defaultdict[Session, dict[bytes, _Cursor]] = defaultdict(dict)

    def forget(self, session: Session) -> None:
        self._cursors.pop(session, None)

    def browse(self, request: Request) -> Steps[bytes]:
        if not request.decode(ua.ViewDescription).ViewId.is_null():
            raise Rejected("BadViewIdUnknown")
        page = min(request.decode(ua.UInt32) or limits.REFERENCES, limits.REFERENCES)

        origin = object()

        def browse_one(wanted: ua.BrowseDescription) -> Steps[bytes] | bytes:
            kind = wanted.ReferenceTypeId
            if (node := self._space.node(wanted.NodeId)) is None:
                return _failed("BadNodeIdUnknown")
            if wanted.BrowseDirection > ua.BrowseDirection.Both:
                return _failed("BadBrowseDirectionInvalid")
            if not kind.is_null() and _REFERENCES not in self._space.supertypes(kind):
                return _failed("BadReferenceTypeIdInvalid")
            return self._page(_Cursor(self._space.references(node), wanted, page, request.session, origin))

        return wire.each(wire.operations(request, ua.BrowseDescription), browse_one)

    def browse_next(self, request: Request) -> Steps[bytes]:
        release, origin = request.decode(ua.Boolean), object()

        def resume(point: bytes) -> Steps[bytes] | bytes:
            cursor = self._cursors[request.session].pop(point, None)
            if cursor is None:
                return _failed("BadContinuationPointInvalid")
            return _failed("Good") if release else self._page(replace(cursor, origin=origin))

        return wire.each(wire.operations(request, ua.ByteString), resume)

    def translate(self, request: Request) -> Steps[bytes]:
        def follow(path: ua.BrowsePath) -> Steps[bytes]:
            try:
                nodes = yield from self._follow(path)
            except Rejected as error:
                return wire.uint32(error.code) + wire.EMPTY
            return wire.GOOD + wire.array([wire.encode(node.node_id) + _WHOLE_PATH for node in nodes])

        return wire.each(wire.operations(request, ua.BrowsePath), follow)

    def _is_kind(self, reference: Reference, kind: ua.NodeId, subtypes: bool) -> bool:
        if reference.kind == kind or (subtypes and kind in self._space.supertypes(reference.kind)):
            return True
        return bool(kind.is_null())

    def _page(self, cursor: _Cursor) -> Steps[bytes]:
        wanted, found, point = cursor.wanted, list[bytes](), None
        unwanted = {ua.BrowseDirection.Forward: False, ua.BrowseDirection.Inverse: True}.get(
            wanted.BrowseDirection
        )
        for index, reference in enumerate(cursor.references):
            yield
            if reference.forward == unwanted:
                continue
            if not self._is_kind(reference, wanted.ReferenceTypeId, wanted.IncludeSubtypes):
                continue
            target = self._space.node(reference.target)
            if target is None or (wanted.NodeClassMask and not wanted.NodeClassMask & target.node_class):
                continue
            if len(found) == cursor.page:
                if (point := self._pause(replace(cursor, references=cursor.references[index:]))) is None:
                    return _failed("BadNoContinuationPoints")
                break
            found.append(_describe(reference, target, wanted.ResultMask))
        return wire.GOOD + wire.encode_bytes(point) + wire.array(found)

    def _pause(self, cursor: _Cursor) -> bytes | None:
        """A point from an earlier request gives way to a new one."""
        cursors = self._cursors[cursor.session]
        if len(cursors) >= limits.CONTINUATION_POINTS:
            oldest = next(iter(cursors))
            if cursors[oldest].origin is cursor.origin:
                return None
            del cursors[oldest]
        point = secrets.token_bytes(16)
        cursors[point] = cursor
        return point

    def _follow(self, path: ua.BrowsePath) -> Steps[list[Node]]:
        elements = path.RelativePath.Elements
        if (start := self._space.node(path.StartingNode)) is None:
            raise Rejected("BadNodeIdUnknown")
        if not elements:
            raise Rejected("BadNothingToDo")
        if len(elements) > limits.PATH_ELEMENTS:
            raise Rejected("BadQueryTooComplex")
        if not all(element.TargetName.Name for element in elements):
            raise Rejected("BadBrowseNameInvalid")
        nodes = [start]
        for element in elements:
            reached = {}
            for reference in (r for node in nodes for r in self._space.references(node)):
                yield
                if reference.forward == element.IsInverse:
                    continue
                if self._is_kind(reference, element.ReferenceTypeId, element.IncludeSubtypes):
                    target = self._space.node(reference.target)
                    if target and _is_named(target, element.TargetName):
                        reached[target.node_id] = target
            if not (nodes := list(reached.values())):
                raise Rejected("BadNoMatch")
        return nodes


def _is_named(node: Node, name: ua.QualifiedName) -> bool:
    """Under an axis a name may also be given in the namespace of the NodeIds, as people tend to."""
    own = node.browse_name
    return own.Name == name.Name and bool(
        own.NamespaceIndex == name.NamespaceIndex
        or name.NamespaceIndex == node.node_id.NamespaceIndex == ids.AXES
    )


def _failed(status: str) -> bytes:
    return wire.status(status) + _NO_POINT + wire.EMPTY


def _describe(reference: Reference, target: Node, mask: int) -> bytes:
    """A ReferenceDescription. A field that `mask` does not ask for is null."""
    fields = ua.BrowseResultMask
    display = (
        target.attribute(ua.AttributeIds.DisplayName, Role.OBSERVER) if mask & fields.DisplayName else None
    )
    typed = target.type_definition if mask & fields.TypeDefinition and target.node_class in _TYPED else None
    return b"".join(
        (
            wire.encode(reference.kind) if mask & fields.ReferenceTypeId else _NULL_ID,
            b"\x01" if reference.forward and mask & fields.IsForward else b"\x00",
            wire.encode(target.node_id),
            wire.encode(target.browse_name if mask & fields.BrowseName else ua.QualifiedName()),
            wire.encode(display.Value) if display else b"\x00",
            wire.int32(target.node_class if mask & fields.NodeClass else 0),
            wire.encode(typed) if typed else _NULL_ID,
        )
    )
