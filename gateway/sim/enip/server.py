"""Sessions and unconnected explicit messages. As strict as a device may be: a spare byte is an error."""

import asyncio
import ipaddress
import itertools
import struct
from dataclasses import dataclass

from gateway.sim.enip import cip
from gateway.sim.enip.adapter import IoAdapter
from gateway.sim.enip.cip import CipError
from gateway.sim.enip.device import Assemblies, Device, Identity
from gateway.sim.tcp import TcpServer
from gateway.sim.wire import Wire, deliver

_HEADER = struct.Struct("<HHII8sI")
_NOP, _LIST_SERVICES, _LIST_IDENTITY, _REGISTER, _UNREGISTER, _SEND = 0x00, 0x04, 0x63, 0x65, 0x66, 0x6F
_BAD_COMMAND, _BAD_DATA, _BAD_SESSION, _BAD_LENGTH, _BAD_VERSION = 0x01, 0x03, 0x64, 0x65, 0x69
_GET_ALL, _GET, _SET, _FORWARD_CLOSE, _FORWARD_OPEN = 0x01, 0x0E, 0x10, 0x4E, 0x54
_SERVICES = {0x0100: struct.pack("<HH16s", 1, 0x0120, b"Communications")}  # CIP over TCP, class 1 over UDP
_USUAL_ASSEMBLIES = Assemblies()


@dataclass(slots=True)
class _Client:
    ip: str
    our_ip: str
    session: int = 0


