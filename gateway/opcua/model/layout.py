"""Lays out a model's tables as a tree of nodes, which its type and all of its axes share."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from asyncua import ua
from asyncua.ua import NodeClass, VariantType

from gateway.motion.callers import Role
from gateway.motion.common_methods import COMMON_METHODS
from gateway.motion.common_tags import COMMON_TAGS
from gateway.motion.methods import Method
from gateway.motion.model import NAMEPLATE, Model
from gateway.motion.tags import Tag, Type
from gateway.opcua.model import di, ids, units
from gateway.opcua.model.nodes import Link, Member, argument, prop, signature
from gateway.opcua.model.requests import JOG_TAGS, RequestTable

_GROUPS = {
    "Status": "What the axis is doing.",
    "Command": "The latest accepted command, and the latest refusal.",
    "Request": "The methods as writable tags, for clients that cannot call methods.",
    "Drive": "The drive's own words and parameters.",
    "Drive.Status": "What the drive reports, raw and by name.",
    "Drive.Command": "What was last written to the drive, raw and by name.",
    "Drive.Config": "The drive's parameters. An engineer's write is staged until ApplyConfig.",
    "Diagnostics": "The health of the link to the drive.",
}
_WHILE_READ_ONLY = ("TakeOutOfService", "ReturnToService")
_OPTIONAL_ARGUMENT = ids.standard("HasOptionalInputArgumentDescription")
_COMMAND_ID = argument("CommandId", "UInt32", "The command that the call started, changed or is stopping.")
_BLANKS: dict[Type, bool | float | str] = {Type.BOOLEAN: False, Type.DOUBLE: 0.0, Type.STRING: ""}


class Layout:
    """The members of `AxisType` if `model` is None, else those of that model's subtype, inherited or not."""

    def __init__(self, model: Model | None, extra: Iterable[Member] = ()) -> None:
        self.model = model
        self.type_name = (re.sub(r"\W", "", model.name) if model else "") + "AxisType"
        self.type_id = ua.NodeId(self.type_name, ids.TYPES)
        methods = model.all_methods if model else COMMON_METHODS
        self.requests = RequestTable(methods)
        self.members: dict[str, Member] = {}
        self.children: dict[str, list[str]] = {"": []}
        self.links: dict[str, list[Link]] = {}  # each member's further references, from both ends
        for member in (*_nameplate(), *self._tags(), *self._request_tags(), *_methods(methods), *extra):
            self._add(member)
        self.live = [(member.path, member.live) for member in self.members.values() if member.live]

    def _add(self, member: Member) -> None:
        if member.path in self.members:
            raise ValueError(f"{self.type_name} declares {member.path} twice")
        parent = member.path.rpartition(".")[0]
        if parent not in self.children:
            text = _GROUPS.get(parent, f"The tags of {parent}.")
            self._add(Member(parent, NodeClass.Object, text, type_definition=ids.FUNCTIONAL_GROUP_TYPE))
        self.members[member.path] = member
        self.children[parent].append(member.path)
        self.children[member.path] = []
        for kind, forward, target in member.links:
            self.links.setdefault(member.path, []).append((kind, forward, target))
            if isinstance(target, str):
                self.links.setdefault(target, []).append((kind, not forward, member.path))

    def _tags(self) -> Iterator[Member]:
        model = self.model
        for tag in (*COMMON_TAGS, *(model.tags if model else ())):
            yield from variable(tag)
        for parameter in model.parameters if model else ():
            yield from variable(parameter.tag, Role.ENGINEER)

    def _request_tags(self) -> Iterator[Member]:
        for holder in self.requests.holders.values():
            yield from variable(holder.tag, holder.role)
        for trigger in self.requests.triggers.values():
            (member,) = variable(trigger.tag, trigger.method.role)
            yield replace(member, while_read_only=trigger.method.name in _WHILE_READ_ONLY)
        for tag in JOG_TAGS:
            yield from variable(tag, Role.OPERATOR)


def blank(type_: Type) -> bool | float | str:
    """What an argument of this type holds before anybody writes it."""
    return _BLANKS[type_]


def variable(tag: Tag, role: Role | None = None) -> list[Member]:
    """A live variable, followed by its range and unit if it is analog."""
    analog = units.is_analog(tag)
    member = Member(
        tag.name,
        NodeClass.Variable,
        tag.description,
        type_definition=ids.ANALOG_ITEM_TYPE if analog else ids.DATA_VARIABLE_TYPE,
        data_type=ids.standard(tag.type.value),
        live=VariantType[tag.type.value],
        role=role,
        tag=tag,
    )
    if not analog:
        return [member]
    span, unit = units.properties(tag)
    return [
        member,
        prop(f"{tag.name}.EURange", "The range in normal use.", "Range", span),
        prop(f"{tag.name}.EngineeringUnits", "The unit.", "EUInformation", unit),
    ]


def _nameplate() -> Iterator[Member]:
    told = {tag.name: tag for tag in NAMEPLATE}
    for name, (_, data_type, description) in di.NAMEPLATE.items():
        if tag := told.get(name):
            yield prop(
                name, tag.description, data_type, namespace=ids.DI, live=VariantType[data_type], tag=tag
            )
        else:  # DI's way to say that it is not known
            unknown = ua.Variant(-1 if data_type == "Int32" else "", VariantType[data_type])
            yield prop(name, description, data_type, unknown, namespace=ids.DI)


def _methods(methods: Iterable[Method]) -> Iterator[Member]:
    for method in methods:
        name = method.name
        yield Member(
            name,
            NodeClass.Method,
            method.description,
            role=method.role,
            while_read_only=name in _WHILE_READ_ONLY,
        )
        inputs = [argument(a.name, a.type.value, a.description, array=a.array) for a in method.arguments]
        yield from signature(name, inputs, [_COMMAND_ID])
        for optional in (a for a in method.arguments if a.optional and not a.array):
            tag = Tag(f"{name}.{optional.name}", optional.type, optional.description, optional.unit)
            member, *properties = variable(tag)
            default = ua.Variant(blank(tag.type))
            yield replace(member, reference=_OPTIONAL_ARGUMENT, live=None, tag=None, value=default)
            yield from properties
