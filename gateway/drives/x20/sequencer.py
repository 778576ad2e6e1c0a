"""The steps that every handshake with the slice is made of.

Between commands the slice rests: Stop set, mode 0, setpoint 0. A command primes its mode and setpoint with
Stop still set, and one later write releases it. So whatever happens to the link or to the gateway, the
motion starts at most once, and a mode never meets a setpoint that was meant for another.
"""

from collections.abc import Awaitable, Callable, Mapping

from gateway.drives.x20.monitor import Monitor
from gateway.drives.x20.registers import Control, Mode, Readable, Setup, Status
from gateway.drives.x20.slice import Slice
from gateway.drives.x20.tuning import Tuning
from gateway.errors import DriveFault
from gateway.motion.driver import DriveStatus

ANSWER_TIME = 2.0  # seconds for the slice to show that it has taken a write


class Sequencer:
    """Lasts as long as one connection."""

    def __init__(
        self,
        slice_: Slice,
        monitor: Monitor,
        tuning: Tuning,
        next_status: Callable[[], Awaitable[DriveStatus]],
    ) -> None:
        self.slice = slice_
        self.monitor = monitor
        self.tuning = tuning
        self._next_status = next_status
        self.gentlest_ramp = 0  # in speed mode, the lowest deceleration that the slice may hold

    def shows(self, mask: int) -> bool:
        return bool(self.slice.status & mask)

    @property
    def resting_control(self) -> int:
        """The control word that brings the axis to a stand and changes nothing else about it."""
        if not self.monitor.holding:
            return Control.STOP | Control.DISABLE_VOLTAGE
        if not self.monitor.configured:  # it may ignore Stop; Disable operation brakes and keeps torque too
            return Control.STOP | Control.SWITCH_ON
        return Control.STOP | Control.OPERATE | self.tuning.control_options

    async def settle(self) -> DriveStatus:
        """The first status that reflects the latest write."""
        while True:
            status = await self._next_status()
            if self.slice.settled:
                return status

    async def watch(self) -> DriveStatus:
        """As `settle`, but a fault raises."""
        while True:
            status = await self._next_status()
            if status.fault:
                raise DriveFault(status.fault)
            if self.slice.settled:
                return status

    async def within(self, seconds: float, condition: Callable[[], bool]) -> bool:
        """Whether the condition came true in this time after the latest write."""
        while True:
            await self.watch()
            if (met := condition()) or self.slice.asked_at > self.slice.written_at + seconds:
                return met

    async def expect(self, what: str, condition: Callable[[], bool], seconds: float = ANSWER_TIME) -> None:
        if not await self.within(seconds, condition):
            raise DriveFault(f"the drive did not {what} (status word 0x{self.slice.status:04X})")

    async def stand(self) -> None:
        while (await self.watch()).moving:
            pass

    async def rest(self) -> None:
        """Call it only when the axis stands."""
        await self.slice.write(self.resting_control, Mode.NONE, 0)

    async def pulse(self, bit: int) -> None:
        control = self.slice.control & ~bit
        for word in (control | bit, control):
            await self.slice.hold()
            await self.slice.write_control(word)

    async def clear_warning(self) -> None:
        await self.settle()
        if self.shows(Status.WARNING):
            await self.pulse(Control.WARNING_RESET)
            await self.settle()

    async def prime(
        self, mode: Mode, setpoint: int, registers: Mapping[Setup, int], control: int = 0
    ) -> None:
        """Set up a mode on a standing axis. `control` is the Stop word to use, if not the resting one."""
        slice_, control = self.slice, control or self.resting_control
        # A mode that is still live would act on the registers, and one that acts once needs mode 0 first.
        if slice_.mode != Mode.NONE:
            await slice_.write(control, Mode.NONE, 0)
            await slice_.hold()
        await slice_.ensure(registers)
        await slice_.hold()
        await slice_.write(control, mode, setpoint)
        await slice_.hold()
        await self.confirm(mode)
        await self.clear_warning()

    async def confirm(self, mode: Mode) -> None:
        """Return when the registers have arrived, as only then does the controller take this read."""
        if (held := await self.slice.read(Readable.MODE_READBACK)) != mode:
            raise DriveFault(f"the drive holds mode {held} and not {mode:d}; is someone else writing to it?")

    async def release(self) -> None:
        await self.slice.write_control(self.slice.control & ~Control.STOP)

    async def hand_over(self, *, immediately: bool = True) -> None:
        """Give the generator the setpoint. Stop is cleared in the same write, so no older target resumes."""
        if self.shows(Status.ACKNOWLEDGE):
            await self.expect("get ready for a setpoint", lambda: not self.shows(Status.ACKNOWLEDGE))
        control = self.slice.control & ~(Control.STOP | Control.IMMEDIATELY)
        control |= Control.IMMEDIATELY if immediately else 0
        await self.slice.write_control(control | Control.NEW_SETPOINT)
        await self.expect("take the setpoint", lambda: self.shows(Status.ACKNOWLEDGE))
        await self.slice.write_control(control)

    async def preset(self, mode: Mode, position: int, control: int = 0) -> None:
        """Run one of the two modes that change the counter."""
        await self.prime(mode, position, {}, control)
        await self.release()
        await self.within(ANSWER_TIME, lambda: self.shows(Status.TARGET_REACHED))
        await self.slice.write(self.slice.control | Control.STOP, Mode.NONE, 0)
