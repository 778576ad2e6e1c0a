"""One X20SM1436 on an open station: its four words each way, its acyclic registers, and their tags."""

import asyncio
import math
from collections.abc import Mapping
from time import monotonic

from gateway.drives.x20.controller import OUTPUTS, Module
from gateway.drives.x20.layout import CONTROL_WORD, Layout, signed
from gateway.drives.x20.registers import (
    COMMAND,
    GROUND_FAULT,
    INPUT_TAGS,
    OPEN_CIRCUIT,
    READINGS,
    STATUS,
    Control,
    Mode,
    Readable,
    Setup,
    Status,
    identification_text,
)
from gateway.drives.x20.station import Station
from gateway.errors import LinkLost
from gateway.links.modbus import ModbusRefusal, Priority, Words
from gateway.motion.driver import Context
from gateway.motion.tags import Bad, Type

#: The slice takes its outputs at least this often, whatever its firmware makes of a shorter cycle.
SLOWEST_CYCLE = 0.025
#: Seconds after which the inputs reflect a write: a cycle to take it, one to report, and the bus.
SETTLING = 2 * SLOWEST_CYCLE + 0.01

_MODE_NAMES = {mode.value: mode.name for mode in Mode}
_SWAPPED_LATCHES: dict[int, int] = {
    Readable.HOME_LATCH: Readable.ENCODER_HOME_LATCH,
    Readable.ENCODER_HOME_LATCH: Readable.HOME_LATCH,
}


