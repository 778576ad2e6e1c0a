"""The device's end of a class 1 connection: one exclusive owner, unicast, with a timeout."""

import asyncio
import secrets
import socket
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gateway.sim.enip import cip
from gateway.sim.enip.cip import CONNECTION_FAILURE, CipError
from gateway.sim.enip.device import Assemblies, Device
from gateway.sim.enip.weather import Weather
from gateway.sim.wire import Mishap, Wire

_OPEN = struct.Struct("<6xI8sB3xIHIHBB")
_FIRST_TIMEOUT = 10.0  # CIP allows the first packet at least this long
_BURST = 256  # packets read in one turn of the loop
_RPI_MICROSECONDS = range(1000, 3_200_001)


@dataclass(slots=True)
class _Connection:
    triad: bytes
    owner: tuple[str, int]
    output_id: int
    input_id: int
    interval: float
    timeout: float
    expires: float
    due: float
    produced: int
    sequence: int | None = None  # of the last packet consumed
    count: bytes = b""
    image: bytes | None = None  # None until the owner runs, and while it idles
    mishap: Mishap | None = None  # befalls the next input packet
    paused_until: float = 0.0


class IoAdapter(asyncio.DatagramProtocol):
    """For the wire's mishaps, an output packet is a request and the next input packet is its reply."""

    def __init__(self, device: Device, wire: Wire, assemblies: Assemblies) -> None:
        self.inbound, self.outbound = Weather(seed=1), Weather(seed=2)
        self.first_sequence = 0
        self.port = 0
        self.timeouts = 0
        self._device = device
        self._wire = wire
        self._assemblies = assemblies
        self._transport: asyncio.DatagramTransport | None = None
        self._connection: _Connection | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def owned(self) -> bool:
        return self._connection is not None

    async def start(self, host: str) -> None:
        loop = asyncio.get_running_loop()
        family, kind, _, _, address = (await loop.getaddrinfo(host, 0, type=socket.SOCK_DGRAM))[0]
        self._socket = socket.socket(family, kind)
        self._socket.bind(address)
        self._transport, _ = await loop.create_datagram_endpoint(lambda: self, sock=self._socket)
        self.port = self._socket.getsockname()[1]

    def close(self) -> None:
        self.forget()
        if self._transport:
            self._transport.abort()

    def forget(self) -> None:
        """End the connection without telling the device, as when it loses power."""
        self._connection = None
        if self._timer:
            self._timer.cancel()

    def forward_open(self, data: bytes, owner: tuple[str, int]) -> bytes:
        cip.expect_size(data[: _OPEN.size], _OPEN.size)
        input_id, triad, multiplier, out_rpi, out_net, in_rpi, in_net, transport, words = _OPEN.unpack_from(
            data
        )
        cip.expect_size(data, _OPEN.size + 2 * words)
        path, ours = cip.unpack_path(data[_OPEN.size :]), self._assemblies
        checks = {
            0x0100: not self._connection or self._connection.triad != triad,
            0x0103: transport == 0x01,
            0x0108: multiplier <= 7,
            0x0123: out_net >> 13 == 2,
            0x0124: in_net >> 13 == 2,
            0x0111: out_rpi in _RPI_MICROSECONDS and in_rpi in _RPI_MICROSECONDS,
            0x0315: len(path) == 4 and path[0] == (cip.CLASS, 4),
            0x0129: path[1:2] == [(cip.INSTANCE, ours.config)],
            0x012A: path[2:3] == [(cip.CONNECTION_POINT, ours.output)],
            0x012B: path[3:] == [(cip.CONNECTION_POINT, ours.input)],
            0x0127: out_net & 0x1FF == ours.size + 6,
            0x0128: in_net & 0x1FF == ours.size + 2,
            0x0106: not self._connection,
        }
        for code, passed in checks.items():
            if not passed:
                raise CipError(CONNECTION_FAILURE, code)
        loop, timeout = asyncio.get_running_loop(), out_rpi / 1e6 * (4 << multiplier)
        connection = self._connection = _Connection(
            triad=triad,
            owner=owner,
            output_id=secrets.randbits(32),
            input_id=input_id,
            interval=in_rpi / 1e6,
            timeout=timeout,
            expires=loop.time() + max(timeout, _FIRST_TIMEOUT),
            due=loop.time() + in_rpi / 1e6,
            produced=self.first_sequence,
        )
        self._timer = loop.call_later(connection.interval, self._tick, connection)
        return struct.pack("<II8sII2x", connection.output_id, input_id, triad, out_rpi, in_rpi)

    def forward_close(self, data: bytes) -> bytes:
        cip.expect_size(data, 12 + 2 * int.from_bytes(data[10:11], "little"))
        if not self._connection or self._connection.triad != data[2:10]:
            raise CipError(CONNECTION_FAILURE, 0x0107)
        self._lose_owner()
        return data[2:10] + bytes(2)

    def _lose_owner(self) -> None:
        self.forget()
        self._device.io_lost()

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        """asyncio reads one packet a turn, so on a busy loop a stop would queue behind old images."""
        self._receive(data, addr)
        with suppress(OSError):
            for _ in range(_BURST):
                self._receive(*self._socket.recvfrom(2048))

    def _receive(self, data: bytes, addr: tuple[Any, ...]) -> None:
        for packet in self.inbound.carry(data):
            if self._connection and addr[0] == self._connection.owner[0]:
                self._consume(self._connection, cip.unpack_items(packet))

    def _consume(self, connection: _Connection, items: dict[int, bytes]) -> None:
        address, data = items.get(cip.SEQUENCED_ADDRESS, b""), items.get(cip.CONNECTED_DATA, b"")
        if len(address) != 8 or len(data) != self._assemblies.size + 6:
            return
        connection_id, sequence = struct.unpack("<II", address)
        stale = connection.sequence is not None and (sequence - connection.sequence - 1) % 2**32 >= 2**31
        if connection_id != connection.output_id or stale:
            return
        count, image = data[:2], data[6:] if data[2] & 1 else None
        changed = count != connection.count and image != connection.image
        mishap = self._wire.next_mishap(changed)
        if mishap and mishap.kind == "lose-request":
            return
        connection.sequence, connection.count = sequence, count
        connection.expires = asyncio.get_running_loop().time() + connection.timeout
        connection.mishap = mishap or connection.mishap
        if changed:
            connection.image = image
            if image is None:
                self._device.io_lost()
            else:
                self._device.write_assembly(self._assemblies.output, image)

    def _tick(self, connection: _Connection) -> None:
        loop = asyncio.get_running_loop()
        now = loop.time()
        if now - connection.due > connection.timeout / 4:  # a real device would not have stalled with us
            connection.expires = max(connection.expires, now + connection.timeout / 2)
        if now > connection.expires:
            self.timeouts += 1
            self._lose_owner()
            return
        connection.due = max(connection.due + connection.interval, now + connection.interval / 2)
        self._timer = loop.call_later(connection.due - now, self._tick, connection)
        if not self._wire.silent and now >= connection.paused_until:
            self._produce(connection, now)

    def _produce(self, connection: _Connection, now: float) -> None:
        connection.produced = (connection.produced + 1) % 2**32
        inputs = self._device.read_assembly(self._assemblies.input)
        mishap, connection.mishap = connection.mishap, None
        if mishap and mishap.kind == "corrupt":
            inputs = inputs[:-2]
        packet = cip.pack_items(
            {
                cip.SEQUENCED_ADDRESS: struct.pack("<II", connection.input_id, connection.produced),
                cip.CONNECTED_DATA: struct.pack("<H", connection.produced % 2**16) + inputs,
            }
        )
        match mishap:
            case Mishap(kind="lose"):
                pass
            case Mishap(kind="close"):
                self._lose_owner()
            case Mishap(kind="delay"):
                connection.paused_until = now + mishap.seconds
                asyncio.get_running_loop().call_later(mishap.seconds, self._send, packet, connection.owner)
            case Mishap(kind="split"):
                self._send(packet[:12], connection.owner)
                self._send(packet[12:], connection.owner)
            case _:
                self._send(packet, connection.owner)

    def _send(self, packet: bytes, owner: tuple[str, int]) -> None:
        if self._transport and not self._transport.is_closing():
            for arriving in self.outbound.carry(packet):
                self._transport.sendto(arriving, owner)
