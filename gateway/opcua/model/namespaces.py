"""The objects under `Server.Namespaces` that describe DI's namespace and that of our types."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from asyncua import ua
from asyncua.ua import NodeClass, VariantType

from gateway.opcua.model import di, ids
from gateway.opcua.model.nodes import DeclaredNode, Member, declare, prop

#: Of our types. Raise both when a release changes the NodeSet.
VERSION, PUBLISHED = "1.0.0", datetime(2026, 12, 20, tzinfo=UTC)

_DI_METADATA = 15001  # the ids of its properties follow it


def nodes() -> Iterator[DeclaredNode]:
    theirs = _metadata(ids.DI, di.VERSION, di.PUBLISHED, ua.IdType.Numeric)
    yield from _declare(theirs, [ua.NodeId(_DI_METADATA + i, ids.DI) for i in range(len(theirs))])
    ours = _metadata(ids.TYPES, VERSION, PUBLISHED, ua.IdType.String)
    names = ["Metadata", *(f"Metadata.{member.path}" for member in ours[1:])]
    yield from _declare(ours, [ua.NodeId(name, ids.TYPES) for name in names])


def _declare(members: Sequence[Member], node_ids: Sequence[ua.NodeId]) -> Iterator[DeclaredNode]:
    root = declare(node_ids[0], members[0], ids.standard("Server_Namespaces"))
    root.browse_name = ua.QualifiedName(ids.URIS[members[0].namespace], members[0].namespace)
    yield root
    for node_id, member in zip(node_ids[1:], members[1:], strict=True):
        yield declare(node_id, member, root.node_id)


def _metadata(namespace: int, version: str, published: datetime, id_type: ua.IdType) -> list[Member]:
    root = Member("Metadata", NodeClass.Object, "Describes the namespace.", namespace)
    return [
        replace(root, type_definition=ids.standard("NamespaceMetadataType")),
        prop("NamespaceUri", "Its name.", "String", ua.Variant(ids.URIS[namespace])),
        prop("NamespaceVersion", "Its version.", "String", ua.Variant(version)),
        prop("NamespacePublicationDate", "The date of that version.", "DateTime", ua.Variant(published)),
        prop("IsNamespaceSubset", "Whether nodes are left out.", "Boolean", ua.Variant(namespace == ids.DI)),
        prop("StaticNodeIdTypes", "Which ids are fixed.", "IdType", ua.Variant([id_type], VariantType.Int32)),
        prop("StaticNumericNodeIdRange", "Not used.", "NumericRange", ua.Variant([], VariantType.String)),
        prop("StaticStringNodeIdPattern", "Not used.", "String", ua.Variant("")),
    ]
