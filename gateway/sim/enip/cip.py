"""The pieces of CIP that explicit messages and class 1 packets share: items, paths and errors."""

import struct
from collections.abc import Mapping

NULL_ADDRESS, IDENTITY_ITEM, CONNECTED_DATA, UNCONNECTED_DATA = 0x0000, 0x000C, 0x00B1, 0x00B2
OUTPUT_SOCKET, INPUT_SOCKET, SEQUENCED_ADDRESS = 0x8000, 0x8001, 0x8002
CLASS, INSTANCE, CONNECTION_POINT, ATTRIBUTE = 0x20, 0x24, 0x2C, 0x30

CONNECTION_FAILURE = 0x01
PATH_SEGMENT_ERROR = 0x04
PATH_UNKNOWN = 0x05
SERVICE_NOT_SUPPORTED = 0x08
OBJECT_STATE_CONFLICT = 0x0C
NOT_SETTABLE = 0x0E
NOT_ENOUGH_DATA = 0x13
ATTRIBUTE_NOT_SUPPORTED = 0x14
TOO_MUCH_DATA = 0x15
NOT_GETTABLE = 0x2C


class CipError(Exception):
    """Answers a request with this general status, and maybe an extended one."""

    def __init__(self, status: int, *extended: int) -> None:
        super().__init__(status, *extended)
        self.encoded = struct.pack(f"<BB{len(extended)}H", status, len(extended), *extended)


def expect_size(data: bytes, size: int) -> None:
    if len(data) != size:
        raise CipError(NOT_ENOUGH_DATA if len(data) < size else TOO_MUCH_DATA)


def pack_items(items: Mapping[int, bytes]) -> bytes:
    packed = (struct.pack("<HH", kind, len(data)) + data for kind, data in items.items())
    return struct.pack("<H", len(items)) + b"".join(packed)


def unpack_items(data: bytes) -> dict[int, bytes]:
    """Empty unless the items are all there and nothing follows them."""
    items, rest = {}, data[2:]
    while len(rest) >= 4:
        kind, length = struct.unpack_from("<HH", rest)
        items[kind], rest = rest[4 : 4 + length], rest[4 + length :]
    return items if pack_items(items) == data else {}


def unpack_path(path: bytes) -> list[tuple[int, int]]:
    """The kind and value of each logical segment, of 8 or 16 bits."""
    segments = []
    while path:
        kind, size = path[0] & 0xFE, 4 if path[0] & 1 else 2
        if kind not in (CLASS, INSTANCE, CONNECTION_POINT, ATTRIBUTE) or len(path) < size:
            raise CipError(PATH_SEGMENT_ERROR)
        segments.append((kind, int.from_bytes(path[size // 2 : size], "little")))
        path = path[size:]
    return segments


def socket_address(port: int, address: bytes = bytes(4)) -> bytes:
    return struct.pack(">HH4s8x", 2, port, address)
