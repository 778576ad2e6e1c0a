"""The output words, and the timing that makes the drive see each edge exactly once.

The drive samples the output words on a cycle of its own, and its status lags them. So a block counts as
seen only when a poll has begun `settle` seconds after the drive confirmed the write.
"""

from collections.abc import Callable, Sequence
from enum import Flag, auto
from functools import partial
from time import monotonic

from gateway.drives.amci import command_words as command
from gateway.drives.amci.ports import Port
from gateway.drives.amci.record import Record
from gateway.drives.amci.setup import Setup
from gateway.drives.amci.tables import ZEROS, Words
from gateway.drives.words import Field, hexadecimal
from gateway.motion.driver import Context, DriveStatus

PATIENCE = 3.0  # seconds for the drive to react; longer than it takes to notice a frozen heartbeat

_JOGS = command.JOG_CW.mask | command.JOG_CCW.mask
_HOMES = command.HOME_CW.mask | command.HOME_CCW.mask
_FINITE = command.ABSOLUTE.mask | command.RELATIVE.mask | command.RUN_ASSEMBLED.mask


class Motion(Flag):
    """What a stop must know about the motion that a block starts."""

    NONE = 0
    FINITE = auto()
    NEEDS_OWNER = auto()  # endless, armed or half done: must not be left to itself
    ON_LEVEL = auto()  # ends when its bit is cleared, and not on Hold
    PAUSES = auto()  # may stand still and then go on


def motion_of(block: Words) -> Motion:
    if command.CONFIGURATION_MODE.read(block):
        return Motion.NONE
    if block[0] & _JOGS and command.REGISTRATION.read(block):
        return Motion.NEEDS_OWNER
    if block[0] & (_JOGS | command.PROGRAM.mask):
        return Motion.NEEDS_OWNER | Motion.ON_LEVEL
    if block[0] & _HOMES:
        return Motion.NEEDS_OWNER | Motion.PAUSES
    if not block[0] & _FINITE:
        return Motion.NONE
    open_ended = command.INDEXED.read(block) or command.ENCODER_MOVE.read(block)
    motion = Motion.NEEDS_OWNER if open_ended else Motion.FINITE
    return motion | Motion.PAUSES if command.DWELL.read(block) else motion


class Exchange:
    """All writes go through here. The levels of word 1 are added to every command block."""

    port: Port

    def __init__(self, context: Context, setup: Setup, record: Record, settle: float) -> None:
        self._context = context
        self._record = record
        self._recipe: Callable[[], Words] | None = None  # makes the block again, with the present levels
        self.setup = setup
        self.settle = settle
        self.enable = False
        self.output = False
        self.levels_changed = False  # during a command, whose task then writes them
        self.block: Words = ZEROS  # the last one that may have reached the drive
        self.written_at: float | None = None  # None until the drive has confirmed `block`
        self.motion = Motion.NONE
        self.words: Words = ZEROS  # the latest input words
        self.read_at = 0.0  # when the poll that read them began

    @property
    def age(self) -> float:
        """Seconds for which the drive had held the block when the latest poll began."""
        return 0.0 if self.written_at is None else self.read_at - self.written_at

    def shows(self, field: Field) -> bool:
        """A bit of the latest input words. False on a model that lacks it."""
        return bool(field.read(self.words)) and field in self.setup.traits.status_fields

    def pair(self, word: int) -> int:
        """The two-word value that starts at this input word."""
        return self.setup.format.decode(self.words[word], self.words[word + 1])

    def compose(self, *bits: Field, values: Sequence[int] = ZEROS[2:], override: bool = False) -> Words:
        """A command block with these bits, the levels, and `values` in words 2 to 9."""
        words, traits = [0, 0, *values], self.setup.traits
        for bit in bits:
            bit.write(words, True)
        command.ENABLE.write(words, self.enable)
        if traits.servo:
            command.PRESET_ON_ENABLE.write(words, True)
        if self.output:
            command.OUTPUT.write(words, True)
        if override and self._record.override:
            command.OVERRIDE.write(words, True)
            words[8] = self._record.override
        return tuple(words)

    def idle_block(self, *bits: Field) -> Words:
        """A block that starts nothing. It keeps the last one's values, for motion that still ramps down."""
        values = ZEROS if command.CONFIGURATION_MODE.read(self.block) else self.block
        return self.compose(*bits, values=values[2:], override=not self.setup.traits.servo)

    def note(self, block: Words, *, held: bool) -> None:
        """Record a block that the drive holds, or is about to be sent."""
        self.setup.traits.command.show(self._context.board, block, None, self.setup.format)
        self._recipe = None
        self.block, self.written_at = block, monotonic() if held else None
        self.motion = motion_of(block) or self.motion

    async def write(self, block: Words, *, stop: bool = False) -> None:
        written = self.port.write(block, stop)
        if stop:
            self._context.stop_sent()
        self.note(block, held=False)
        if trace := self._context.trace:
            trace("sent", hexadecimal(block), self.setup.traits.command.describe(block, self.setup.format))
        await written
        self.written_at = monotonic()

    async def start(self, *bits: Field, values: Sequence[int] = ZEROS[2:], override: bool = False) -> None:
        await self._follow(partial(self.compose, *bits, values=values, override=override))

    async def _follow(self, recipe: Callable[[], Words]) -> None:
        if (block := recipe()) != self.block or self.written_at is None:
            await self.write(block)
        self._recipe = recipe

    async def release(self) -> None:
        """Clear the command bit, which leaves a finite move running."""
        await self._follow(self.idle_block)

    async def claim(self) -> None:
        """Call before motion that a restart must stop, even if the drive will not tell its output words."""
        self._record.owned = True
        await self._record.try_save()

    async def finish(self) -> None:
        """Clear the bit of motion that has ended."""
        await self.release()
        self.motion, self._record.owned = Motion.NONE, False
        await self._record.try_save()
        if self.levels_changed:
            await self.refresh()

    async def refresh(self) -> DriveStatus:
        """Wait for the next poll, after writing the same block again if its levels have changed."""
        if self.levels_changed and self._recipe:
            self.levels_changed = False
            await self._follow(self._recipe)
            await self._record.try_save()
        return await self._context.next_status()

    async def settled(self) -> None:
        """Wait for input words that reflect the block."""
        await self.refresh()
        while self.age < self.settle:
            await self.refresh()

    async def until(self, condition: Callable[[], object], patience: float = PATIENCE) -> bool:
        """Poll until the condition holds. Returns False if it does not in time."""
        began = monotonic()
        while True:
            await self.refresh()
            if condition():
                return True
            if self.read_at - began > patience:
                return False
