"""Requests and responses as bytes, so that a large one can be decoded and encoded a piece at a time."""

import struct
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from time import time_ns
from typing import Any, TypeAlias, TypeVar

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.ua import ua_binary, uaprotocol_auto

from gateway.opcua import limits
from gateway.opcua.stack.request import Request

T = TypeVar("T")
#: Long work. It yields after each small step, and may be paused there.
Steps: TypeAlias = Generator[None, None, T]
#: Gives the body of its response, at once or in steps, or None if it answers the request itself.
Handler: TypeAlias = Callable[[Request], bytes | Steps[bytes] | None]

#: What the decoder makes. `ua.DataChangeFilter` is a subclass of it.
DataChangeFilter: TypeAlias = uaprotocol_auto.DataChangeFilter

int32 = struct.Struct("<i").pack
uint32 = struct.Struct("<I").pack
EMPTY = int32(0)
GOOD = uint32(0)
NO_OBJECT = b"\x00\x00\x00"

_UNIX_EPOCH = 116_444_736_000_000_000
_OBJECT = struct.Struct("<BBHBi").pack
# The Value attribute with no index range and no encoding, each of which may be null or empty.
_PLAIN_VALUE = {struct.pack("<IiHi", ua.AttributeIds.Value, a, 0, b) for a in (-1, 0) for b in (-1, 0)}
_RESPONSE_OFFSET = 3  # from the id of each request's encoding to that of its response


class Rejected(ServiceError):  # type: ignore[misc]
    """A service, or one operation of it, failed. The argument is the name of the status code."""

    def __init__(self, name: str) -> None:
        super().__init__(code(name))


def code(name: str) -> int:
    return int(getattr(ua.StatusCodes, name))


def status(name: str) -> bytes:
    return uint32(code(name))


def now() -> int:
    """The time as OPC UA counts it: 100 ns ticks since 1601."""
    return time_ns() // 100 + _UNIX_EPOCH


def encode(value: Any) -> bytes:
    """Any of asyncua's structures, or a NodeId or a Variant."""
    return bytes(ua_binary.to_binary(type(value), value))


def encode_bytes(value: bytes | None) -> bytes:
    return int32(-1) if value is None else int32(len(value)) + value


def array(parts: Sequence[bytes]) -> bytes:
    return int32(len(parts)) + b"".join(parts)


def results(parts: Sequence[bytes]) -> bytes:
    """The usual body of a response: a result for each operation, and no diagnostics."""
    return array(parts) + EMPTY


def extension_object(encoding_id: int, body: bytes) -> bytes:
    return _OBJECT(1, 0, encoding_id, 1, len(body)) + body


def or_status(work: Callable[[T], bytes], blank: bytes = b"") -> Callable[[T], bytes]:
    """Wrap an operation, so that if it is rejected its result is the status code followed by `blank`."""

    def attempt(operation: T) -> bytes:
        try:
            return work(operation)
        except Rejected as error:
            return uint32(error.code) + blank

    return attempt


def each(operations: Iterable[T], work: Callable[[T], Steps[bytes] | bytes]) -> Steps[bytes]:
    """Do the operations step by step, and return the body of the response."""
    parts, size = [], 0
    for operation in operations:
        result = work(operation)
        part = result if isinstance(result, bytes) else (yield from result)
        size += len(part)
        if size > limits.RESPONSE_BYTES:
            raise Rejected("BadResponseTooLarge")
        parts.append(part)
        yield
    return results(parts)


def operations(request: Request, kind: Any) -> Iterator[Any]:
    """The elements of the request's next array, each decoded when it is reached."""
    return (request.decode(kind) for _ in range(request.decode(ua.Int32)))


def nodes_to_read(request: Request, namespace: int) -> Iterator[str | ua.ReadValueId]:
    """As `operations`, but the plain value of a string NodeId in this namespace comes as that string.

    It is what a polling client asks for thousands of times, and decoding it in full is most of the cost.
    """
    count, prefix = request.decode(ua.Int32), struct.pack("<BH", ua.NodeIdType.String, namespace)
    data, at = request.body.rest(), 0
    for _ in range(count):
        start = at + 7
        end = start + int.from_bytes(data[at + 3 : start], "little")
        if data.startswith(prefix, at) and data[end : end + 14] in _PLAIN_VALUE:
            request.body.skip(end + 14 - at)
            yield data[start:end].decode(errors="surrogateescape")
        else:
            yield request.decode(ua.ReadValueId)
        at = len(data) - len(request.body)


def timestamps(request: Request) -> ua.TimestampsToReturn:
    """Source gets both: it is what a client sends that makes no choice, and such clients expect both."""
    choice = request.decode(ua.UInt32) or ua.TimestampsToReturn.Both
    if choice > ua.TimestampsToReturn.Neither:
        raise Rejected("BadTimestampsToReturnInvalid")
    return ua.TimestampsToReturn(choice)


def reply(request: Request, body: bytes) -> None:
    request.reply_encoded(request.service + _RESPONSE_OFFSET, body)
