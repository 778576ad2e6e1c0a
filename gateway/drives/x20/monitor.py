"""Reads the meaning of a slice's inputs: whether it moves, whether it is well, what its position is worth."""

import asyncio
import math

from gateway.drives.x20.layout import signed
from gateway.drives.x20.registers import (
    FINITE_MODES,
    HOME_ON_STALL,
    HOMING_MODES,
    STILL_MODES,
    Code,
    Control,
    Mode,
    Readable,
    Setup,
    Status,
    error_text,
)
from gateway.drives.x20.slice import SLOWEST_CYCLE, Slice
from gateway.drives.x20.tuning import Tuning
from gateway.errors import LinkLost
from gateway.links.modbus import Priority
from gateway.motion.driver import Context, DriveStatus
from gateway.motion.tags import Bad

_STILL_AFTER = 1.5 * SLOWEST_CYCLE
_TROUBLE = Status.FAULT | Status.WARNING
_LIMIT_CODES = (Code.NEGATIVE_LIMIT, Code.POSITIVE_LIMIT)
# Target reached is low in these for as long as they wait for their input.
_WAITING_MODES = (Mode.REMAINING_DISTANCE, Mode.ON_INPUT)


class Monitor:
    """What the driver believes about its slice. It outlives a connection."""

    def __init__(self, context: Context) -> None:
        self._board = context.board
        self._read_only = context.settings.read_only
        self._forward = context.settings.steps_per_unit > 0
        self.configured = False  # the slice holds our registers, so it obeys the Stop bit
        self.enabling = False  # an Enable has begun and not ended
        self.holding = False  # the motor has its current, and only we or a fault may take it off
        self.presumed = False  # `configured` and `holding` rest on the cyclic words and the record alone
        self.valid = False
        self.mismatch = ""
        self.notice = ""  # a warning of our own
        self.tripped = ""  # the warning that ended a move; it counts as a fault until Reset
        self.frozen: int | None = None  # the position to show while the counter is used for a check
        self.encoder_offset = 0.0
        self._asking: asyncio.Task[int] | None = None  # for the error code, beside the polls
        self.restart(0)

    def restart(self, position: int) -> None:
        self._position, self._read_at, self._changed_at = position, 0.0, -math.inf
        self._speed = 0.0  # steps a cycle
        self._was_off = False
        self._trouble, self._code, self._code_read_at = -1, 0, 0.0
        self.frozen = None

    async def stop_asking(self) -> None:
        if asking := self._asking:
            self._asking = None
            asking.cancel()
            await asyncio.gather(asking, return_exceptions=True)

    async def interpret(self, slice_: Slice, tuning: Tuning) -> DriveStatus:
        status, mode = slice_.status, slice_.mode
        energised = bool(status & Status.VOLTAGE)
        if not energised:
            await self._lost_current(slice_)
        elif self._was_off and not (self.holding or self.enabling or self._read_only):
            raise LinkLost(f"slot {slice_.slot} was switched on by someone else")
        self._was_off = not energised
        operating = status & Status.STATE == Status.OPERATING
        halted = self.configured and bool(slice_.control & Control.STOP)
        running = operating and not halted and mode not in STILL_MODES
        stepping = self._follow(slice_, tuning.cycle, energised)
        fault = warning = ""
        if status & _TROUBLE or self._trouble:
            fault, warning = await self._diagnose(slice_, running)
        if running and status & Status.INTERNAL_LIMIT:
            self.tripped = self.tripped or "the target is past the module's own position limits"
        if (
            not operating
            or not self.configured
            or mode in STILL_MODES
            or (running and mode in _WAITING_MODES)
        ):
            moving = stepping
        else:
            moving = stepping or not status & Status.TARGET_REACHED or (running and mode == Mode.SPEED)
        levels, inputs, count = tuning.limit_levels, slice_.inputs, slice_.encoder_count
        scale = tuning.encoder_scale
        return DriveStatus(
            position=self._position,
            velocity=self._speed / tuning.cycle,
            encoder_position=count * scale + self.encoder_offset if scale and count is not None else None,
            enabled=energised and not self.enabling,
            moving=moving,
            position_valid=self.valid,
            limit_positive=levels[4] == ("high" if inputs & 0b1000 else "low"),
            limit_negative=levels[3] == ("high" if inputs & 0b0100 else "low"),
            fault=fault or self.tripped,
            warning="; ".join(filter(None, (warning, slice_.wiring_fault, self.notice))),
            mismatch=self.mismatch,
            needs_owner=operating and not halted and mode != Mode.NONE and mode not in FINITE_MODES,
            stalled=self._code == Code.STALL and not _homing_on_stall(slice_),
            overheated=self._code == Code.OVERTEMPERATURE,
        )

    async def _lost_current(self, slice_: Slice) -> None:
        """A motor with no current may have been turned."""
        was_holding, self.holding, self.valid = self.holding, False, False
        if was_holding and not slice_.status & Status.FAULT:
            if (await slice_.station.read_watchdog()).expired:
                raise slice_.station.expiry()
            raise LinkLost(f"slot {slice_.slot} switched off unasked: a power cycle, or the watchdog")

    def _follow(self, slice_: Slice, cycle: float, energised: bool) -> bool:
        """Track the counter, and return whether it is still changing."""
        if not slice_.counted:
            return bool(self._speed)
        position = slice_.position if self.frozen is None else self.frozen
        if position != self._position:
            if energised and slice_.mode not in (Mode.SET_HOME, Mode.SET_POSITION):
                self._changed_at = slice_.came_at
                self._estimate_speed(signed(position - self._position, 32), slice_.came_at, cycle)
            self._position = position
        self._read_at = slice_.came_at
        if slice_.asked_at < self._changed_at + _STILL_AFTER:
            return True
        self._speed = 0.0
        return False

    def _estimate_speed(self, distance: int, now: float, cycle: float) -> None:
        """The counter moves once a cycle, so a whole number of cycles lies between two readings."""
        if self._read_at:
            cycles = (now - self._read_at) / cycle
            fast, slow = distance / max(1, math.floor(cycles)), distance / max(1, math.ceil(cycles))
            self._speed = fast if abs(fast - self._speed) < abs(slow - self._speed) else slow

    async def _diagnose(self, slice_: Slice, running: bool) -> tuple[str, str]:
        """The fault and the warning. One warning can replace another unseen, so a move keeps asking."""
        trouble = slice_.status & _TROUBLE
        if trouble != self._trouble or running or slice_.asked_at > self._code_read_at + 1:
            await self._read_code(slice_, trouble)
        if not trouble:
            return "", ""
        if self._code:
            text = error_text(self._code, self._forward)
        else:
            text = "the drive reports a fault" if trouble & Status.FAULT else "the drive reports a warning"
        if trouble & Status.FAULT:
            return text, ""
        if self._code == Code.STALL and _homing_on_stall(slice_):
            return "", ""
        # Only the most urgent code shows, so behind these two a stall would pass for a finished move.
        hides_stall = self._code in (Code.OVERCURRENT, Code.CURRENT_ERROR) and running
        if self._code == Code.STALL or (hides_stall and slice_.control & Control.DETECT_STALL):
            self.valid = False
        elif self._code not in _LIMIT_CODES:
            return "", text
        if running:
            self.tripped = self.tripped or text
        return "", "" if self.tripped else text

    async def _read_code(self, slice_: Slice, trouble: int) -> None:
        if trouble and self._read_only:  # asking is a write, on a channel that the drive's owner uses
            self._board.update(
                {"Drive.Status.ErrorCode": Bad.NOT_READ, "Drive.Status.ErrorText": Bad.NOT_READ}
            )
        else:
            if (code := await self._ask(slice_, trouble)) is None:
                return
            self._code = code
            text = error_text(self._code, self._forward) if self._code else ""
            self._board.update({"Drive.Status.ErrorCode": self._code, "Drive.Status.ErrorText": text})
        self._trouble, self._code_read_at = trouble, slice_.asked_at

    async def _ask(self, slice_: Slice, trouble: int) -> int | None:
        """The error code. None while it is on its way in speed mode, whose soft limits need the polls."""
        if trouble != Status.WARNING or not slice_.runs_endlessly:
            await self.stop_asking()
            return await slice_.read(Readable.ERROR_CODE, Priority.POLL) if trouble else 0
        if not self._asking:
            self._asking = asyncio.create_task(slice_.read(Readable.ERROR_CODE, Priority.POLL))
        if not self._asking.done():
            return None
        asked, self._asking = self._asking, None
        return asked.result()


def _homing_on_stall(slice_: Slice) -> bool:
    return slice_.mode in HOMING_MODES and slice_.held.get(Setup.HOMING_CONFIG) == HOME_ON_STALL
