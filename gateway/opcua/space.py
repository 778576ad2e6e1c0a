"""The address space: finds any node by its id, whoever declared it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias
from weakref import WeakValueDictionary

from asyncua import ua

from gateway.motion.axis import Axis
from gateway.motion.callers import Caller, Role
from gateway.motion.model import Model
from gateway.opcua.axis_view import AxisView
from gateway.opcua.extensions import Extension
from gateway.opcua.model import di, ids, namespaces
from gateway.opcua.model.layout import Layout
from gateway.opcua.model.nodes import DeclaredNode, Node, Reference
from gateway.opcua.model.trees import TypeTree
from gateway.opcua.tag_writer import TagWriter
from gateway.opcua.values import GONE, Cell

#: A method of namespace 0: the least role that may call it, and what it does.
StandardMethod: TypeAlias = tuple[Role, Callable[[Caller, Sequence[object]], list[ua.Variant]]]
#: Takes the ConditionId first.
ConditionMethod: TypeAlias = Callable[[ua.NodeId, Caller, Sequence[object]], list[ua.Variant]]

_NUMBER = ids.standard("Number")
_ONE_WAY = (ids.HAS_TYPE_DEFINITION, ids.HAS_MODELLING_RULE)


class AddressSpace:
    """Only an axis's cells take memory. Its nodes are made from its model's layout when asked for."""

    def __init__(self, models: Iterable[Model], extensions: Sequence[type[Extension]] = ()) -> None:
        self.axes: dict[str, AxisView] = {}
        self.writers: dict[str, TagWriter] = {}
        self.methods: dict[ua.NodeId, StandardMethod] = {}
        self.condition_methods: dict[ua.NodeId, ConditionMethod] = {}  # for conditions, which are no nodes
        self.standard: Callable[[ua.NodeId], Node | None] = lambda _: None  # finds a node of namespace 0
        self._declared: dict[ua.NodeId, DeclaredNode] = {}
        self._inverse: defaultdict[ua.NodeId, list[Reference]] = defaultdict(list)
        self._supertypes: dict[ua.NodeId, frozenset[ua.NodeId]] = {}
        # What outlives a removed axis, in case one of the same name follows it.
        self._left_cells: WeakValueDictionary[str, Cell] = WeakValueDictionary()
        self._left_arguments: dict[str, dict[tuple[str, str], object]] = {}

        def lay_out(model: Model | None) -> Layout:
            return Layout(model, [member for extension in extensions for member in extension.members(model)])

        base = lay_out(None)
        self.layouts = {model.name: lay_out(model) for model in models}
        trees = [TypeTree(base), *(TypeTree(layout, base) for layout in self.layouts.values())]
        self._types = {tree.name: tree for tree in trees}
        for tree in trees:
            self._link(tree.node_id(), tree.links)
        for node in (*di.nodes(), *namespaces.nodes(), *(n for e in extensions for n in e.nodes())):
            self._declared[node.node_id] = node
            self._link(node.node_id, node.references())

    def add_axis(self, axis: Axis) -> AxisView:
        """The axis's values stay Bad until it is attached to the view's `publish`."""
        view = self.axes[axis.name] = AxisView(axis, self.layouts[axis.model.name], self._left_cells)
        writer = self.writers[axis.name] = TagWriter(view)
        writer.restore(self._left_arguments.pop(axis.name, {}))
        self._link(view.node_id(), view.links)
        return view

    def remove_axis(self, name: str) -> None:
        view, writer = self.axes.pop(name), self.writers.pop(name)
        view.axis.attach(lambda _: None)
        writer.close()
        if arguments := writer.arguments():
            self._left_arguments[name] = arguments
        for kind, forward, target in view.links:
            self._inverse[target].remove(Reference(kind, not forward, view.node_id()))
        for path, cell in view.cells.items():
            self._left_cells[f"{name}.{path}"] = cell
            cell.set(GONE)

    def override(self, node_id: ua.NodeId, attribute: ua.AttributeIds, value: ua.Variant) -> None:
        """Change an attribute of a node of ours that stands alone."""
        node = self._declared[node_id]
        node.member = replace(node.member, attributes={**node.member.attributes, attribute: value})

    def locate(self, node_id: ua.NodeId) -> tuple[AxisView | None, str]:
        """The axis that this id lies under, if any, and the path from it, which need not exist."""
        identifier = node_id.Identifier
        if node_id.NamespaceIndex != ids.AXES or not isinstance(identifier, str) or identifier.endswith("."):
            return None, ""
        name, _, path = identifier.partition(".")
        return self.axes.get(name), path

    def cell(self, node_id: ua.NodeId) -> Cell | None:
        view, path = self.locate(node_id)
        return view.cells.get(path) if view else None

    def tag(self, identifier: str) -> Cell | None:
        """As `cell`, by the string of a NodeId in the axes' namespace."""
        name, _, path = identifier.partition(".")
        return view.cells.get(path) if (view := self.axes.get(name)) else None

    def node(self, node_id: ua.NodeId) -> Node | None:
        view, path = self.locate(node_id)
        if view:
            return view.node(path)
        identifier = node_id.Identifier
        if node_id.NamespaceIndex == ids.TYPES and isinstance(identifier, str):
            name, _, path = identifier.partition(".")
            if name in self._types and not identifier.endswith("."):
                return self._types[name].node(path)
        return self._declared.get(node_id) or self.standard(node_id)

    def references(self, node: Node) -> list[Reference]:
        return node.references() + self._inverse.get(node.node_id, [])

    def model_nodes(self, namespace: int) -> Iterator[DeclaredNode]:
        """Every node of DI's namespace or of our types."""
        yield from (node for node in self._declared.values() if node.node_id.NamespaceIndex == namespace)
        for tree in self._types.values() if namespace == ids.TYPES else ():
            yield from tree.nodes()

    def supertypes(self, type_id: ua.NodeId) -> frozenset[ua.NodeId]:
        """A type and all that it derives from. Empty if there is no such node."""
        if (known := self._supertypes.get(type_id)) is None:
            if (node := self.node(type_id)) is None:
                return frozenset()
            parents = [r.target for r in node.references() if r.kind == ids.HAS_SUBTYPE and not r.forward]
            known = self._supertypes[type_id] = frozenset([type_id]).union(*map(self.supertypes, parents))
        return known

    def is_numeric(self, node_id: ua.NodeId) -> bool:
        node = self.node(node_id)
        data_type = node.attribute(ua.AttributeIds.DataType, Role.OBSERVER) if node else None
        return data_type is not None and _NUMBER in self.supertypes(data_type.Value)

    def _link(self, source: ua.NodeId, references: Iterable[Reference]) -> None:
        for kind, forward, target in references:
            if kind not in _ONE_WAY:
                self._inverse[target].append(Reference(kind, not forward, source))
