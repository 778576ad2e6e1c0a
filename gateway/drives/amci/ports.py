"""Ten words each way, over each of the three links."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Mapping

from gateway.drives.amci.options import OPTIONS
from gateway.drives.amci.parameters import with_defaults
from gateway.drives.amci.tables import SIZE, Words
from gateway.links.address import Address
from gateway.links.enip import CipRefusal, ExplicitLink, Identity, IoLink, IoSettings
from gateway.links.modbus import ModbusLink, ModbusRefusal, Priority
from gateway.motion.parameters import Setting

SCHEMES = ("modbus", "enip", "enip-io")
VENDOR = 10

_MODBUS_OUTPUTS = 1024
_INPUTS, _OUTPUTS = 100, 150
_ASSEMBLY = struct.Struct(f"<{SIZE}H")


class Port(ABC):
    """One connection. Every failure is `LinkLost`."""

    @abstractmethod
    async def connect(self) -> Identity | None:
        """Changes nothing in the drive. Returns its identity where the link tells it."""

    @abstractmethod
    def read(self) -> Awaitable[Words]: ...

    @abstractmethod
    async def read_outputs(self) -> Words | None:
        """The output words that the drive holds, or None if it will not tell."""

    @abstractmethod
    def write(self, words: Words, urgent: bool) -> Awaitable[object]:
        """Queued by the call itself, and done once the drive holds the words. Never repeated."""

    @abstractmethod
    async def close(self) -> None: ...

    async def take_over(self, words: Words) -> bool:
        """Start to send these words, if the link must send all the time. Returns whether it does."""
        return False


class ModbusPort(Port):
    def __init__(self, link: ModbusLink) -> None:
        self._link = link

    async def connect(self) -> None:
        await self._link.connect()

    def read(self) -> Awaitable[Words]:
        return self._link.read_input(0, SIZE)

    async def read_outputs(self) -> Words | None:
        try:
            return await self._link.read_holding(_MODBUS_OUTPUTS, SIZE)
        except ModbusRefusal:
            return None

    def write(self, words: Words, urgent: bool) -> Awaitable[object]:
        return self._link.write(_MODBUS_OUTPUTS, words, Priority.STOP if urgent else Priority.COMMAND)

    async def close(self) -> None:
        self._link.close()


class _AssemblyPort(Port):
    _link: ExplicitLink | IoLink

    async def connect(self) -> Identity:
        await self._link.connect()
        return await self._link.identity()

    async def read(self) -> Words:
        return _ASSEMBLY.unpack(await self._link.read_assembly(_INPUTS, _ASSEMBLY.size))

    async def read_outputs(self) -> Words | None:
        try:
            return _ASSEMBLY.unpack(await self._link.read_assembly(_OUTPUTS, _ASSEMBLY.size))
        except CipRefusal:
            return None


class ExplicitPort(_AssemblyPort):
    _link: ExplicitLink

    def __init__(self, link: ExplicitLink) -> None:
        self._link = link

    def write(self, words: Words, urgent: bool) -> Awaitable[object]:
        return self._link.write_assembly(_OUTPUTS, _ASSEMBLY.pack(*words), urgent)

    async def close(self) -> None:
        self._link.close()


class CyclicPort(_AssemblyPort):
    """Reads by explicit messages until `take_over`, since the first packet must carry the right enable."""

    _link: IoLink

    def __init__(self, link: IoLink) -> None:
        self._link = link
        self._cyclic = False

    async def take_over(self, words: Words) -> bool:
        await self._link.open(_ASSEMBLY.pack(*words))
        self._cyclic = True
        return True

    async def read(self) -> Words:
        return _ASSEMBLY.unpack(await self._link.read()) if self._cyclic else await super().read()

    def write(self, words: Words, urgent: bool) -> Awaitable[object]:
        return self._link.write(_ASSEMBLY.pack(*words), urgent)

    async def close(self) -> None:
        await self._link.close()


def make_port(address: Address, timeout: float, options: Mapping[str, Setting], *, read_only: bool) -> Port:
    """A class 1 connection would own the drive, so one that only reads uses explicit messages."""
    host, port = address.host, address.port
    numbers = {key: int(value) for key, value in with_defaults(OPTIONS, options).items()}
    if address.scheme == "modbus":
        return ModbusPort(ModbusLink(host, port, timeout, numbers["unit_id"]))
    if address.scheme == "enip" or read_only:
        return ExplicitPort(ExplicitLink(host, port, timeout))
    connection = IoSettings(
        config_instance=numbers["config_instance"],
        output_instance=_OUTPUTS,
        input_instance=_INPUTS,
        input_size=_ASSEMBLY.size,
        rpi=numbers["rpi_ms"] / 1000,
        udp_port=numbers.get("udp_port"),
    )
    return CyclicPort(IoLink(host, port, timeout, connection))
