"""An EtherNet/IP session over TCP that never repeats a request and lets a stop go first."""

import asyncio
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar, cast

from gateway.errors import CommandFailed, LinkLost
from gateway.links.enip import messages
from gateway.links.enip.messages import HEADER, CipRefusal, Malformed, Reply
from gateway.links.tcp import dial

T = TypeVar("T")

OVERTAKEN = "a stop overtook the command"
_LONGEST_FRAME = 1024  # an unconnected message holds at most 504 bytes


class Rank(IntEnum):
    """Of the requests that wait for the wire, the lowest goes first."""

    STOP = 0
    WRITE = 1
    READ = 2


class _Request(NamedTuple):
    rank: Rank
    frame: bytes
    decode: Callable[[Reply], Any]
    result: asyncio.Future[Any]


class Session(asyncio.Protocol):
    """One session, with one request on the wire at a time. Make a new one to connect again.

    Each request is queued by the call itself, and returns a future. Cancelling it withdraws a request
    that still waits; one on the wire completes unheard. Any timeout or malformed reply ends the session
    and fails all requests, so a late reply is never taken for another.
    """

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.peer = f"{host}:{port}"
        self.local_ip = self.remote_ip = ""
        self._address = (host, port)
        self._timeout = timeout
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._failure = f"not connected to {self.peer}"
        self._handle = 0
        self._count = 0
        self._waiting: list[_Request] = []
        self._current: _Request | None = None
        self._sent = b""
        self._received = b""
        self._deadline = 0.0
        self._timer: asyncio.TimerHandle | None = None

    @property
    def connected(self) -> bool:
        return self._transport is not None and self._handle != 0

    async def connect(self) -> None:
        try:
            await dial(self, *self._address, self._timeout)
            await self.submit(messages.REGISTER, self._registered, Rank.STOP)
        except BaseException:
            self.close()
            raise

    def _registered(self, reply: Reply) -> None:
        self._handle = int.from_bytes(reply.data, "little")
        if not self._handle:
            raise Malformed("it grants no session")

    def close(self) -> None:
        if self._transport and self._handle and not self._current and not self._transport.is_closing():
            self._transport.write(messages.stamp(messages.UNREGISTER, self._handle, 0))
        self._end(f"the connection to {self.peer} was closed")

    def submit(self, frame: bytes, decode: Callable[[Reply], T], rank: Rank) -> asyncio.Future[T]:
        """Queue a request. `decode` gives its result, or raises `CipRefusal` or `Malformed`."""
        result: asyncio.Future[T] = self._loop.create_future()
        if self._transport is None:
            result.set_exception(LinkLost(self._failure))
            return result
        if rank is Rank.STOP:  # an older write that went out after the stop would undo it
            for request in self._waiting:
                if request.rank is Rank.WRITE and not request.result.done():
                    request.result.set_exception(CommandFailed(OVERTAKEN))
        self._waiting.append(_Request(rank, frame, decode, result))
        self._waiting.sort(key=lambda request: request.rank)
        self._send_next()
        return result

    def _send_next(self) -> None:
        while self._waiting and not self._current and self._transport and not self._transport.is_closing():
            request = self._waiting.pop(0)
            if request.result.done():
                continue
            self._count += 1
            self._current, self._sent = request, messages.stamp(request.frame, self._handle, self._count)
            self._deadline = self._loop.time() + self._timeout
            self._transport.write(self._sent)
            if self._timer is None:  # one timer serves many requests
                self._timer = self._loop.call_at(self._deadline, self._check_deadline)

    def _check_deadline(self, excused: int = 0) -> None:
        self._timer = None
        if not self._current:
            return
        late = self._loop.time() - self._deadline
        if late < 0:
            self._timer = self._loop.call_later(max(-late, 0.001), self._check_deadline)
        elif excused != self._count:  # if it was we who stalled, the reply needs a moment to be read
            grace = min(late, self._timeout) + 0.005
            self._timer = self._loop.call_later(grace, self._check_deadline, self._count)
        else:
            self._end(f"{self.peer} did not reply within {self._timeout * 1000:g} ms")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast("asyncio.Transport", transport)
        self.local_ip, self.remote_ip = (
            (transport.get_extra_info(end) or ("",))[0] for end in ("sockname", "peername")
        )

    def connection_lost(self, exc: Exception | None) -> None:
        self._end(f"{self.peer} closed the connection")

    def data_received(self, data: bytes) -> None:
        frame = self._received = self._received + data
        length = HEADER.size + int.from_bytes(frame[2:4], "little")
        if not self._current or length > _LONGEST_FRAME or not self._sent.startswith(frame[:2]):
            self._end(f"{self.peer} sent something that is not the EtherNet/IP reply we asked for")
        elif len(frame) >= length:
            self._received = b""
            self._complete(self._current, frame)

    def _complete(self, request: _Request, frame: bytes) -> None:
        try:
            value = request.decode(messages.decode_reply(self._sent, frame))
        except Malformed as error:
            self._end(f"{self.peer} sent an unusable EtherNet/IP reply: {error}")
            return
        except CipRefusal as refusal:
            if not request.result.done():
                request.result.set_exception(refusal)
        else:
            if not request.result.done():
                request.result.set_result(value)
        self._current = None
        self._send_next()

    def _end(self, cause: str) -> None:
        if self._transport is None:
            return
        transport, self._transport, self._failure = self._transport, None, cause
        if self._current:
            self._waiting.append(self._current)
            # A reset, or the kernel would keep resending a request that we have given up.
            if not transport.is_closing():
                with suppress(OSError):
                    linger = struct.pack("ii", 1, 0)
                    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            transport.abort()
        else:
            transport.close()
        if self._timer:
            self._timer.cancel()
        failed, self._waiting, self._current = self._waiting, [], None
        for request in failed:
            if not request.result.done():
                request.result.set_exception(LinkLost(cause))
