"""A class 1 exclusive-owner connection, as bytes: Forward Open, Forward Close and the cyclic packets."""

import secrets
import struct
from dataclasses import dataclass
from typing import NamedTuple

from gateway.links.enip import messages
from gateway.links.enip.messages import CipRefusal, Malformed, Reply

IO_PORT = 2222

_CONNECTION_MANAGER, _FORWARD_OPEN, _FORWARD_CLOSE = 6, 0x54, 0x4E
_TICKS = bytes([10, 5])  # how long a router may hold the request; there is none
_NO_VENDOR = 0xFFFF  # ODVA has assigned us no vendor id
_POINT_TO_POINT_SCHEDULED = 0x4800
_CLASS_1_CYCLIC = 0x01
_OUTPUT_SOCKET, _INPUT_SOCKET = 0x8000, 0x8001
_SOCKET = struct.Struct(">HH4s8x")
_SEQUENCED_ADDRESS, _CONNECTED_DATA = 0x8002, 0x00B1
_PACKET = struct.Struct("<HHHIIHHH")  # two items, up to and with the 16-bit sequence count
_RUN = struct.pack("<I", 1)
_LONGEST_INTERVAL = 10.0

_OWNED = (
    "another controller, such as a PLC or a second gateway, already owns its outputs; "
    "close that connection, or set read_only to watch the drive"
)
_REASONS = {
    0x0100: _OWNED,
    0x0106: _OWNED,
    0x0113: "it has no connection left; other controllers hold them all",
    **dict.fromkeys((0x0111, 0x0112), "it does not support an RPI of {rpi:g} ms"),
    **dict.fromkeys((0x0109, 0x0127, 0x0128), "its assemblies do not have the sizes that we expect"),
    **dict.fromkeys((0x0118, 0x0129), "it has no configuration instance {config}"),
}


@dataclass(frozen=True, slots=True)
class IoSettings:
    """What to connect to. `rpi` is in seconds, for both directions.

    `udp_port` is where the inputs arrive: 0 for any free port, and None for 2222 or, if another program
    has that, any free port.
    """

    config_instance: int
    output_instance: int
    input_instance: int
    input_size: int
    rpi: float = 0.008
    udp_port: int | None = None

    def __post_init__(self) -> None:
        if not 0.001 <= self.rpi <= _LONGEST_INTERVAL:
            raise ValueError(
                f"an RPI of {self.rpi * 1000:g} ms is not from 1 to {_LONGEST_INTERVAL * 1000:g} ms"
            )
        for value in (self.config_instance, self.output_instance, self.input_instance, self.udp_port or 0):
            if not 0 <= value <= 0xFFFF:
                raise ValueError(f"an instance or port of {value} is not from 0 to 65535")

    @property
    def path(self) -> bytes:
        segments = (0x24, self.config_instance), (0x2C, self.output_instance), (0x2C, self.input_instance)
        return b"\x20\x04" + b"".join(
            bytes([kind, value]) if value < 256 else struct.pack("<HH", kind | 1, value)
            for kind, value in segments
        )


class Granted(NamedTuple):
    """The connection as the device made it. Intervals and the timeout are in seconds."""

    output_id: int
    input_id: int
    output_interval: float
    input_interval: float
    device_timeout: float
    device_port: int


class Proposal:
    """One attempt to connect, under ids of its own so that no packet of an earlier one is taken for it.

    The device is asked for the shortest timeout that it can have and that is not below `timeout`.
    """

    def __init__(self, settings: IoSettings, output_size: int, timeout: float) -> None:
        self._settings = settings
        self._output_size = output_size
        self._triad = secrets.token_bytes(2) + struct.pack("<H", _NO_VENDOR) + secrets.token_bytes(4)
        self._multiplier = next((n for n in range(7) if settings.rpi * (4 << n) >= timeout), 7)

    def forward_open(self, udp_port: int) -> bytes:
        settings, rpi = self._settings, round(self._settings.rpi * 1e6)
        data = _TICKS + bytes(4) + secrets.token_bytes(4) + self._triad
        data += struct.pack(
            "<B3xIHIHBB",
            self._multiplier,
            rpi,
            _POINT_TO_POINT_SCHEDULED | (2 + len(_RUN) + self._output_size),
            rpi,
            _POINT_TO_POINT_SCHEDULED | (2 + settings.input_size),
            _CLASS_1_CYCLIC,
            len(settings.path) // 2,
        )
        frame = messages.request(_FORWARD_OPEN, _CONNECTION_MANAGER, 1, data=data + settings.path)
        if udp_port == IO_PORT:
            return frame
        return messages.with_item(frame, _INPUT_SOCKET, _SOCKET.pack(2, udp_port, bytes(4)))

    def forward_close(self) -> bytes:
        path = self._settings.path
        data = _TICKS + self._triad + bytes([len(path) // 2, 0]) + path
        return messages.request(_FORWARD_CLOSE, _CONNECTION_MANAGER, 1, data=data)

    def decode_grant(self, peer: str, reply: Reply) -> Granted:
        if reply.status:
            reason = _REASONS.get(reply.extended or 0, "") if reply.status == 1 else ""
            reason = reason.format(rpi=self._settings.rpi * 1000, config=self._settings.config_instance)
            raise CipRefusal(peer, "a class 1 connection", reply, reason)
        if len(reply.data) < 26 or reply.data[8:16] != self._triad:
            raise Malformed("it does not grant the connection that we asked for")
        output_id, input_id, *microseconds = struct.unpack_from("<II8xII", reply.data)
        output_interval, input_interval = (value / 1e6 for value in microseconds)
        if not all(0.0001 <= value <= _LONGEST_INTERVAL for value in (output_interval, input_interval)):
            raise Malformed("it grants an impossible packet interval")
        if 224 <= _socket(reply, _INPUT_SOCKET)[1][0] <= 239:
            raise Malformed("it would send its inputs by multicast, and only unicast is supported")
        timeout = output_interval * (4 << self._multiplier)
        port = _socket(reply, _OUTPUT_SOCKET)[0]
        return Granted(output_id, input_id, output_interval, input_interval, timeout, port)


def _socket(reply: Reply, kind: int) -> tuple[int, bytes]:
    item = reply.items.get(kind, bytes(_SOCKET.size))
    if len(item) != _SOCKET.size:
        raise Malformed("a socket address has the wrong length")
    _, port, address = _SOCKET.unpack(item)
    return port or IO_PORT, address


def encode_outputs(connection_id: int, sequence: int, image: bytes) -> bytes:
    """Always in run mode: idle would tell the device to drop its outputs."""
    size, long, short = 2 + len(_RUN) + len(image), sequence & 0xFFFFFFFF, sequence & 0xFFFF
    return (
        _PACKET.pack(2, _SEQUENCED_ADDRESS, 8, connection_id, long, _CONNECTED_DATA, size, short)
        + _RUN
        + image
    )


def decode_inputs(packet: bytes) -> tuple[int, int, bytes] | None:
    """The connection id, the sequence number and the image, or None if this is no class 1 packet."""
    if len(packet) < _PACKET.size:
        return None
    items, address, length, connection_id, sequence, kind, size, _ = _PACKET.unpack_from(packet)
    image = packet[_PACKET.size :]
    if (items, address, length, kind, size) != (2, _SEQUENCED_ADDRESS, 8, _CONNECTED_DATA, 2 + len(image)):
        return None
    return connection_id, sequence, image


def is_newer(sequence: int, last: int) -> bool:
    """Compare sequence numbers across their wrap at 32 bits."""
    return 0 < (sequence - last) & 0xFFFFFFFF < 0x80000000