class Slice:
    """`control` and `mode` are what the slice holds or is about to. Its setpoint cannot be read back.

    `position` is the step count and `encoder_count` the ABR counter, whichever of them is cyclic.
    """

    def __init__(self, context: Context, station: Station, module: Module, layout: Layout) -> None:
        self.station = station
        self.slot = module.slot
        self.layout = layout
        self._board, self._trace = context.board, context.trace
        self._first_input, self._first_output = module.input_index // 2, OUTPUTS + module.output_index // 2
        self._block = station.block_for(self._first_input)
        self.control = self.mode = 0
        self.written_at = monotonic()  # when the outputs last changed, for all we know
        self.held: dict[Setup, int] = {}  # the registers whose value is known
        self.position = self.status = self.inputs = 0
        self.encoder_count: int | None = None
        self.counted = True  # false while a swap of the counters leaves open which one was read
        self._swap_shows_at = 0.0
        self.asked_at = self.came_at = 0.0  # of the latest reading
        self.wiring_fault = ""
        self._words: Words | None = None
        self._board.set("Drive.Status.Slot", module.slot)
        COMMAND.blank(self._board)
        self._board.update({"Drive.Command.Setpoint": Bad.NOT_READ, "Drive.Command.Mode": Bad.NOT_READ})
        self._board.update({register.tag_name: Bad.NOT_READ for register in Setup})

    def use(self, layout: Layout) -> None:
        self.layout, self._words = layout, None

    async def poll(self, max_age: float) -> None:
        newer_than = max(self.asked_at, self.written_at, monotonic() - max_age)
        words, asked_at, came_at = await self._block.read(self._first_input, newer_than)
        board, layout, before = self._board, self.layout, self._words
        position = layout.long(words)
        if self.swapped and asked_at >= self._swap_shows_at and words[CONTROL_WORD] & Status.REMOTE:
            self._show_encoder(position)
            position, came_at = await self.read_acyclic_counter(Priority.POLL), monotonic()
        self.asked_at, self.came_at, self.counted = asked_at, came_at, asked_at >= self._swap_shows_at
        if self.counted:
            self.position = position
            board.set("Drive.Status.StepCount", position)
        if words != before:
            STATUS.show(board, words, before)
            self._words, self.status = words, words[CONTROL_WORD]
            if before is None or words[3] != before[3]:
                self.inputs = layout.byte(words)
                board.update({name: bool(self.inputs >> bit & 1) for bit, name in enumerate(INPUT_TAGS)})
        if self._trace:
            meaning = {"StepCount": self.position, **STATUS.decode(words), "Inputs": self.inputs}
            self._trace("received", _hex(words), meaning)
        if not self.status & Status.REMOTE:
            raise LinkLost(
                f"slot {self.slot} sends no status (0x{self.status:04X}): it is off, starting or gone"
            )

    async def write(
        self, control: int, mode: int, setpoint: int, priority: Priority = Priority.COMMAND
    ) -> None:
        words = self.layout.encode(setpoint, control, mode)
        self._take_control(control)
        self.mode = mode
        COMMAND.show(self._board, words)
        self._board.update({"Drive.Command.Setpoint": setpoint, "Drive.Command.Mode": int(mode)})
        if self._trace:
            meaning = {"Setpoint": setpoint, **COMMAND.decode(words), "Mode": _MODE_NAMES.get(mode, mode)}
            self._trace("sent", _hex(words), meaning)
        await self._send(0, words, priority)

    async def write_control(self, control: int, priority: Priority = Priority.COMMAND) -> None:
        """Change the control word, and leave the mode and the setpoint as the slice has them."""
        self._note_control(control)
        if self._trace:
            self._trace("sent", _hex((control,)), COMMAND.decode((0, 0, control, 0)))
        await self._send(CONTROL_WORD, (control,), priority)

    def _take_control(self, control: int) -> None:
        if (control ^ self.control) & Control.SWAP_COUNTERS:
            self._swap_shows_at = math.inf
        self.control = control

    def _swap_is_out(self) -> None:
        self._swap_shows_at = min(self._swap_shows_at, monotonic() + SETTLING)

    def _note_control(self, control: int) -> None:
        self._take_control(control)
        COMMAND.show(self._board, (0, 0, control, 0), (0, 0, ~control & 0xFFFF, 0))

    async def _send(self, offset: int, words: Words, priority: Priority) -> None:
        try:
            await self.station.link.write(self._first_output + offset, words, priority)
        except ModbusRefusal as refusal:
            raise await self.station.explain(refusal, f"write the outputs of slot {self.slot}") from None
        finally:
            self.written_at = monotonic()
        self._swap_is_out()

    async def read_outputs(self) -> None:
        """Learn what an earlier connection, or someone else, left in the outputs."""
        self._note_control(await self.read(Readable.CONTROL_READBACK))
        self._swap_is_out()
        self.mode = await self.read(Readable.MODE_READBACK)
        self._board.set("Drive.Command.Mode", self.mode)

    async def read(self, register: Readable | Setup, priority: Priority = Priority.COMMAND) -> int:
        """Read an acyclic register, and show it if it has a tag. Of `Setup`, only a current can be read."""
        number = _SWAPPED_LATCHES.get(register, register) if self.swapped else register
        raw = await self.station.read_register(self.slot, number, priority)
        if isinstance(register, Setup):
            value = raw & 0xFF
        else:
            tag, bits = READINGS[register]
            value = raw & 0xFFFF if tag.type is Type.UINT16 else signed(raw, bits)
            self._board.set(tag.name, value)
            if register is Readable.MOTOR_IDENTIFICATION:
                self._show_motor(value)
        if self._trace:
            self._trace("received", _hex((number, *divmod(raw, 0x10000))), {register.name: value})
        return value

    def _show_motor(self, identification: int) -> None:
        text = identification_text(identification)
        self._board.set("Drive.Status.MotorIdentificationText", text)
        miswired = identification == OPEN_CIRCUIT or identification in GROUND_FAULT
        self.wiring_fault = f"measuring the motor found: {text}" if miswired else ""

    async def read_acyclic_counter(self, priority: Priority = Priority.COMMAND) -> int:
        """The ABR counter, or the step count while the two are swapped."""
        raw = await self.station.read_register(self.slot, Readable.ENCODER_COUNT, priority)
        if self._trace:
            words = (Readable.ENCODER_COUNT, *divmod(raw, 0x10000))
            self._trace("received", _hex(words), {"ACYCLIC_COUNTER": signed(raw, 32)})
        return signed(raw, 32)

    async def read_encoder(self, priority: Priority = Priority.COMMAND) -> None:
        """Bring `encoder_count` up to date, unless the polls do."""
        asked_at = monotonic()
        if not self.swapped:
            count = await self.read_acyclic_counter(priority)
            if asked_at >= self._swap_shows_at:
                self._show_encoder(count)

    def _show_encoder(self, count: int) -> None:
        self.encoder_count = count
        self._board.set("Drive.Status.EncoderCount", count)

    async def ensure(self, registers: Mapping[Setup, int]) -> None:
        """Write each register that is not known to hold its value."""
        for register, value in registers.items():
            if self.held.get(register) != value:
                self.held.pop(register, None)
                if self._trace:
                    raw = _hex((register, *divmod(value & 0xFFFF_FFFF, 0x10000)))
                    self._trace("sent", raw, {register.name: value})
                await self.station.write_register(self.slot, register, value)
                self.note({register: value})

    def note(self, registers: Mapping[Setup, int]) -> None:
        self.held.update(registers)
        self._board.update({register.tag_name: value for register, value in registers.items()})

    @property
    def swapped(self) -> bool:
        """Whether the ABR counter is the cyclic one."""
        return bool(self.control & Control.SWAP_COUNTERS)

    @property
    def runs_endlessly(self) -> bool:
        return self.mode == Mode.SPEED and not self.control & Control.STOP

    @property
    def settled(self) -> bool:
        """Whether the latest reading reflects the latest write."""
        return self.counted and self.asked_at >= self.written_at + SETTLING

    async def hold(self) -> None:
        """Wait until the slice has surely taken the latest write, so that the next makes an edge."""
        while (remaining := self.written_at + SETTLING - monotonic()) > 0:
            await asyncio.sleep(remaining)


def _hex(words: Words) -> str:
    return " ".join(f"{word:04X}" for word in words)
