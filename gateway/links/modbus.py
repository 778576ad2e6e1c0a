"""A Modbus TCP connection that never repeats a request and lets a stop go first.

pymodbus builds and splits the frames. Its client is not used: it has one lock with no priority, and it
leaves a request waiting when the peer closes.
"""

import asyncio
import heapq
import itertools
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache
from typing import cast

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import register_message as pdus

from gateway.errors import LinkLost
from gateway.links.tcp import dial

Words = tuple[int, ...]

_FRAMER = FramerSocket(DecodePDU(is_server=False))
_HEADER = 7  # bytes of a frame before its function code
_LONGEST_FRAME = 260
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
}


class Priority(IntEnum):
    """Of the requests that wait for the wire, the lowest goes first."""

    STOP = 0
    COMMAND = 1
    POLL = 2
    BACKGROUND = 3


class ModbusRefusal(LinkLost):
    """The device answered with an exception. The connection stays usable for a caller that expects this."""

    def __init__(self, peer: str, function: int, code: int) -> None:
        meaning = f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else ""
        super().__init__(f"{peer} refused Modbus function {function} with exception {code}{meaning}")
        self.code = code


class _Request:
    """A request without its transaction number, and the one shape that its good reply can have."""

    __slots__ = ("frame", "function", "head", "size", "unpack")

    def __init__(self, request: ModbusPDU, count: int, unit: int) -> None:
        self.function = request.function_code
        pdu = bytes([self.function]) + _FRAMER.decoder.encode(request)
        self.frame = _FRAMER.encode(pdu, unit, 0)[2:]
        head = bytes([self.function, 2 * count]) if count else pdu[:5]
        reply = _FRAMER.encode(head + bytes(2 * count), unit, 0)
        self.size = len(reply)
        self.head = reply[2 : _HEADER + len(head)]
        self.unpack = struct.Struct(f">{_HEADER + len(head)}x{count}H").unpack


@lru_cache(maxsize=256)
def _read_request(holding: bool, address: int, count: int, unit: int) -> _Request:
    kind = pdus.ReadHoldingRegistersRequest if holding else pdus.ReadInputRegistersRequest
    return _Request(kind(address=address, count=count), count, unit)


