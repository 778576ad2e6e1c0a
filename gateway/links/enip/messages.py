"""Explicit requests and their replies, as bytes. The only module that imports pycomm3.

pycomm3 builds the requests and names the codes. Its driver is not used: it blocks, spins when the peer
closes in mid-frame, and takes a late reply for the next. Its reply classes read fixed offsets and check
no length, so replies are taken apart here. Every decoder raises `Malformed` and nothing else.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from pycomm3.cip import EXTEND_CODES, SERVICE_STATUS, VENDORS
from pycomm3.packets.base import RequestPacket
from pycomm3.packets.cip import GenericUnconnectedRequestPacket
from pycomm3.packets.ethernetip import RegisterSessionRequestPacket, UnRegisterSessionRequestPacket

from gateway.errors import LinkLost

HEADER = struct.Struct("<HHIIQI")  # command, length, session, status, sender context, options

_ITEM = struct.Struct("<HH")
_ITEM_COUNT_AT = HEADER.size + 6
_SERVICE_AT = HEADER.size + 16
_NULL_ADDRESS, _UNCONNECTED_DATA = 0x0000, 0x00B2
_GET_ALL, _GET, _SET = 0x01, 0x0E, 0x10
_IDENTITY, _ASSEMBLY, _ASSEMBLY_DATA = 1, 4, 3


class Malformed(ValueError):
    """What a peer sent is not what the protocol allows at this point."""


class Reply(NamedTuple):
    """The answer to one service. `items` holds what came beside it, such as socket addresses."""

    status: int
    extended: int | None
    data: bytes
    items: Mapping[int, bytes]


class CipRefusal(LinkLost):
    """The device answered with an error. The session stays usable for a caller that expects this."""

    def __init__(self, peer: str, what: str, reply: Reply, reason: str = "") -> None:
        self.status, self.extended = reply.status, reply.extended
        code = f"0x{self.status:02X}" + ("" if self.extended is None else f"/0x{self.extended:04X}")
        details: Mapping[Any, str] = EXTEND_CODES.get(self.status, {})
        reason = reason or details.get(self.extended) or SERVICE_STATUS.get(self.status, "unknown error")
        super().__init__(f"{peer} refused {what}: {reason} (CIP status {code})")


@dataclass(frozen=True, slots=True)
class Identity:
    """What a device's identity object says."""

    vendor: int
    device_type: int
    product_code: int
    revision: str
    status: int
    serial: int
    name: str

    @property
    def vendor_name(self) -> str:
        return str(VENDORS.get(self.vendor, f"vendor {self.vendor}"))


def _frame(packet: RequestPacket) -> bytes:
    return packet.build_request(b"", 0, bytes(8), 0)


REGISTER = _frame(RegisterSessionRequestPacket(b"\x01\x00"))
UNREGISTER = _frame(UnRegisterSessionRequestPacket())  # type: ignore[no-untyped-call]


def request(service: int, class_code: int, instance: int, attribute: int = 0, data: bytes = b"") -> bytes:
    """An unconnected request with no route, since a strict device counts a route as data."""
    return _frame(GenericUnconnectedRequestPacket(service, class_code, instance, attribute, data))


READ_IDENTITY = request(_GET_ALL, _IDENTITY, 1)


@lru_cache(maxsize=16)
def read_request(instance: int) -> bytes:
    return request(_GET, _ASSEMBLY, instance, _ASSEMBLY_DATA)


def write_request(instance: int, data: bytes) -> bytes:
    return request(_SET, _ASSEMBLY, instance, _ASSEMBLY_DATA, data)


def with_item(frame: bytes, kind: int, data: bytes) -> bytes:
    """The request with one more item after its data."""
    longer = bytearray(frame + _ITEM.pack(kind, len(data)) + data)
    struct.pack_into("<H", longer, 2, len(longer) - HEADER.size)
    longer[_ITEM_COUNT_AT] += 1
    return bytes(longer)


def stamp(frame: bytes, session: int, context: int) -> bytes:
    """Put a request in its session, and number it so that its reply can be told from any other."""
    return frame[:4] + struct.pack("<IIQ", session, 0, context) + frame[20:]


def decode_reply(sent: bytes, frame: bytes) -> Reply:
    """Take apart the whole frame that answers `sent`. The reply to REGISTER has the session as data."""
    if len(frame) < HEADER.size or HEADER.unpack_from(frame)[1] != len(frame) - HEADER.size:
        raise Malformed("its length is wrong")
    if frame[:2] != sent[:2] or frame[12:20] != sent[12:20]:
        raise Malformed("it answers another request")
    if status := HEADER.unpack_from(frame)[3]:
        raise Malformed(f"it reports encapsulation error 0x{status:X}")
    if frame[:2] == REGISTER[:2]:
        return Reply(0, None, frame[4:8], {})
    if frame[4:8] != sent[4:8]:
        raise Malformed("it belongs to another session")
    items = _decode_items(frame)
    answer = items.get(_UNCONNECTED_DATA, b"")
    if _NULL_ADDRESS not in items or len(answer) < 4 or len(answer) < 4 + 2 * answer[3]:
        raise Malformed("it holds no answer")
    if answer[0] != sent[_SERVICE_AT] | 0x80:
        raise Malformed("it answers another service")
    extended = int.from_bytes(answer[4:6], "little") if answer[3] else None
    return Reply(answer[2], extended, answer[4 + 2 * answer[3] :], items)


def _decode_items(frame: bytes) -> dict[int, bytes]:
    items, at = {}, _ITEM_COUNT_AT + 2
    for _ in range(int.from_bytes(frame[_ITEM_COUNT_AT:at], "little")):
        if at + _ITEM.size > len(frame):
            raise Malformed("an item is missing")
        kind, length = _ITEM.unpack_from(frame, at)
        at += _ITEM.size + length
        items[kind] = frame[at - length : at]
    if at != len(frame):
        raise Malformed("its items do not fill it")
    return items


def decode_identity(data: bytes) -> Identity:
    """A device may add further attributes after its name."""
    if len(data) < 15 or len(data) < 15 + data[14]:
        raise Malformed("the identity is cut short")
    vendor, device_type, product, major, minor, status, serial = struct.unpack_from("<HHHBBHI", data)
    name = "".join(filter(str.isprintable, data[15 : 15 + data[14]].decode("latin-1"))).strip()
    return Identity(vendor, device_type, product, f"{major & 0x7F}.{minor}", status, serial, name)
