"""One service request, and the ways to answer it."""

import struct
import time
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any, TypeVar

from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary

from gateway.motion.callers import Caller
from gateway.opcua.stack.decoding import Body, after_extension_object, after_node_id, after_string

if TYPE_CHECKING:
    from gateway.opcua.stack.connection import Connection
    from gateway.opcua.stack.session import Session

T = TypeVar("T")

_UINT32 = struct.Struct("<I")
# The type's four-byte NodeId, the time, the handle and the result; then no diagnostics and no extras.
_RESPONSE_HEADER = struct.Struct("<HHqIIxi3x")
_TICKS_BEFORE_1970 = 116_444_736_000_000_000


def service_id(request_class: type) -> int:
    """The number that stands for a request class on the wire."""
    number: int = getattr(ua.ObjectIds, f"{request_class.__name__}_Encoding_DefaultBinary")
    return number


class Request:
    """`body` stands just after the request header. `session` is set before any handler sees it."""

    __slots__ = (
        "_answered",
        "_id",
        "_limit",
        "body",
        "connection",
        "handle",
        "service",
        "session",
        "timeout_hint",
        "token",
    )
    session: "Session"

    def __init__(self, connection: "Connection", request_id: int, data: bytes) -> None:
        self.connection = connection
        self._id = request_id
        self._answered = False
        self._limit = connection.channel.max_response
        start = after_node_id(data, 0)
        self.service = int.from_bytes(data[2:4] if data[0] == 1 else data[3:start], "little")
        at = after_node_id(data, start)
        self.token = data[start:at]
        self.handle: int = _UINT32.unpack_from(data, at + 8)[0]
        at = after_string(data, at + 16)
        self.timeout_hint: int = _UINT32.unpack_from(data, at)[0]
        self.body = Body(data, after_extension_object(data, at + 4))

    def belongs_to(self, session: "Session") -> None:
        self.session = session
        self._limit = min(self._limit, session.max_response)

    @property
    def caller(self) -> Caller:
        return self.session.caller

    @property
    def alive(self) -> bool:
        """Whether an answer would still be sent."""
        return not self._answered and self.connection.open

    @property
    def congested(self) -> bool:
        """Whether the client has fallen behind in reading what it was sent."""
        return self.connection.congested

    @property
    def max_response(self) -> int:
        """The largest `body` that `reply_encoded` can deliver."""
        return self._limit - _RESPONSE_HEADER.size

    def decode(self, kind: type[T]) -> T:
        """Read the next structure from the body."""
        return self.body.decode(kind)

    def reply(self, response: Any) -> None:
        response.ResponseHeader.RequestHandle = self.handle
        self.send(struct_to_binary(response))

    def reply_encoded(self, type_id: int, body: bytes) -> None:
        """`body` is all that follows the response header."""
        self.send(self._header(type_id, ua.StatusCodes.Good) + body)

    def fail(self, status: int) -> None:
        self.send(self._header(ua.ObjectIds.ServiceFault_Encoding_DefaultBinary, status))

    def _header(self, type_id: int, status: int) -> bytes:
        now = time.time_ns() // 100 + _TICKS_BEFORE_1970
        return _RESPONSE_HEADER.pack(1, type_id, now, self.handle, status, 0)

    def send(self, message: bytes) -> None:
        """Answer with a whole encoded response."""
        if len(message) > max(self._limit, _RESPONSE_HEADER.size):  # a fault always fits
            self.fail(ua.StatusCodes.BadResponseTooLarge)
        elif self.alive:
            self._answered = True
            self.connection.send(self._id, message)


# Returns a response, or None if it answers through the request itself, or an awaitable of either.
Handler = Callable[[Request], Awaitable[Any] | Any]