class ModbusLink(asyncio.Protocol):
    """One connection, with one request on the wire at a time. Make a new link to connect again.

    Each request is queued by the call itself, and returns a future of the words read. Cancelling it
    withdraws a request that still waits; one on the wire completes unheard. Any timeout or malformed
    reply closes the connection and fails all requests, so a late reply is never taken for another.
    """

    def __init__(self, host: str, port: int, timeout: float, unit: int = 0) -> None:
        self.peer = f"{host}:{port}"
        self._address = (host, port)
        self._timeout = timeout
        self._unit = unit
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._failure = f"not connected to {self.peer}"
        self._order = itertools.count()
        self._queue: list[tuple[int, int, _Request, asyncio.Future[Words]]] = []
        self._sent: tuple[_Request, asyncio.Future[Words]] | None = None
        self._sent_at = 0.0
        self._transaction = 0
        self._number = b""  # the same, encoded
        self._received = b""
        self._watchdog: asyncio.TimerHandle | None = None

    @property
    def connected(self) -> bool:
        return self._transport is not None

    async def connect(self) -> None:
        await dial(self, *self._address, self._timeout)

    def close(self) -> None:
        self._fail(f"the connection to {self.peer} was closed")

    def read_input(
        self, address: int, count: int, priority: Priority = Priority.POLL
    ) -> asyncio.Future[Words]:
        """Function 4."""
        return self._submit(_read_request(False, address, count, self._unit), priority)

    def read_holding(
        self, address: int, count: int, priority: Priority = Priority.POLL
    ) -> asyncio.Future[Words]:
        """Function 3."""
        return self._submit(_read_request(True, address, count, self._unit), priority)

    def write(
        self, address: int, words: Sequence[int], priority: Priority = Priority.COMMAND
    ) -> asyncio.Future[Words]:
        """Function 16."""
        request = pdus.WriteMultipleRegistersRequest(address=address, registers=words)
        return self._submit(_Request(request, 0, self._unit), priority)

    def write_read(
        self,
        write_address: int,
        words: Sequence[int],
        read_address: int,
        count: int,
        priority: Priority = Priority.COMMAND,
    ) -> asyncio.Future[Words]:
        """Function 23."""
        request = pdus.ReadWriteMultipleRegistersRequest(
            read_address=read_address,
            read_count=count,
            write_address=write_address,
            write_registers=list(words),
        )
        return self._submit(_Request(request, count, self._unit), priority)

    def _submit(self, request: _Request, priority: Priority) -> asyncio.Future[Words]:
        reply: asyncio.Future[Words] = self._loop.create_future()
        if self._transport is None:
            reply.set_exception(LinkLost(self._failure))
        elif self._sent is None:
            self._send(self._transport, request, reply)
        else:
            heapq.heappush(self._queue, (priority, next(self._order), request, reply))
        return reply

    def _send(self, transport: asyncio.Transport, request: _Request, reply: asyncio.Future[Words]) -> None:
        self._transaction = self._transaction % 0xFFFF + 1
        self._number = self._transaction.to_bytes(2)
        self._sent, self._sent_at = (request, reply), self._loop.time()
        transport.write(self._number + request.frame)
        if self._watchdog is None:  # one timer serves many requests, which costs less than one for each
            self._watchdog = self._loop.call_later(self._timeout, self._check_timeout)

    def _check_timeout(self, confirmed: bool = False) -> None:
        self._watchdog = None
        if self._sent is None:
            return
        remaining = self._sent_at + self._timeout - self._loop.time()
        if remaining > 0:
            self._watchdog = self._loop.call_later(remaining, self._check_timeout)
        elif not confirmed:  # if it was we who stalled, the reply is waiting in the socket
            self._watchdog = self._loop.call_later(0.002, self._check_timeout, True)
        else:
            self._fail(f"{self.peer} did not reply within {self._timeout * 1000:g} ms")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast("asyncio.Transport", transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(f"{self.peer} closed the connection")

    def data_received(self, data: bytes) -> None:
        if self._sent is None:
            self._fail(f"{self.peer} sent something that is not the Modbus reply we asked for")
            return
        request, reply = self._sent
        data, self._received = self._received + data, b""
        if len(data) == request.size and data.startswith(self._number + request.head):
            if not reply.done():
                reply.set_result(request.unpack(data))
        elif not self._take_unusual(data, request, reply):
            return
        self._sent = None
        while self._queue and self._sent is None and self._transport:
            _, _, request, reply = heapq.heappop(self._queue)
            if not reply.done():
                self._send(self._transport, request, reply)

    def _take_unusual(self, data: bytes, request: _Request, reply: asyncio.Future[Words]) -> bool:
        """Part of a frame, a refusal, or a reply under another unit id. Returns whether it answers."""
        if len(data) > _LONGEST_FRAME or data[2:4].strip(b"\0"):
            self._fail(f"{self.peer} sent something that is not the Modbus reply we asked for")
            return False
        used, _, transaction, answer = _FRAMER.decode(data)
        if not used:
            self._received = data
            return False
        refused = len(answer) == 2 and answer[0] == request.function | 0x80
        fits = used == request.size and answer.startswith(request.head[_HEADER - 2 :])
        if not (refused or fits) or transaction != self._transaction or used != len(data):
            self._fail(f"{self.peer} sent a malformed Modbus reply: {data[:32].hex(' ')}")
            return False
        if not reply.done():
            if refused:
                reply.set_exception(ModbusRefusal(self.peer, request.function, answer[1]))
            else:
                reply.set_result(request.unpack(data))
        return True

    def _fail(self, cause: str) -> None:
        if self._transport is None:
            return
        transport, self._transport, self._failure = self._transport, None, cause
        if self._sent and not transport.is_closing():
            # A reset, or the kernel would keep resending a request that we have given up.
            with suppress(OSError):
                connection = transport.get_extra_info("socket")
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        transport.abort()
        if self._watchdog:
            self._watchdog.cancel()
        waiting = [entry[-1] for entry in self._queue] + ([self._sent[-1]] if self._sent else [])
        self._queue, self._sent = [], None
        for reply in waiting:
            if not reply.done():
                reply.set_exception(LinkLost(cause))
