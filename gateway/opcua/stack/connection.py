"""One client's TCP connection: frames, their limits, and the time it has to log in."""

import asyncio
import socket
import struct
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.ua.status_codes import get_name_and_doc
from asyncua.ua.ua_binary import Primitives

from gateway.motion.callers import Role
from gateway.opcua.stack.channel import MAX_CHUNK, MAX_RESPONSE, MIN_CHUNK, Channel, ChannelError, Token
from gateway.opcua.stack.decoding import Body
from gateway.opcua.stack.handshake import Peer, open_channel
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.turns import TURN_S

if TYPE_CHECKING:
    from gateway.opcua.stack.server import UaServer
    from gateway.opcua.stack.session import Session

BEFORE_LOGIN = 64 << 10  # the largest request of a connection that has not logged in

_FRAME = struct.Struct("<4sI")
_ACKNOWLEDGE = struct.Struct("<5I")  # version, both chunk sizes, message size, chunk count (0 is any)
_MAX_HELLO = 32 + 4_096
_CONGESTED = 1 << 20
_MAX_UNREAD = 2 * MAX_RESPONSE
_RENEWAL_GRACE_S = 10
# A client whose cable is pulled sends no FIN. These notice it in about 20 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 20_000}
_MALFORMED = (struct.error, IndexError, ServiceError)


def _frame(kind: bytes, body: bytes) -> bytes:
    return _FRAME.pack(kind, _FRAME.size + len(body)) + body


