"""An X20BC0087 with its slices: the module table, the packed image, the acyclic channel and the watchdog."""

import asyncio
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.sim.base import SimulatedAxis, Simulation
from gateway.sim.modbus import ModbusException, ModbusServer
from gateway.sim.wire import Wire
from gateway.sim.x20.module import Stepper

# However long the event loop was held up, at most this many seconds pass in the station. So a loaded
# host slows the machine down along with its controller, yet no output held for two cycles is missed.
_LONGEST_LEAP = 0.06
_OFF, _ANY_ACCESS, _WRITES = 0xC0, 0xC1, 0xC2


@dataclass(slots=True)
class Foreign:
    """Someone else's module."""

    id_code: int = 0x1B9A
    input_bytes: int = 2
    output_bytes: int = 2
    function_model: int = 0


class Station(Simulation):
    """`modules` holds each slot's module, or None for an empty one; call `arrange` after changing it.

    `high_first` and `low_byte` are the layout that it plays. An acyclic write takes `acyclic_time` to
    arrive, and the channel is busy meanwhile, or for as long as `jammed` is set.
    """

    drives: dict[str, Stepper]

    def __init__(self, axes: Sequence[SimulatedAxis]) -> None:
        self.wire = Wire()
        self.drives = {axis.name: Stepper(axis, self.wire, self.power) for axis in axes}
        slots = {int(a.options.get("slot", n + 1)): self.drives[a.name] for n, a in enumerate(axes)}
        self.modules: list[Stepper | Foreign | None] = [
            slots.get(slot) or (Foreign() if slot else Foreign(0x1F8C, 6, 0))  # the supply module is first
            for slot in range(min(max(slots) + 2, 253))
        ]
        self.high_first = axes[0].drive.get("word_order") != "low-first"
        self.low_byte = axes[0].drive.get("byte_placing") != "high"
        self.acyclic_time = 0.002
        self.jammed = False
        self.cyclic_reads = 0
        self.server = ModbusServer(self, self.wire)
        self._loop = asyncio.get_running_loop()
        self._time = self._loop.time()
        self._timer: asyncio.TimerHandle | None = None
        self.arrange()
        self._boot()

    async def start(self, host: str, port: int) -> None:
        await self.server.start(host, port)
        self.link = f"modbus://{f'[{host}]' if ':' in host else host}:{self.server.port}"
        self._tick()

    async def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        await self.server.close()

    def arrange(self) -> None:
        """Pack the modules' data into the process image, with every output cleared."""
        self._indexes: list[tuple[int, int]] = []
        inputs = outputs = 0
        for module in self.modules:
            sizes = (module.input_bytes, module.output_bytes) if isinstance(module, Foreign) else (8, 8)
            sizes = sizes if module else (0, 0)
            self._indexes.append((inputs if sizes[0] else 0xFFFF, outputs if sizes[1] else 0xFFFF))
            inputs, outputs = inputs + sizes[0], outputs + sizes[1]
        self._steppers = [
            (module, *indexes)
            for module, indexes in zip(self.modules, self._indexes, strict=True)
            if isinstance(module, Stepper)
        ]
        self._input_size = inputs
        self._clear_outputs()

    def power(self, on: bool) -> None:
        self._advance()
        self.server.accepting = on
        if not on:
            self.server.drop_clients()
            self._boot()
            for stepper in self.drives.values():
                stepper.restart()

    def expire_watchdog(self) -> None:
        self.watchdog_expired = True
        self._clear_outputs()

    def _boot(self) -> None:
        self.watchdog_ms, self.watchdog_mode, self.watchdog_expired = 3000, _ANY_ACCESS, False
        self._unfed: float | None = None  # it starts with the first write
        self._in_transit: tuple[Stepper, int, int] | None = None
        self._busy_for = 0.0
        self._asked = (0, 0)
        self._clear_outputs()

    def _clear_outputs(self) -> None:
        self._outputs = bytearray(0x1000)
        for stepper in self.drives.values():
            stepper.outputs = (0, 0, 0)

    def _tick(self) -> None:
        self._advance()
        moving = any(stepper.shaft.moving for stepper in self.drives.values())
        self._timer = self._loop.call_later(0.0125 if moving else 0.05, self._tick)

    def _advance(self) -> None:
        now = self._loop.time()
        seconds, self._time = min(now - self._time, _LONGEST_LEAP), now
        self._busy_for -= seconds
        if self._in_transit and self._busy_for <= 0:
            (stepper, register, value), self._in_transit = self._in_transit, None
            stepper.write(register, value)
        if self._unfed is not None and self.watchdog_mode != _OFF and not self.watchdog_expired:
            self._unfed += seconds
            if self._unfed * 1000 > self.watchdog_ms:
                self.expire_watchdog()
        for stepper, _, _ in self._steppers:
            stepper.advance(seconds)

    def _violate(self, text: str) -> None:
        for stepper in self.drives.values():
            stepper.violations.append(text)

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        self._advance()
        if self.watchdog_mode == _ANY_ACCESS and self._unfed is not None:
            self._unfed = 0.0
        if function == 4 and address + count <= 0x800:
            self.cyclic_reads += 1
            return struct.unpack_from(f">{count}H", self._inputs(2 * (address + count)), 2 * address)
        if (function, address, count) == (23, 0x1286, 2):
            value = self._addressed(self._asked[0]).read(self._asked[1])
            return divmod(value & 0xFFFF_FFFF, 0x10000)
        return [self._describe(each) for each in range(address, address + count)]

    def _inputs(self, size: int) -> bytearray:
        image = bytearray(b"\xa5" * self._input_size).ljust(size, b"\0")
        for stepper, index, _ in self._steppers:
            position, status, byte = stepper.inputs
            halves = divmod(position & 0xFFFF_FFFF, 0x10000)[:: 1 if self.high_first else -1]
            struct.pack_into(">4H", image, index, *halves, status, byte if self.low_byte else byte << 8)
        return image

    def _describe(self, address: int) -> int:
        slot, field = divmod(address - 0xA000, 16)
        if 0 <= slot < 253:
            if slot >= len(self.modules) or not (module := self.modules[slot]):
                return 0xFFFF if field in (4, 5) else 0
            inputs, outputs = self._indexes[slot]
            return {0: 0x52, 1: module.id_code, 4: inputs, 5: outputs, 9: module.function_model}.get(field, 0)
        system = {
            0x1040: self.watchdog_ms,
            0x1042: 0xC2 if self.watchdog_expired else 0xC1,
            0x1043: self.watchdog_mode,
            0x1083: 0x227C,
            0x1100: len(self.modules),
        }
        if address not in system:
            raise ModbusException(2)
        return system[address]

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        self._advance()
        if address <= 0x1146 and address + len(words) > 0x1140:
            self._violate(f"wrote to 0x{address:04X}, which saves, erases or reboots")
            for stepper in self.drives.values():
                stepper.flash_writes += 1
            return
        if self.watchdog_expired and address != 0x1044:
            raise ModbusException(4)
        self._unfed = 0.0
        if 0x800 <= address <= 0x1000 - len(words):
            self._write_outputs(2 * (address - 0x800), words)
        elif (function, address, len(words)) == (23, 0x1284, 2):
            self._need_channel()
            self._asked = (words[0], words[1])
        elif (address, len(words)) == (0x1280, 4):
            self._need_channel()
            stepper = self._addressed(words[0])
            stepper.writes += 1
            (value,) = struct.unpack(">i", struct.pack(">2H", *words[2:]))
            self._in_transit, self._busy_for = (stepper, words[1], value), self.acyclic_time
        else:
            self._write_watchdog(address, list(words))

    def _need_channel(self) -> None:
        if self._in_transit or self.jammed:
            raise ModbusException(6)

    def _addressed(self, slot: int) -> Stepper:
        module = self.modules[slot] if slot < len(self.modules) else None
        if not isinstance(module, Stepper):
            if module:
                self._violate(f"used the acyclic channel on slot {slot}, which is someone else's")
            raise ModbusException(4)
        return module

    def _write_watchdog(self, address: int, words: list[int]) -> None:
        match address, words:
            case 0x1040, [threshold]:
                self.watchdog_ms = threshold
            case 0x1043, [mode] if mode in (_OFF, _ANY_ACCESS, _WRITES):
                self.watchdog_mode = mode
            case 0x1044, [0xC1]:
                self.watchdog_expired = False
            case _:
                self._violate(f"wrote {words} to 0x{address:04X}")
                raise ModbusException(2)
        for stepper in self.drives.values():
            stepper.writes += address != 0x1044

    def _write_outputs(self, start: int, words: Sequence[int]) -> None:
        end = start + 2 * len(words)
        struct.pack_into(f">{len(words)}H", self._outputs, start, *words)
        for stepper, _, index in self._steppers:
            if index <= start and end <= index + 8:
                first, second, control, last = struct.unpack_from(">4H", self._outputs, index)
                halves = (first, second) if self.high_first else (second, first)
                byte = last & 0xFF if self.low_byte else last >> 8
                setpoint, mode = struct.unpack(">ib", struct.pack(">2HB", *halves, byte))
                stepper.outputs = (setpoint, control, mode)
                stepper.writes += 1
                return
        self._violate(f"wrote output bytes {start} to {end - 1}, which are not those of one stepper")
