"""Trees whose nodes exist only while a request looks at them: our types, and each axis."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

from asyncua import ua
from asyncua.ua import NodeClass

from gateway.motion.callers import Role
from gateway.opcua.model import di, ids
from gateway.opcua.model.layout import Layout
from gateway.opcua.model.nodes import STARTED, DeclaredNode, Member, Reference
from gateway.opcua.values import Sample


class Tree:
    """A root, and the members of a layout below it. A member's NodeId is `ROOT.PATH`."""

    rule: ua.NodeId | None = None  # the modelling rule of each member

    def __init__(self, layout: Layout, root: Member, links: Sequence[Reference]) -> None:
        self.layout = layout
        self.name = root.path
        self.root = root
        self.links = links  # of the root

    @property
    def paths(self) -> Collection[str]:
        return self.layout.members.keys()

    def node_id(self, path: str = "") -> ua.NodeId:
        return ua.NodeId(f"{self.name}.{path}" if path else self.name, self.root.namespace)

    def node(self, path: str) -> "TreeNode | None":
        return TreeNode(self, path) if not path or path in self.paths else None

    def nodes(self) -> Iterator["TreeNode"]:
        return (TreeNode(self, path) for path in ("", *self.paths))

    def sample(self, member: Member) -> Sample:
        return Sample(member.value if isinstance(member.value, ua.Variant) else ua.Variant(), STARTED)

    def allows(self, member: Member, role: Role) -> bool:
        return False

    def historized(self, path: str) -> bool:
        return False


class TypeTree(Tree):
    """`AxisType`, or with `base` a model's subtype of it, which declares only what it adds or changes."""

    rule = ids.MANDATORY

    def __init__(self, layout: Layout, base: Layout | None = None) -> None:
        text = layout.model.description if layout.model else "One axis of a motion drive."
        root = Member(layout.type_name, NodeClass.ObjectType, text, attributes={} if base else di.ABSTRACT)
        parent = base.type_id if base else ids.DEVICE_TYPE
        super().__init__(layout, root, [Reference(ids.HAS_SUBTYPE, False, parent)])
        self._base = base

    @cached_property
    def paths(self) -> Collection[str]:
        inherited = self._base.members if self._base else di.NAMEPLATE
        own = set()
        for path in self.layout.members.keys() - inherited.keys():
            while path:
                own.add(path)
                path = path.rpartition(".")[0]
        return dict.fromkeys(path for path in self.layout.members if path in own).keys()


class TreeNode(DeclaredNode):
    def __init__(self, tree: Tree, path: str) -> None:
        super().__init__(tree.node_id(path), tree.layout.members[path] if path else tree.root)
        self.tree = tree
        self.path = path

    def references(self) -> list[Reference]:
        tree, path, member = self.tree, self.path, self.member
        found = super().references()
        if path:
            found.append(Reference(member.reference, False, tree.node_id(path.rpartition(".")[0])))
            if tree.rule:
                found.append(Reference(ids.HAS_MODELLING_RULE, True, tree.rule))
        else:
            found += tree.links
        members, shown = tree.layout.members, tree.paths
        for child in tree.layout.children[path]:
            if child in shown:
                found.append(Reference(members[child].reference, True, tree.node_id(child)))
        for kind, forward, target in tree.layout.links.get(path, ()):
            if not isinstance(target, str):
                found.append(Reference(kind, forward, target))
            elif not target or target in shown:
                found.append(Reference(kind, forward, tree.node_id(target)))
        return found

    def sample(self) -> Sample | None:
        return self.tree.sample(self.member) if self.node_class is NodeClass.Variable else None

    def allows(self, role: Role) -> bool:
        return self.tree.allows(self.member, role)

    def historized(self) -> bool:
        return self.tree.historized(self.path)
