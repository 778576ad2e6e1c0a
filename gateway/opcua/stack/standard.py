"""Namespace 0, as asyncua holds it. Clients can read it, and call only the methods that we serve."""

from collections.abc import Mapping
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData
from asyncua.ua import AttributeIds, VariantType

from gateway.motion.callers import Role
from gateway.opcua.model import ids
from gateway.opcua.model.nodes import READ, STARTED, Node, Reference
from gateway.opcua.space import StandardMethod
from gateway.opcua.values import Sample


class StandardNodes:
    def __init__(self, nodes: AddressSpace, methods: Mapping[ua.NodeId, StandardMethod]) -> None:
        self._nodes = nodes
        self._methods = methods

    def find(self, node_id: ua.NodeId) -> Node | None:
        data = self._nodes.get(node_id)
        return _StandardNode(data, self._methods.get(node_id)) if data else None

    def set(self, name: str, value: ua.Variant, attribute: AttributeIds = AttributeIds.Value) -> None:
        """Change an attribute of the node with this symbolic name."""
        self._nodes[ids.standard(name)].attributes[attribute].value = ua.DataValue(value)


class _StandardNode(Node):
    def __init__(self, data: NodeData, method: StandardMethod | None) -> None:
        self._data = data
        self._method = method
        self.node_id = data.nodeid
        self.node_class = ua.NodeClass(self._stored(AttributeIds.NodeClass).Value.Value)
        self.browse_name = self._stored(AttributeIds.BrowseName).Value.Value
        self.type_definition = None
        if self.node_class in (ua.NodeClass.Object, ua.NodeClass.Variable):
            typed = (
                r for r in data.references if r.ReferenceTypeId == ids.HAS_TYPE_DEFINITION and r.IsForward
            )
            self.type_definition = next((reference.NodeId for reference in typed), None)

    def references(self) -> list[Reference]:
        return [Reference(r.ReferenceTypeId, bool(r.IsForward), r.NodeId) for r in self._data.references]

    def attribute(self, attribute: int, role: Role) -> ua.Variant | None:
        if (stored := self._stored(attribute)) is None:
            return None
        match attribute:
            case AttributeIds.AccessLevel | AttributeIds.UserAccessLevel:
                return ua.Variant(READ, VariantType.Byte)
            case AttributeIds.WriteMask | AttributeIds.UserWriteMask:
                return ua.Variant(0, VariantType.UInt32)
            case AttributeIds.Executable:
                return ua.Variant(self._method is not None)
            case AttributeIds.UserExecutable:
                return ua.Variant(self._method is not None and role >= self._method[0])
        variant: ua.Variant = stored.Value
        return variant

    def sample(self) -> Sample | None:
        if (stored := self._stored(AttributeIds.Value)) is None:
            return None
        changed = stored.ServerTimestamp or stored.SourceTimestamp
        return Sample(stored.Value or ua.Variant(), ua.datetime_to_win_epoch(changed) if changed else STARTED)

    def _stored(self, attribute: Any) -> Any:
        holder = self._data.attributes.get(attribute)
        if holder and holder.value_callback:
            return holder.value_callback(self.node_id, attribute)
        return holder.value if holder else None
