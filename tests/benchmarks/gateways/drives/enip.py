"""EtherNet/IP: explicit messages, and one class 1 connection a drive."""

import socket
import struct

_WORDS = struct.Struct("<10H")
_ITEMS = struct.Struct("<6xH4xHH")  # their count, a null address, and the head of the data
_SOCKET_ITEM = struct.Struct(">4sHH12x")
_PACKET = struct.Struct("<HHHIIHHH10H")
_REGISTER, _UNREGISTER = 0x65, 0x66
_GET_ALL, _GET, _SET, _FORWARD_OPEN = 0x01, 0x0E, 0x10, 0x54
_IDENTITY = struct.pack("<HHHBBHI", 10, 12, 1, 1, 1, 0, 1) + b"\x07SMD34E2"
_INPUTS = 100
RPI = 8_000_000  # the gateway's default, in ns


class Cyclic:
    """The class 1 side of all drives. Each sends once an RPI, and they take turns by the millisecond."""

    def __init__(self):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.connections = []
        self._tick = 0

    def open(self, drive, input_id, port):
        """Returns the id of the outputs."""
        self.connections.append((drive, input_id, ("127.0.0.1", port)))
        return len(self.connections)

    def produce(self, now):
        turns, tick = RPI // 10**6, now // 10**6
        for due in range(max(self._tick, tick - turns) + 1, tick + 1):
            sequence = due // turns & 0x7FFF_FFFF
            for drive, input_id, address in self.connections[due % turns :: turns]:
                head = 2, 0x8002, 8, input_id, sequence, 0xB1, 22, sequence & 0xFFFF
                self.socket.sendto(_PACKET.pack(*head, *drive.inputs(now)), address)
        self._tick = tick

    def consume(self, packet, now):
        drive = self.connections[int.from_bytes(packet[6:10], "little") - 1][0]
        drive.write(_WORDS.unpack_from(packet, 24), now)


class Explicit:
    def __init__(self, drive, cyclic):
        self._drive = drive
        self._cyclic = cyclic

    @staticmethod
    def length(data):
        return 24 + data[2]

    def answer(self, request, now):
        if request[0] == _REGISTER:
            return request[:4] + b"\x01\x00\x00\x00" + request[8:]
        if request[0] == _UNREGISTER:
            return b""
        drive, service, data, item = self._drive, request[40], b"", b""
        if service == _GET:
            data = _WORDS.pack(*(drive.poll(now) if request[45] == _INPUTS else drive.outputs))
        elif service == _SET:
            drive.write(_WORDS.unpack(request[-20:]), now)
        elif service == _GET_ALL:
            data = _IDENTITY
        elif service == _FORWARD_OPEN:
            data, item = self._open(request)
        body = (
            _ITEMS.pack(2 + bool(item), 0xB2, 4 + len(data)) + bytes([service | 0x80, 0, 0, 0]) + data + item
        )
        return request[:2] + len(body).to_bytes(2, "little") + request[4:24] + body

    def _open(self, request):
        """The master names its UDP port in a third item, and is told ours in one."""
        asked = request[46:]
        output_id = self._cyclic.open(
            self._drive, int.from_bytes(asked[6:10], "little"), int.from_bytes(request[-14:-12], "big")
        )
        grant = struct.pack("<I12sII2x", output_id, asked[6:18], RPI // 1000, RPI // 1000)
        return grant, _SOCKET_ITEM.pack(b"\x00\x80\x10\x00", 2, self._cyclic.socket.getsockname()[1])
