"""The Read service."""

import re

from asyncua import ua
from asyncua.ua import AttributeIds, TimestampsToReturn

from gateway.motion.callers import Role
from gateway.opcua.model import ids
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.wire import Rejected, Steps
from gateway.opcua.values import Cell, Sample

_INDEX_RANGE = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def read(space: AddressSpace, request: Request) -> Steps[bytes]:
    """All the tags of one request are read at one instant, however many slices it takes."""
    if not request.decode(ua.Double) >= 0:
        raise Rejected("BadMaxAgeInvalid")
    timestamps = wire.timestamps(request)
    sources: list[Cell | Sample] = []
    stamps = []
    for wanted in wire.nodes_to_read(request, ids.AXES):
        if isinstance(wanted, str) and (cell := space.tag(wanted)):
            sources.append(cell)
            stamps.append(timestamps)
        else:
            if isinstance(wanted, str):
                wanted = ua.ReadValueId(ua.NodeId(wanted, ids.AXES), AttributeIds.Value)
            sources.append(sample_of(space, wanted, request.caller.role))
            stamps.append(stamps_for(wanted, timestamps))
        yield
    samples = [source.sample if isinstance(source, Cell) else source for source in sources]
    return (
        yield from wire.each(zip(samples, stamps, strict=True), lambda pair: pair[0].encoded_with(pair[1]))
    )


def live_cell(space: AddressSpace, wanted: ua.ReadValueId) -> Cell | None:
    """The cell, if what is wanted is simply the value of a tag."""
    if wanted.AttributeId != AttributeIds.Value or wanted.IndexRange or wanted.DataEncoding.Name:
        return None
    return space.cell(wanted.NodeId)


def stamps_for(wanted: ua.ReadValueId, asked: TimestampsToReturn) -> TimestampsToReturn:
    """Only a value has a source timestamp."""
    if wanted.AttributeId == AttributeIds.Value or asked is TimestampsToReturn.Neither:
        return asked
    return TimestampsToReturn.Server


def sample_of(space: AddressSpace, wanted: ua.ReadValueId, role: Role) -> Sample:
    try:
        return checked_sample(space, wanted, role)
    except Rejected as error:
        return Sample(ua.StatusCode(error.code), wire.now())


def checked_sample(space: AddressSpace, wanted: ua.ReadValueId, role: Role) -> Sample:
    """Any attribute of any node. Raises `Rejected` if there is nothing of the kind to read."""
    if (node := space.node(wanted.NodeId)) is None:
        raise Rejected("BadNodeIdUnknown")
    if wanted.AttributeId == AttributeIds.Value:
        sample = node.sample()
    else:
        variant = node.attribute(wanted.AttributeId, role)
        sample = Sample(variant, wire.now()) if variant else None
    if sample is None:
        raise Rejected("BadAttributeIdInvalid")
    if encoding := wanted.DataEncoding.Name:
        structure = getattr(sample.value, "VariantType", None) is ua.VariantType.ExtensionObject
        if wanted.AttributeId != AttributeIds.Value or not structure:
            raise Rejected("BadDataEncodingInvalid")
        if encoding != "Default Binary":
            raise Rejected("BadDataEncodingUnsupported")
    return _part(sample, wanted.IndexRange) if wanted.IndexRange else sample


def _part(sample: Sample, index_range: str) -> Sample:
    match = _INDEX_RANGE.fullmatch(index_range)
    if not match or (match[2] and int(match[2]) <= int(match[1])):
        raise Rejected("BadIndexRangeInvalid")
    if sample.status:
        return sample
    whole = ua.Variant(sample.value)
    first, last = int(match[1]), int(match[2] or match[1])
    if not isinstance(whole.Value, list | str | bytes) or first >= len(whole.Value):
        return Sample(ua.StatusCode(wire.code("BadIndexRangeNoData")), sample.time)
    return Sample(ua.Variant(whole.Value[first : last + 1], whole.VariantType), sample.time)
