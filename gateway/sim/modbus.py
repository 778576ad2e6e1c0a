"""A Modbus TCP server for simulated devices, written from the protocol and not on our client's library."""

import asyncio
import struct
from collections.abc import Sequence
from typing import Protocol

from gateway.sim.tcp import TcpServer
from gateway.sim.wire import Wire, deliver

_WRITES = (6, 16, 23)


class ModbusException(Exception):
    """Raised by a device to answer with this exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class Registers(Protocol):
    """A device's register map. `function` is the Modbus function code of the request."""

    def read(self, function: int, address: int, count: int) -> Sequence[int]: ...

    def write(self, function: int, address: int, words: Sequence[int]) -> None: ...


class ModbusServer(TcpServer):
    """Serves functions 3, 4, 6, 16 and 23, to any unit id."""

    def __init__(self, registers: Registers, wire: Wire, most: int = 5) -> None:
        super().__init__(self._talk, most)
        self._registers = registers
        self._wire = wire

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            transaction, protocol, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
            if protocol or not 2 <= length <= 254:
                return
            request = await reader.readexactly(length - 1)
            mishap = self._wire.next_mishap(request[0] in _WRITES)
            if mishap and mishap.kind == "lose-request":
                continue
            answer = self._answer(request)
            reply = struct.pack(">HHHB", transaction, 0, len(answer) + 1, unit) + answer
            await deliver(writer, reply, mishap, _cut_short)

    def _answer(self, request: bytes) -> bytes:
        try:
            return request[:1] + self._execute(request[0], request[1:])
        except ModbusException as error:
            return bytes([request[0] | 0x80, error.code])
        except struct.error:
            return bytes([request[0] | 0x80, 3])

    def _execute(self, function: int, data: bytes) -> bytes:
        if function not in (3, 4, *_WRITES):
            raise ModbusException(1)
        address, count = struct.unpack_from(">HH", data)
        if function == 6:
            self._registers.write(function, address, [count])
            return data[:4]
        if not 1 <= count <= 125:
            raise ModbusException(3)
        if function == 16:
            self._registers.write(function, address, struct.unpack(f">{count}H", data[5:]))
            return data[:4]
        if function == 23:
            write_address, write_count = struct.unpack_from(">HH", data, 4)
            self._registers.write(function, write_address, struct.unpack(f">{write_count}H", data[9:]))
        return struct.pack(f">B{count}H", 2 * count, *self._registers.read(function, address, count))


def _cut_short(reply: bytes) -> bytes:
    """A well-framed reply that lacks its last word."""
    return reply[:4] + struct.pack(">H", len(reply) - 8) + reply[6:-2]
