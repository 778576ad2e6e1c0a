"""Writes our types as a NodeSet2 file, from the same nodes that the server shows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from asyncua import ua
from asyncua.ua import AttributeIds, NodeClass

from gateway.opcua.model import di, ids, namespaces
from gateway.opcua.model.nodes import DeclaredNode, Reference

FILE_NAME = "MotionGateway.NodeSet2.xml"

_INDEXES = {0: 0, ids.TYPES: 1, ids.DI: 2}  # the file numbers its own namespaces
_CORE = {
    "ModelUri": "http://opcfoundation.org/UA/",
    "Version": "1.05.04",
    "PublicationDate": "2025-01-08T00:00:00Z",
}
_ATTRIBUTES = (
    AttributeIds.IsAbstract,
    AttributeIds.EventNotifier,
    AttributeIds.ValueRank,
    AttributeIds.ArrayDimensions,
)
_WRITABLE = "3"


def render(nodes: Iterable[tuple[DeclaredNode, Sequence[Reference]]]) -> str:
    """One node a line, so that a change to a table is a short diff."""
    aliases: dict[str, str] = {}
    lines = [tostring(_node(node, references, aliases), "unicode") for node, references in nodes]
    head = []
    for element in _header(aliases):
        indent(element)
        head.append(tostring(element, "unicode"))
    return "\n".join(
        [
            '<?xml version="1.0" encoding="utf-8"?>',
            "<!-- Generated from the drive models' tables by `python -m gateway.cli.nodeset`. -->",
            '<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd"'
            ' xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd">',
            *head,
            *lines,
            "</UANodeSet>\n",
        ]
    )


def _header(aliases: dict[str, str]) -> Iterator[Element]:
    uris = Element("NamespaceUris")
    for index in (ids.TYPES, ids.DI):
        SubElement(uris, "Uri").text = ids.URIS[index]
    yield uris
    models = Element("Models")
    model = SubElement(models, "Model", _model(ids.TYPES, namespaces.VERSION, namespaces.PUBLISHED))
    SubElement(model, "RequiredModel", _CORE)
    SubElement(model, "RequiredModel", _model(ids.DI, di.VERSION, di.PUBLISHED))
    yield models
    table = Element("Aliases")
    for name, node_id in sorted(aliases.items()):
        SubElement(table, "Alias", Alias=name).text = node_id
    yield table


def _model(namespace: int, version: str, published: datetime) -> dict[str, str]:
    return {"ModelUri": ids.URIS[namespace], "Version": version, "PublicationDate": _text(published)}


def _node(node: DeclaredNode, references: Sequence[Reference], aliases: dict[str, str]) -> Element:
    def alias(node_id: ua.NodeId) -> str:
        if node_id.NamespaceIndex:
            return _text(node_id)
        name: str = ua.ObjectIdNames[node_id.Identifier]
        aliases[name] = _text(node_id)
        return name

    member, name = node.member, node.browse_name
    prefix = f"{_INDEXES[name.NamespaceIndex]}:" if name.NamespaceIndex else ""
    element = Element(f"UA{node.node_class.name}", NodeId=_text(node.node_id), BrowseName=prefix + name.Name)
    if node.node_class in (NodeClass.Object, NodeClass.Variable, NodeClass.Method):
        parent = next(r.target for r in references if r.kind == member.reference and not r.forward)
        element.set("ParentNodeId", _text(parent))
    if member.data_type:
        element.set("DataType", alias(member.data_type))
        if member.role:
            element.set("AccessLevel", _WRITABLE)
    for attribute in _ATTRIBUTES:
        if attribute in member.attributes:
            element.set(attribute.name, _text(member.attributes[attribute].Value))
    SubElement(element, "DisplayName").text = name.Name
    SubElement(element, "Description").text = member.description
    listed = SubElement(element, "References")
    for kind, forward, target in references:
        direction = {} if forward else {"IsForward": "false"}
        SubElement(listed, "Reference", {"ReferenceType": alias(kind), **direction}).text = _text(target)
    if isinstance(member.value, ua.Variant):
        _variant(holder := SubElement(element, "Value"), member.value)
        if len(holder[0]):
            holder[0].text = " "  # asyncua's importer takes a value that starts with no text for null
    return element


def _variant(parent: Element, variant: ua.Variant) -> None:
    kind = variant.VariantType.name
    if variant.is_array:
        parent = SubElement(parent, f"uax:ListOf{kind}")
    for value in variant.Value if variant.is_array else [variant.Value]:
        if variant.VariantType is ua.VariantType.ExtensionObject:
            wrapper, name = SubElement(parent, f"uax:{kind}"), type(value).__name__
            _field(wrapper, "TypeId", ids.standard(f"{name}_Encoding_DefaultXml"))
            _field(SubElement(wrapper, "uax:Body"), name, value)
        else:
            _field(parent, kind, value)


def _field(parent: Element, name: str, value: Any) -> None:
    element = SubElement(parent, f"uax:{name}")
    if isinstance(value, ua.NodeId):
        SubElement(element, "uax:Identifier").text = _text(value)
    elif isinstance(value, ua.LocalizedText):
        SubElement(element, "uax:Text").text = value.Text
    elif isinstance(value, ua.Argument | ua.Range | ua.EUInformation):
        for field in fields(value):
            _field(element, field.name, getattr(value, field.name))
    elif isinstance(value, list):  # an argument's dimensions
        for length in value:
            _field(element, "UInt32", length)
    else:
        element.text = _text(value)


def _text(value: Any) -> str:
    if isinstance(value, ua.NodeId):
        return str(ua.NodeId(value.Identifier, _INDEXES[value.NamespaceIndex]).to_string())
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, list):
        return ",".join(map(_text, value))
    if isinstance(value, int):
        return str(value).lower() if isinstance(value, bool) else str(int(value))
    return str(value)
