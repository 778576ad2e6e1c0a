"""Puts a simulated drive on a port, and keeps its shaft turning between requests."""

import asyncio
import struct
from collections.abc import Sequence

from gateway.sim.amci.indexer import Indexer
from gateway.sim.amci.sd4840e2 import Sd4840e2
from gateway.sim.amci.smd34e2 import Smd34e2
from gateway.sim.amci.sv160e2 import Sv160e2
from gateway.sim.base import SimulatedAxis, Simulation
from gateway.sim.enip import Assemblies, EnipServer, Identity
from gateway.sim.modbus import ModbusException, ModbusServer
from gateway.sim.wire import Wire

DRIVES: dict[str, type[Indexer]] = {"SD4840E2": Sd4840e2, "SMD34E2": Smd34e2, "SV160E2": Sv160e2}

_FIRST_OUTPUT = 1024
_ILLEGAL_ADDRESS = 2
_ASSEMBLIES = Assemblies()
_IMAGE = struct.Struct("<10H")


class _Images:
    """The drive's two images, as Modbus registers and as assemblies."""

    def __init__(self, drive: Indexer) -> None:
        self._drive = drive

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        if address + count <= 10:
            return self._drive.read_inputs()[address : address + count]
        if function == 4:
            raise ModbusException(_ILLEGAL_ADDRESS)
        start = self._output_index(address, count)
        return self._drive.outputs[start : start + count]

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        self._drive.write_outputs(words, self._output_index(address, len(words)))

    def read_assembly(self, instance: int) -> bytes:
        drive = self._drive
        return _IMAGE.pack(*(drive.read_inputs() if instance == _ASSEMBLIES.input else drive.outputs))

    def write_assembly(self, instance: int, data: bytes) -> None:
        self._drive.write_outputs(_IMAGE.unpack(data))

    def io_lost(self) -> None:
        self._drive.io_lost()

    @staticmethod
    def _output_index(address: int, count: int) -> int:
        if not _FIRST_OUTPUT <= address <= _FIRST_OUTPUT + 10 - count:
            raise ModbusException(_ILLEGAL_ADDRESS)
        return address - _FIRST_OUTPUT


class _CyclicImages(_Images):
    def write_assembly(self, instance: int, data: bytes) -> None:
        if _IMAGE.unpack(data) != self._drive.outputs:
            super().write_assembly(instance, data)


class AmciSimulation(Simulation):
    """One drive: these have an address each."""

    def __init__(self, axis: SimulatedAxis, scheme: str) -> None:
        drive = self.drive = DRIVES[axis.model](axis.build_shaft(), Wire(), axis.drive)
        self.drives = {axis.name: drive}
        self.server: ModbusServer | EnipServer
        if scheme == "modbus":
            self.server = ModbusServer(_Images(drive), drive.wire, drive.modbus_connections)
        else:
            images = _CyclicImages(drive) if scheme == "enip-io" else _Images(drive)
            # The product code is made up: the manuals give none.
            identity = Identity(10, 12, 1 + list(DRIVES).index(axis.model), (1, 2), 0x0A3C1001, axis.model)
            config = int(axis.options.get("config_instance", _ASSEMBLIES.config))
            self.server = EnipServer(images, drive.wire, identity, Assemblies(config=config))
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        drive.on_change, drive.on_power = self._wake, self._power

    async def close(self) -> None:
        self.drive.on_change = lambda: None
        if self._timer:
            self._timer.cancel()
        await self.server.close()

    def _wake(self) -> None:
        if not self._timer:
            self._timer = self._loop.call_later(self.drive.readings.cycle, self._tick)

    def _tick(self) -> None:
        self._timer = None
        self.drive.catch_up()
        if self.drive.busy:
            self._wake()

    def _power(self, on: bool) -> None:
        if isinstance(self.server, EnipServer):
            self.server.power(on)
            return
        self.server.accepting = on
        if not on:
            self.server.drop_clients()


async def start(axes: Sequence[SimulatedAxis], scheme: str, host: str, port: int) -> AmciSimulation:
    if len(axes) > 1:
        raise ValueError(f"an {axes[0].model} needs a link of its own")
    if scheme not in ("modbus", "enip", "enip-io"):
        raise ValueError(f"an {axes[0].model} cannot be reached over {scheme}")
    simulation = AmciSimulation(axes[0], scheme)
    await simulation.server.start(host, port)
    simulation.link = f"{scheme}://{f'[{host}]' if ':' in host else host}:{simulation.server.port}"
    return simulation
