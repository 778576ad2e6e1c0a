"""One axis in the address space: its values, and what a write or a call does to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from asyncua import ua
from asyncua.ua import NodeClass

from gateway.motion.axis import Axis
from gateway.motion.callers import Caller, Role
from gateway.motion.tags import Bad, Value
from gateway.opcua.model import di, ids
from gateway.opcua.model.layout import Layout
from gateway.opcua.model.nodes import Member, Reference
from gateway.opcua.model.trees import Tree
from gateway.opcua.model.units import Scale
from gateway.opcua.stack import wire
from gateway.opcua.values import Cell, Sample, encoder

#: Takes the caller and the plain input values, and returns the outputs. Raises `Refused` or `Rejected`.
MethodHandler: TypeAlias = Callable[[Caller, Sequence[object]], list[ua.Variant]]
#: Hears each batch of an axis's changes, and their time, after the cells have taken them.
Tap: TypeAlias = Callable[[Mapping[str, Value], int], None]


class AxisView(Tree):
    """`left` holds the cells of earlier axes that monitored items may still use, by NodeId string."""

    def __init__(self, axis: Axis, layout: Layout, left: Mapping[str, Cell]) -> None:
        text = axis.settings.description or axis.model.description
        root = Member(axis.name, NodeClass.Object, text, ids.AXES, attributes=di.NOTIFIER)
        # A second reference from DeviceSet would make clients list the axis there twice.
        links = [
            Reference(ids.HAS_COMPONENT, False, ids.DEVICE_SET),
            Reference(ids.HAS_NOTIFIER, False, ids.SERVER),
        ]
        super().__init__(layout, replace(root, type_definition=layout.type_id), links)
        self.axis = axis
        self.taps: list[Tap] = []
        self.history: set[str] = set()  # the paths whose history can be read; "" is the axis's events
        self.methods: dict[str, MethodHandler] = {name: partial(self._call, name) for name in axis.methods}
        self._added = wire.now()
        unread = Sample(Bad.NOT_READ, self._added)
        self.cells = {path: Cell(encoder(kind), unread) for path, kind in layout.live}
        for path, fresh in self.cells.items() if left else ():
            if watched := left.get(f"{self.name}.{path}"):
                watched.encode, self.cells[path] = fresh.encode, watched

    @property
    def scale(self) -> Scale:
        return Scale(self.axis.settings, self.axis.limits)

    def publish(self, changes: Mapping[str, Value]) -> None:
        """The one way in for an axis's values. Subscribers get them in this order."""
        cells, now = self.cells, wire.now()
        for name, value in changes.items():
            cell = cells[name]
            if value != cell.sample.value:  # `Cell.set` without the call, as each poll comes here often
                sample = cell.sample = Sample(value, now, cell.encode)
                for watcher in cell.watchers:
                    watcher(sample)
        for tap in self.taps:
            tap(changes, now)

    def sample(self, member: Member) -> Sample:
        if member.live:
            return self.cells[member.path].sample
        value = member.value(self.scale) if callable(member.value) else member.value
        return Sample(value or ua.Variant(), self._added)

    def allows(self, member: Member, role: Role) -> bool:
        return member.is_open(role, read_only=self.axis.settings.read_only)

    def historized(self, path: str) -> bool:
        return path in self.history

    def _call(self, name: str, caller: Caller, values: Sequence[object]) -> list[ua.Variant]:
        return [ua.Variant(self.axis.call(name, values, caller), ua.VariantType.UInt32)]