class Connection(asyncio.Protocol):
    peer: Peer  # once the channel is open
    _transport: asyncio.Transport

    def __init__(self, host: "UaServer", channel_id: int) -> None:
        self.host = host
        self.channel = Channel(channel_id)
        self.mode = ua.MessageSecurityMode.Invalid
        self.address = ""
        self.dialled: str | None = None  # the URL in the client's Hello
        self.open = False
        self.congested = False
        self.sessions: set[Session] = set()  # those that have logged in
        self.newcomers: dict[bytes, Session] = {}  # those that have not yet, by token
        self.in_progress: Counter[int] = Counter()  # requests, by service
        self.tasks: set[asyncio.Task[Any]] = set()  # cancelled when the connection ends
        self._loop = asyncio.get_running_loop()
        self._input = bytearray()
        self._waiting = False  # for a turn
        self._paused = False
        self._hung_up = False
        self._opening = False
        self._held: list[bytes] | None = None
        self._timers: dict[str, asyncio.TimerHandle] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(_CONGESTED)
        self.address = (transport.get_extra_info("peername") or ("unknown",))[0]
        self.open = True
        with suppress(OSError):
            link = transport.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEPALIVE.items():
                if hasattr(socket, name):
                    link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self.watch_login()
        self.host.admit(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end()

    def pause_writing(self) -> None:
        self.congested = True

    def resume_writing(self) -> None:
        self.congested = False

    def data_received(self, data: bytes) -> None:
        self._input += data
        if not self._waiting:
            if (role := self._role()) and role >= Role.OPERATOR:  # this may be a Stop
                self._take_turn(time.perf_counter() + TURN_S)
            else:
                self._wait_for_turn()
        if self._waiting and not self._paused and len(self._input) > MAX_CHUNK:
            self._paused = True
            self._transport.pause_reading()

    def eof_received(self) -> bool:
        """What has arrived is served before the connection ends."""
        self._hung_up = True
        return self._waiting

    def send(self, request_id: int, message: bytes) -> None:
        chunks = self.channel.seal(request_id, message)
        if self._held is None:
            self._write(chunks)
        else:
            self._held.append(chunks)

    def refuse(self, status: int, reason: str) -> None:
        """Tell the client why, and close."""
        if self.open:
            self.host.audit.turned_away(self.address, get_name_and_doc(status)[0], reason)
            self._write(_frame(b"ERRF", struct.pack("<I", status) + Primitives.String.pack(reason)))
            self.close()

    def close(self) -> None:
        if self.open:
            self._end()
            if self._transport.get_write_buffer_size():
                self._transport.abort()  # closing would wait for a client that does not read
            else:
                self._transport.close()

    def watch_login(self) -> None:
        """Call when `sessions` changes: a connection may be without one for only so long."""
        if self.sessions:
            self._cancel("login")
        elif self.open:
            self._close_after("login", self.host.settings.limits.login_s, "no login in time")

    @contextmanager
    def holding_responses(self) -> Iterator[None]:
        held: list[bytes] = []
        self._held = held
        try:
            yield
        finally:
            self._held = None
        if held:
            self._write(b"".join(held))

    def opened(
        self, peer: Peer, mode: ua.MessageSecurityMode, token: Token, lifetime: float, answer: bytes
    ) -> None:
        self.peer, self.mode = peer, mode
        self.channel.encrypted = mode == ua.MessageSecurityMode.SignAndEncrypt
        if self.channel.token:
            self.channel.next_token = token
        else:
            self.channel.token = token
        if peer.chain:
            self._close_after("token", lifetime * 1.25 + _RENEWAL_GRACE_S, "the channel was not renewed")
        self._write(answer)

    def _close_after(self, name: str, seconds: float, reason: str) -> None:
        self._cancel(name)
        self._timers[name] = self._loop.call_later(seconds, self.refuse, ua.StatusCodes.BadTimeout, reason)

    def _cancel(self, name: str) -> None:
        if timer := self._timers.pop(name, None):
            timer.cancel()

    def _end(self) -> None:
        if self.open:
            self.open = False
            for name in list(self._timers):
                self._cancel(name)
            for task in self.tasks:
                task.cancel()
            self._input.clear()
            self.host.forget(self)

    def _write(self, data: bytes) -> None:
        if self._transport.is_closing():
            return
        self._transport.write(data)
        if self.congested and self._transport.get_write_buffer_size() > _MAX_UNREAD:
            self.host.audit.turned_away(
                self.address, "BadTcpNotEnoughResources", "responses are not being read"
            )
            self._transport.abort()  # the sessions hear of it later, not in the middle of their own reply

    def _role(self) -> Role | None:
        return max((session.caller.role for session in self.sessions), default=None)

    def _wait_for_turn(self) -> None:
        self._waiting = True
        self.host.turns[self._role()].wait(self._take_turn)

    def _take_turn(self, deadline: float) -> None:
        """Serve the frames that are here, but leave the rest for later if they keep others waiting."""
        self._waiting = False
        try:
            while self.open and (frame := self._next_frame()):
                self._on_frame(frame)
                if self._input and time.perf_counter() > deadline:
                    self._wait_for_turn()
                    return
        except ChannelError as error:
            self.refuse(error.status, str(error))
        except _MALFORMED:
            self.refuse(ua.StatusCodes.BadDecodingError, "a message cannot be read")
        if self._hung_up:
            self.close()
        elif self._paused and self.open:
            self._paused = False
            self._transport.resume_reading()

    def _next_frame(self) -> bytes | None:
        """A frame is judged by its first eight bytes, before the rest is waited for."""
        if len(self._input) < _FRAME.size:
            return None
        kind, size = _FRAME.unpack_from(self._input)
        expected = (b"HELF",) if self.dialled is None else (b"MSGF", b"MSGC", b"MSGA", b"OPNF", b"CLOF")
        if kind not in expected or size < 16:
            raise ChannelError(ua.StatusCodes.BadTcpMessageTypeInvalid, "that is not the OPC UA message due")
        if size > (_MAX_HELLO if self.dialled is None else MAX_CHUNK):
            raise ChannelError(ua.StatusCodes.BadTcpMessageTooLarge, f"a chunk of {size} bytes is too large")
        if self.channel.buffered:
            limit = self.host.settings.limits.message_kb << 10 if self.sessions else BEFORE_LOGIN
            if self.channel.buffered + size > limit + limit // 64:  # the chunks' own headers do not count
                raise ChannelError(ua.StatusCodes.BadRequestTooLarge, f"a request may have {limit} bytes")
        if len(self._input) < size:
            return None
        frame = bytes(self._input[:size])
        del self._input[:size]
        return frame

    def _on_frame(self, frame: bytes) -> None:
        kind = frame[:3]
        if kind == b"MSG":
            if message := self.channel.unseal(frame):
                self.host.processor.process(Request(self, *message))
        elif kind == b"HEL":
            self._greet(Body(frame, _FRAME.size).decode(ua.Hello))
        elif kind == b"OPN":
            self._start_opening(frame)
        else:
            self.close()

    def _greet(self, hello: ua.Hello) -> None:
        if min(hello.ReceiveBufferSize, hello.SendBufferSize) < MIN_CHUNK:
            raise ChannelError(ua.StatusCodes.BadConnectionRejected, f"buffers must hold {MIN_CHUNK} bytes")
        self.dialled = hello.EndpointUrl or ""
        receive, send = min(hello.SendBufferSize, MAX_CHUNK), min(hello.ReceiveBufferSize, MAX_CHUNK)
        self.channel.agree(send, hello.MaxMessageSize, hello.MaxChunkCount)
        largest = self.host.settings.limits.message_kb << 10
        self._write(_frame(b"ACKF", _ACKNOWLEDGE.pack(0, receive, send, largest, 0)))

    def _start_opening(self, frame: bytes) -> None:
        if self._opening:
            raise ChannelError(ua.StatusCodes.BadRequestTypeInvalid, "the channel is already being opened")
        self._opening = True
        previous = None
        if self.channel.token:  # requests go on during a renewal, so its number is checked afterwards
            previous = self.channel.received
            self.channel.received += 1
        self.host.processor.spawn(self._open(frame, previous), self)

    async def _open(self, frame: bytes, previous: int | None) -> None:
        try:
            await open_channel(self, frame, previous)
        except ChannelError as error:
            self.refuse(error.status, str(error))
        except _MALFORMED:
            self.refuse(ua.StatusCodes.BadDecodingError, "the request to open a channel cannot be read")
        self._opening = False
