"""The bytes of history. A change here needs a new `store.FORMAT`.

A block is a run of records of one series, in order of time. A record is its time, the length of its
payload, and the payload. A value's payload is its Variant, in OPC UA's binary encoding; a StatusCode
stands for a Bad value. An event's is a name and a Variant for each field, each after its length.
"""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import variant_from_binary

from gateway.opcua.model import ids
from gateway.opcua.stack import wire
from gateway.opcua.subscriptions.events import Event

SECOND = 10_000_000  # times are OPC UA's: 100 ns ticks since 1601
SPAN = 10 * SECOND  # the most from a block's first record to its last, which lets one index find it
EVENTS = ""  # in place of a tag, for an axis's events
SERVER = ""  # in place of an axis, for the server's own events
BAD = bytes([ua.VariantType.StatusCode.value])  # how a Bad value's payload begins

HEAD = struct.Struct("<qI")
_FIELD = struct.Struct("<HI")
_LOST = BAD + wire.status("BadDataLost")
_OVERFLOW_EVENT = ids.standard("EventQueueOverflowEventType")


class Series(NamedTuple):
    """An `axis` of None asks for the events of every source."""

    axis: str | None
    tag: str


class Block(NamedTuple):
    axis: str
    tag: str
    serial: int  # tells it from every other block, and orders records of equal time
    first: int
    last: int
    crc: int
    data: bytes


def unpack(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's time and payload."""
    at, head, size = 0, HEAD.unpack_from, HEAD.size
    while at < len(data):
        time, length = head(data, at)
        at += size + length
        yield time, data[at - length : at]


def loss(axis: str, tag: str, time: int) -> bytes:
    """The payload which says that records are missing from this time on."""
    if tag != EVENTS:
        return _LOST
    source = ids.SERVER if axis == SERVER else ua.NodeId(axis, ids.AXES)
    fields = {"Time": ua.Variant(ua.win_epoch_to_datetime(time))}
    return pack_event(Event.new(_OVERFLOW_EVENT, source, "Events are missing from history.", 500, fields))


def pack_event(event: Event) -> bytes:
    parts = []
    for name, value in event.fields.items():
        key, variant = name.encode(), wire.encode(value)
        parts += [_FIELD.pack(len(key), len(variant)), key, variant]
    return b"".join(parts)


class StoredFields(Mapping[str, ua.Variant]):
    """The fields of a stored event. Only those that a filter asks for are decoded."""

    def __init__(self, payload: bytes) -> None:
        self._encoded: dict[str, bytes] = {}
        self._decoded: dict[str, ua.Variant] = {}
        at = 0
        while at < len(payload):
            key, variant = _FIELD.unpack_from(payload, at)
            middle = at + _FIELD.size + key
            at = middle + variant
            self._encoded[payload[middle - key : middle].decode()] = payload[middle:at]

    def __getitem__(self, name: str) -> ua.Variant:
        if name not in self._decoded:
            self._decoded[name] = variant_from_binary(Buffer(self._encoded[name]))
        return self._decoded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._encoded)

    def __len__(self) -> int:
        return len(self._encoded)
