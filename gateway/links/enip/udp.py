"""The UDP port that all class 1 connections of one network interface share."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from gateway.errors import LinkLost
from gateway.links.enip.connection import IO_PORT, decode_inputs

_BURST = 4096  # packets read in one go, so that a flood cannot hold the event loop
_BUFFER = 1 << 20

_Key = tuple[asyncio.AbstractEventLoop, str, int | None]


class UdpPort(asyncio.DatagramProtocol):
    """Hands each packet to the consumer that is listed for its sender's address and its connection id."""

    _open: ClassVar[dict[_Key, "UdpPort"]] = {}

    @classmethod
    def acquire(cls, ip: str, port: int | None) -> "UdpPort":
        """Pair with `release`. `port` is as in `IoSettings`."""
        key = (asyncio.get_running_loop(), ip, port)
        if key not in cls._open:
            cls._open[key] = cls(key, _bind(ip, port))
        cls._open[key]._users += 1
        return cls._open[key]

    def __init__(self, key: _Key, bound: socket.socket) -> None:
        self.number: int = bound.getsockname()[1]
        self.consumers: dict[tuple[str, int], Callable[[int, bytes], None]] = {}
        self._key = key
        self._socket = bound
        self._users = 0
        self._closed = asyncio.Event()
        self._endpoint = asyncio.ensure_future(key[0].create_datagram_endpoint(lambda: self, sock=bound))

    async def release(self) -> None:
        """The last user closes the port, and the number is free when this returns."""
        self._users -= 1
        if not self._users:
            del self._open[self._key]
            self._endpoint.add_done_callback(lambda opened: opened.result()[0].abort())
            await self._closed.wait()

    def send(self, packet: bytes, address: tuple[str, int]) -> None:
        """Send now or never: a packet that waited in a queue would carry an old command."""
        with suppress(OSError):
            self._socket.sendto(packet, address)

    def drain(self) -> None:
        """Read all that has arrived. asyncio alone reads one packet for each turn of the loop."""
        with suppress(OSError):
            for _ in range(_BURST):
                self._dispatch(*self._socket.recvfrom(2048))

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        self._dispatch(data, addr)
        if len(self.consumers) > 1:
            self.drain()

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed.set()

    def _dispatch(self, packet: bytes, sender: tuple[Any, ...]) -> None:
        if inputs := decode_inputs(packet):
            connection_id, sequence, image = inputs
            if consume := self.consumers.get((sender[0], connection_id)):
                consume(sequence, image)


def _bind(ip: str, port: int | None) -> socket.socket:
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        bound.bind((ip, IO_PORT if port is None else port))
    except OSError as error:
        bound.close()
        if port is None:
            return _bind(ip, 0)
        raise LinkLost(f"cannot use UDP port {port} of {ip} for class 1 inputs: {error.strerror}") from None
    bound.setblocking(False)
    with suppress(OSError):
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
    return bound
