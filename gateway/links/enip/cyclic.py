"""A class 1 connection on which a write means what it does on the other links: the device has the image.

Class 1 repeats one image and acknowledges nothing, so an image that is replaced too soon can vanish with
its packets, and a command edge with it. Here an image stays until the device is known to hold it: either
the output assembly reads back the same, or the connection has outlived the device's timeout, which it
could not have done had every packet been lost.
"""

import asyncio
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

from gateway.errors import CommandFailed, LinkLost
from gateway.links.enip.connection import IoSettings, Proposal
from gateway.links.enip.explicit import ExplicitLink
from gateway.links.enip.messages import CipRefusal, Identity
from gateway.links.enip.session import OVERTAKEN, Rank
from gateway.links.enip.stream import Stream
from gateway.links.enip.udp import UdpPort

_READ_BACK_SESSIONS = 2  # that may fail for one image, before we wait the timeout out instead

# Connections that we could not close, by peer. One would lock out the next until the device times it out.
_abandoned: dict[str, Proposal] = {}


class IoLink:
    """An exclusive-owner connection: `connect`, `open`, then always `close`. Make a new link to try again.

    The connection outlives its TCP session, which devices close when it idles; a new session is made
    when one is needed.
    """

    def __init__(self, host: str, port: int, timeout: float, settings: IoSettings) -> None:
        self._new_session = partial(ExplicitLink, host, port, timeout)
        self._session = self._new_session()
        self.peer = self._session.peer
        self._timeout = timeout
        self._settings = settings
        self._dialling = asyncio.Lock()
        self._closed = False
        self._port: UdpPort | None = None
        self._proposal: Proposal | None = None
        self._stream: Stream | None = None
        self._output_size = 0
        self._reads_back = True
        self._writes: deque[tuple[bytes, asyncio.Future[None]]] = deque()  # the first is on the wire
        self._courier: asyncio.Task[None] | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def connected(self) -> bool:
        """Whether the class 1 connection is open."""
        return self._stream is not None and not self._stream.failure

    async def connect(self) -> None:
        """Open the session for explicit messages. This changes nothing in the device."""
        self._check_not_closed()
        await self._renew_session()
        if self._closed:  # meanwhile
            self._session.close()
        self._check_not_closed()

    async def identity(self) -> Identity:
        await self.connect()
        return await self._session.identity()

    async def read_assembly(self, instance: int, size: int) -> bytes:
        """By an explicit message, so that the first output image can be chosen before `open`."""
        await self.connect()
        return await self._session.read_assembly(instance, size)

    async def open(self, image: bytes) -> None:
        """Take the device's outputs, with `image` in the very first packet. Returns once inputs arrive.

        A call that was cancelled may be made again.
        """
        if self._stream is None:
            self._stream = await self._establish(image)
            self._output_size = len(image)
        if self.connected:
            self.write(image, urgent=True).cancel()  # it is delivered like any other, and nobody waits for it
        await self.read()

    def read(self) -> asyncio.Future[bytes]:
        """The first input image to arrive after this call."""
        return self._stream.next_inputs() if self._stream else self._not_open()

    def write(self, image: bytes, urgent: bool = False) -> asyncio.Future[None]:
        """Set the outputs. The future is done once the device holds them.

        Images go out in order, each when the one before it has arrived; cancelling withdraws one that
        still waits. An urgent image is on the wire when this call returns, and the unfinished writes
        before it raise `CommandFailed`.
        """
        if not self._stream or self._stream.failure:
            return self._not_open()
        if len(image) != self._output_size:
            raise ValueError(f"the output image has {self._output_size} bytes, not {len(image)}")
        if urgent:
            self._fail_writes(CommandFailed, OVERTAKEN)
        written: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._writes.append((image, written))
        if self._courier is None:
            self._stream.put(image)
            self._courier = asyncio.create_task(self._deliver(self._stream), name=f"{self.peer} outputs")
            self._tasks.add(self._courier)
            self._courier.add_done_callback(self._tasks.discard)
        return written

    async def close(self) -> None:
        """Give up the outputs, with a Forward Close if the device can be reached. Never raises."""
        self._closed, cause = True, f"the connection to {self.peer} was closed"
        if self._stream:
            self._stream.end(cause)
        self._fail_writes(LinkLost, cause)
        proposal, port, self._proposal, self._port = self._proposal, self._port, None, None
        try:
            if proposal:
                _abandoned[self.peer] = proposal
                with suppress(LinkLost, TimeoutError):
                    async with asyncio.timeout(self._timeout):
                        await self._forward_close(proposal)
        finally:
            self._session.close()
            if port:
                await port.release()
        if self._tasks:
            await asyncio.wait(self._tasks)

    def _check_not_closed(self) -> None:
        if self._closed:
            raise LinkLost(f"the connection to {self.peer} was closed")

    async def _renew_session(self) -> None:
        async with self._dialling:
            if not self._session.connected:
                self._session = self._new_session()
                await self._session.connect()

    async def _establish(self, image: bytes) -> Stream:
        if earlier := self._proposal or _abandoned.get(self.peer):
            await self._forward_close(earlier)
        await self.connect()
        ip, settings = self._session.remote_ip, self._settings
        if ":" in ip:
            raise LinkLost(f"{self.peer} has an IPv6 address, and class 1 connections need IPv4")
        port = self._port = self._port or UdpPort.acquire(self._session.local_ip, settings.udp_port)
        # Noted before it is sent: the device may grant it even if we never hear so.
        proposal = self._proposal = Proposal(settings, len(image), self._timeout)
        try:
            decode = partial(proposal.decode_grant, self.peer)
            granted = await self._session.submit(proposal.forward_open(port.number), decode, Rank.WRITE)
        except CipRefusal:
            self._proposal = None
            raise
        self._check_not_closed()
        if (ip, granted.input_id) in port.consumers:
            raise LinkLost(f"{self.peer} gave its inputs the connection id of another connection")
        return Stream(self.peer, ip, port, granted, image, settings.input_size, self._timeout)

    async def _forward_close(self, proposal: Proposal) -> None:
        await self._renew_session()
        # A refusal means that the device has closed it already.
        await self._session.submit(proposal.forward_close(), lambda reply: None, Rank.WRITE)
        _abandoned.pop(self.peer, None)

    async def _deliver(self, stream: Stream) -> None:
        try:
            while self._writes:
                image, written = self._writes[0]
                await self._until_held(stream, image)
                if not written.done():
                    written.set_result(None)
                self._writes.popleft()
                while self._writes and self._writes[0][1].done():
                    self._writes.popleft()
                if self._writes:
                    stream.put(self._writes[0][0])
            self._courier = None
        except LinkLost as error:
            self._courier = None
            self._fail_writes(LinkLost, str(error))

    async def _until_held(self, stream: Stream, image: bytes) -> None:
        clock, granted = asyncio.get_running_loop().time, stream.granted
        proven_at = clock() + granted.device_timeout + 2 * granted.input_interval
        sessions = _READ_BACK_SESSIONS
        while True:
            overdue = clock() > proven_at
            try:
                if self._reads_back and sessions:
                    if await self._read_back() == image:
                        return
                    # Some devices read back a stale copy, which a later image could match by chance.
                    self._reads_back = not overdue
            except CipRefusal:
                self._reads_back = False
            except LinkLost:  # only the session is lost; the stream's watchdog judges the connection
                sessions -= 1
            await stream.next_inputs()
            if overdue:
                return

    async def _read_back(self) -> bytes:
        return await self.read_assembly(self._settings.output_instance, self._output_size)

    def _fail_writes(self, kind: type[Exception], cause: str) -> None:
        if self._courier:
            self._courier.cancel()
        self._courier = None
        while self._writes:
            written = self._writes.popleft()[1]
            if not written.done():
                written.set_exception(kind(cause))

    def _not_open(self) -> asyncio.Future[Any]:
        failed = asyncio.get_running_loop().create_future()
        cause = self._stream.failure if self._stream else f"no class 1 connection to {self.peer} is open"
        failed.set_exception(LinkLost(cause))
        return failed
