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
from asyncua.ua.ua_binary import uatcp_to_binary

from gateway.opcua.stack.channel import MAX_CHUNK, MAX_RESPONSE, MIN_CHUNK, Channel, ChannelError, Token
from gateway.opcua.stack.decoding import Body
from gateway.opcua.stack.handshake import Peer, open_channel
from gateway.opcua.stack.request import Request

if TYPE_CHECKING:
    from gateway.opcua.stack.server import UaServer
    from gateway.opcua.stack.session import Session

BEFORE_LOGIN = 64 << 10  # the largest request of a connection that has not logged in

_FRAME = struct.Struct("<4sI")
_MAX_HELLO = 32 + 4_096
_TURN_S = 0.001  # how long one connection's requests may keep the event loop
_CONGESTED = 1 << 20
_MAX_UNREAD = 2 * MAX_RESPONSE
_RENEWAL_GRACE_S = 10
# A client whose cable is pulled sends no FIN. These notice it in about 20 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 20_000}
_MALFORMED = (struct.error, IndexError, ServiceError)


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
        self._paused = False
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
        if not self._paused:
            self._take_turn()

    def send(self, request_id: int, message: bytes) -> None:
        chunks = self.channel.seal(request_id, message)
        if self._held is None:
            self._write(chunks)
        else:
            self._held.append(chunks)

    def refuse(self, status: int, reason: str) -> None:
        """Tell the client why, and close."""
        if self.open:
            self.host.audit.turned_away(self.address, ua.StatusCode(status).name, reason)
            self._write(uatcp_to_binary(ua.MessageType.Error, ua.ErrorMessage(ua.StatusCode(status), reason)))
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

    def _take_turn(self) -> None:
        """Serve the frames that are here, but leave the rest for later if they keep others waiting."""
        deadline = time.perf_counter() + _TURN_S
        try:
            while self.open and (frame := self._next_frame()):
                self._on_frame(frame)
                if self._input and time.perf_counter() > deadline:
                    if not self._paused:
                        self._paused = True
                        self._transport.pause_reading()
                    self._loop.call_soon(self._take_turn)
                    return
        except ChannelError as error:
            self.refuse(error.status, str(error))
        except _MALFORMED:
            self.refuse(ua.StatusCodes.BadDecodingError, "a message cannot be read")
        if self._paused and self.open:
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
        answer = ua.Acknowledge(
            ReceiveBufferSize=min(hello.SendBufferSize, MAX_CHUNK),
            SendBufferSize=min(hello.ReceiveBufferSize, MAX_CHUNK),
            MaxMessageSize=self.host.settings.limits.message_kb << 10,
        )
        self.channel.agree(answer.SendBufferSize, hello.MaxMessageSize, hello.MaxChunkCount)
        self._write(uatcp_to_binary(ua.MessageType.Acknowledge, answer))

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