class EnipServer(TcpServer):
    """Serves the identity object, the assemblies and, through `io`, one class 1 connection."""

    def __init__(
        self,
        device: Device,
        wire: Wire,
        identity: Identity,
        assemblies: Assemblies = _USUAL_ASSEMBLIES,
        most: int = 5,
    ) -> None:
        super().__init__(self._talk, most)
        self.identity = identity
        self.io = IoAdapter(device, wire, assemblies)
        self.reads_back = True  # whether the output assembly can be read
        self._device = device
        self._wire = wire
        self._assemblies = assemblies
        self._sessions = itertools.count(0x1001)

    async def start(self, host: str, port: int) -> None:
        await super().start(host, port)
        await self.io.start(host)

    async def close(self) -> None:
        self.io.close()
        await super().close()

    def power(self, on: bool) -> None:
        self.accepting = on
        if not on:
            self.drop_clients()
            self.io.forget()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not (peer := writer.get_extra_info("peername")):
            return
        client = _Client(peer[0], writer.get_extra_info("sockname")[0])
        while True:
            command, length, session, _, context, options = _HEADER.unpack(await reader.readexactly(24))
            data = await reader.readexactly(length)
            if command == _UNREGISTER:
                return
            if command == _NOP or options:
                continue
            mishap = self._wire.next_mishap(command == _SEND and data[16:17] == bytes([_SET]))
            if mishap and mishap.kind == "lose-request":
                continue
            answer = self._answer(client, command, session, data)
            status, answer = (answer, b"") if isinstance(answer, int) else (0, answer)
            session = client.session if command == _REGISTER else session
            reply = _HEADER.pack(command, len(answer), session, status, context, 0) + answer
            await deliver(writer, reply, mishap, _wrong_context)

    def _answer(self, client: _Client, command: int, session: int, data: bytes) -> bytes | int:
        """The reply's data, or an encapsulation error."""
        if command == _LIST_IDENTITY:
            return _BAD_LENGTH if data else self._list_identity(client)
        if command == _LIST_SERVICES:
            return _BAD_LENGTH if data else cip.pack_items(_SERVICES)
        if command == _REGISTER and not client.session:
            if data != b"\x01\x00\x00\x00":
                return _BAD_VERSION if len(data) == 4 else _BAD_LENGTH
            client.session = next(self._sessions)
            return data
        if command != _SEND:
            return _BAD_COMMAND
        if not session or session != client.session:
            return _BAD_SESSION
        return self._send_request(client, cip.unpack_items(data[6:]))

    def _list_identity(self, client: _Client) -> bytes:
        address = ipaddress.ip_address(client.our_ip)
        where = cip.socket_address(self.port, address.packed if address.version == 4 else bytes(4))
        attributes = b"".join(self.identity.attributes(self.io.owned))
        return cip.pack_items({cip.IDENTITY_ITEM: b"\x01\x00" + where + attributes + b"\x03"})

    def _send_request(self, client: _Client, items: dict[int, bytes]) -> bytes | int:
        request = items.get(cip.UNCONNECTED_DATA, b"")
        owner = items.get(cip.INPUT_SOCKET, cip.socket_address(2222))
        if items.get(cip.NULL_ADDRESS) != b"" or len(request) < 2 or len(owner) != 16:
            return _BAD_DATA
        service, end, extra = request[0], 2 + 2 * request[1], {}
        try:
            if len(request) < end:
                raise CipError(cip.PATH_SEGMENT_ERROR)
            path, data = cip.unpack_path(request[2:end]), request[end:]
            answer = bytes(2) + self._serve_object(service, path, data, (client.ip, owner[2] << 8 | owner[3]))
            if service == _FORWARD_OPEN:
                extra[cip.OUTPUT_SOCKET] = cip.socket_address(self.io.port)
        except CipError as error:
            answer = error.encoded
        answer = bytes([service | 0x80, 0]) + answer
        return bytes(6) + cip.pack_items({cip.NULL_ADDRESS: b"", cip.UNCONNECTED_DATA: answer, **extra})

    def _serve_object(
        self, service: int, path: list[tuple[int, int]], data: bytes, owner: tuple[str, int]
    ) -> bytes:
        if [kind for kind, _ in path] != [cip.CLASS, cip.INSTANCE, cip.ATTRIBUTE][: max(len(path), 2)]:
            raise CipError(cip.PATH_SEGMENT_ERROR)
        class_code, instance, attribute = (*(value for _, value in path), 0)[:3]
        if (class_code, instance) == (1, 1):
            return self._serve_identity(service, attribute, data)
        if class_code == 4 and instance in (self._assemblies.input, self._assemblies.output):
            return self._serve_assembly(service, instance, attribute, data)
        if (class_code, instance) != (6, 1):
            raise CipError(cip.PATH_UNKNOWN)
        if service == _FORWARD_OPEN:
            return self.io.forward_open(data, owner)
        if service == _FORWARD_CLOSE:
            return self.io.forward_close(data)
        raise CipError(cip.SERVICE_NOT_SUPPORTED)

    def _serve_identity(self, service: int, attribute: int, data: bytes) -> bytes:
        if service not in (_GET_ALL, _GET):
            raise CipError(cip.SERVICE_NOT_SUPPORTED)
        cip.expect_size(data, 0)
        attributes = self.identity.attributes(self.io.owned)
        if service == _GET_ALL:
            return b"".join(attributes)
        if not 1 <= attribute <= len(attributes):
            raise CipError(cip.ATTRIBUTE_NOT_SUPPORTED)
        return attributes[attribute - 1]

    def _serve_assembly(self, service: int, instance: int, attribute: int, data: bytes) -> bytes:
        is_output = instance == self._assemblies.output
        if service not in (_GET, _SET):
            raise CipError(cip.SERVICE_NOT_SUPPORTED)
        if attribute not in (3, 4):
            raise CipError(cip.ATTRIBUTE_NOT_SUPPORTED)
        if service == _GET:
            cip.expect_size(data, 0)
            if attribute == 4:
                return struct.pack("<H", self._assemblies.size)
            if is_output and not self.reads_back:
                raise CipError(cip.NOT_GETTABLE)
            return self._device.read_assembly(instance)
        if attribute != 3 or not is_output:
            raise CipError(cip.NOT_SETTABLE)
        cip.expect_size(data, self._assemblies.size)
        if self.io.owned:
            raise CipError(cip.OBJECT_STATE_CONFLICT)
        self._device.write_assembly(instance, data)
        return b""


def _wrong_context(reply: bytes) -> bytes:
    """A well-framed reply that seems to answer some other request."""
    return reply[:12] + bytes([reply[12] ^ 0xFF]) + reply[13:]
