"""How a node is declared, and what the services may ask of any node."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from asyncua import ua
from asyncua.ua import AttributeIds, NodeClass, VariantType

from gateway.motion.callers import Role
from gateway.motion.tags import Tag
from gateway.opcua.model import ids
from gateway.opcua.model.units import Scale
from gateway.opcua.stack import wire
from gateway.opcua.values import Sample

READ, WRITE, HISTORY_READ = 1, 2, 4  # the bits of AccessLevel
EVENTS_AND_HISTORY = ua.Variant(READ | HISTORY_READ, VariantType.Byte)  # EventNotifier has the same bits
STARTED = wire.now()  # the timestamp of what never changes

#: A further reference: its kind, whether it is forward, and a NodeId or a member's path ("" is the root).
Link: TypeAlias = tuple[ua.NodeId, bool, ua.NodeId | str]


class Reference(NamedTuple):
    kind: ua.NodeId
    forward: bool
    target: ua.NodeId


@dataclass(frozen=True, slots=True)
class Member:
    """One node of a tree, named by its dotted path from the root. Its parent is the path less the last name.

    A variable is either `live`, and gets a cell of that type on each axis, or has a constant `value`,
    which may be a function of the axis's scale. `role` is the least that may write or call it.
    """

    path: str
    node_class: NodeClass
    description: str
    namespace: int = ids.TYPES  # of the browse name
    reference: ua.NodeId = field(default_factory=lambda: ids.HAS_COMPONENT)  # from the parent
    type_definition: ua.NodeId | None = None
    data_type: ua.NodeId | None = None
    live: VariantType | None = None
    value: ua.Variant | Callable[[Scale], ua.Variant] | None = None
    role: Role | None = None
    while_read_only: bool = False  # whether it may be written or called on a `read_only` axis
    tag: Tag | None = None
    attributes: Mapping[AttributeIds, ua.Variant] = field(default_factory=dict)  # beyond the defaults
    links: tuple[Link, ...] = ()

    def is_open(self, role: Role = Role.ENGINEER, *, read_only: bool) -> bool:
        """Whether a caller of this role may write or call it."""
        return self.role is not None and role >= self.role and (self.while_read_only or not read_only)


def prop(path: str, description: str, data_type: str, value: Any = None, **more: Any) -> Member:
    """A property whose browse name is in namespace 0, unless `namespace` says otherwise."""
    if isinstance(value, ua.Variant) and value.is_array:
        more["attributes"] = {
            AttributeIds.ValueRank: ua.Variant(1, VariantType.Int32),
            AttributeIds.ArrayDimensions: ua.Variant([len(value.Value)], VariantType.UInt32),
        }
    more = {"namespace": 0, "reference": ids.HAS_PROPERTY, "type_definition": ids.PROPERTY_TYPE, **more}
    return Member(
        path, NodeClass.Variable, description, data_type=ids.standard(data_type), value=value, **more
    )


def argument(name: str, data_type: str, description: str, *, array: bool = False) -> ua.Argument:
    described = ua.Argument()
    described.Name, described.DataType = name, ids.standard(data_type)
    described.ValueRank = 1 if array else -1
    described.ArrayDimensions = [0] if array else []
    described.Description = ua.LocalizedText(description)
    return described


def signature(method: str, inputs: Sequence[ua.Argument], outputs: Sequence[ua.Argument]) -> list[Member]:
    """The argument properties of the method at this path."""
    sides = (
        ("InputArguments", "What the method takes.", inputs),
        ("OutputArguments", "What it returns.", outputs),
    )
    return [
        prop(f"{method}.{name}", text, "Argument", ua.Variant(list(side), VariantType.ExtensionObject))
        for name, text, side in sides
        if side
    ]


class Node(ABC):
    """A view of one node. Most are made for one operation and then dropped."""

    node_id: ua.NodeId
    node_class: NodeClass
    browse_name: ua.QualifiedName
    type_definition: ua.NodeId | None

    @abstractmethod
    def references(self) -> list[Reference]:
        """Those that the node knows of. `AddressSpace.references` adds the ones that others made to it."""

    @abstractmethod
    def attribute(self, attribute: int, role: Role) -> ua.Variant | None:
        """Any attribute but Value, as a caller of this role sees it. None if the node has no such one."""

    @abstractmethod
    def sample(self) -> Sample | None:
        """The Value attribute."""


_FALSE, _NO_MASK = ua.Variant(False), ua.Variant(0, VariantType.UInt32)
_DEFAULTS: dict[NodeClass, dict[int, ua.Variant]] = {
    NodeClass.Object: {AttributeIds.EventNotifier: ua.Variant(0, VariantType.Byte)},
    NodeClass.ObjectType: {AttributeIds.IsAbstract: _FALSE},
    NodeClass.DataType: {AttributeIds.IsAbstract: _FALSE},
    NodeClass.Method: {},
    NodeClass.Variable: {
        AttributeIds.ValueRank: ua.Variant(-1, VariantType.Int32),
        AttributeIds.ArrayDimensions: ua.Variant(None, VariantType.UInt32, is_array=True),
        AttributeIds.MinimumSamplingInterval: ua.Variant(0.0),
        AttributeIds.Historizing: _FALSE,
    },
}


class DeclaredNode(Node):
    """A node of ours that stands alone, such as a type of DI. Nobody can write or call it."""

    def __init__(self, node_id: ua.NodeId, member: Member, links: Sequence[Reference] = ()) -> None:
        self.node_id = node_id
        self.member = member
        self.node_class = member.node_class
        self.browse_name = ua.QualifiedName(member.path.rpartition(".")[2], member.namespace)
        self.type_definition = member.type_definition
        self._links = links

    def references(self) -> list[Reference]:
        typed = (
            [Reference(ids.HAS_TYPE_DEFINITION, True, self.type_definition)] if self.type_definition else []
        )
        return [*self._links, *typed]

    def sample(self) -> Sample | None:
        if self.node_class is not NodeClass.Variable:
            return None
        value = self.member.value
        return Sample(value if isinstance(value, ua.Variant) else ua.Variant(), STARTED)

    def allows(self, role: Role) -> bool:
        """Whether a caller of this role may write or call it."""
        return False

    def historized(self) -> bool:
        return False

    def attribute(self, attribute: int, role: Role) -> ua.Variant | None:
        member = self.member
        match attribute:
            case AttributeIds.NodeId:
                return ua.Variant(self.node_id)
            case AttributeIds.NodeClass:
                return ua.Variant(self.node_class, VariantType.Int32)
            case AttributeIds.BrowseName:
                return ua.Variant(self.browse_name)
            case AttributeIds.DisplayName:
                return ua.Variant(ua.LocalizedText(self.browse_name.Name))
            case AttributeIds.Description:
                return ua.Variant(ua.LocalizedText(member.description))
            case AttributeIds.WriteMask | AttributeIds.UserWriteMask:
                return _NO_MASK
        declared: Mapping[Any, ua.Variant] = member.attributes
        found = self._access(attribute, role) or declared.get(attribute)
        return found or _DEFAULTS[self.node_class].get(attribute)

    def _access(self, attribute: int, role: Role) -> ua.Variant | None:
        match self.node_class, attribute:
            case NodeClass.Variable, AttributeIds.DataType:
                return ua.Variant(self.member.data_type)
            case NodeClass.Variable, AttributeIds.AccessLevel:
                return self._access_level(Role.ENGINEER)
            case NodeClass.Variable, AttributeIds.UserAccessLevel:
                return self._access_level(role)
            case NodeClass.Variable, AttributeIds.Historizing:
                return ua.Variant(self.historized())
            case NodeClass.Object, AttributeIds.EventNotifier if self.historized():
                return EVENTS_AND_HISTORY
            case NodeClass.Method, AttributeIds.Executable:
                return ua.Variant(self.allows(Role.ENGINEER))
            case NodeClass.Method, AttributeIds.UserExecutable:
                return ua.Variant(self.allows(role))
        return None

    def _access_level(self, role: Role) -> ua.Variant:
        return ua.Variant(
            READ | WRITE * self.allows(role) | HISTORY_READ * self.historized(), VariantType.Byte
        )


def declare(
    node_id: ua.NodeId, member: Member, parent: ua.NodeId, rule: ua.NodeId | None = None
) -> DeclaredNode:
    """A node under `parent`. Give a modelling `rule` if it declares a part of a type."""
    links = [Reference(member.reference, False, parent)]
    links += [Reference(kind, forward, to) for kind, forward, to in member.links if not isinstance(to, str)]
    if rule:
        links.append(Reference(ids.HAS_MODELLING_RULE, True, rule))
    return DeclaredNode(node_id, member, links)
