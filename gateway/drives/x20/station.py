"""One connection to a bus controller, shared by the axes on it."""

import asyncio
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from gateway.drives.x20 import controller
from gateway.drives.x20.controller import Module, Watchdog
from gateway.drives.x20.layout import WORDS
from gateway.errors import LinkLost
from gateway.links.address import Address
from gateway.links.modbus import ModbusLink, ModbusRefusal, Priority, Words

_ACYCLIC_WRITE, _ACYCLIC_REQUEST, _ACYCLIC_RESULT = 0x1280, 0x1284, 0x1286
_DEVICE_FAILURE, _BUSY = 4, 6
_BUSY_PAUSE = 0.003
_LEAST_BUSY_TIME = 2.0
_LONGEST_READ = 125
_TABLE_AGE = 0.2  # seconds for which axes that connect together share one reading of the module table
_REARM = 0xC1


class Reading(NamedTuple):
    """Input words, which the controller read at some time between `asked_at` and `came_at`."""

    words: Words
    asked_at: float
    came_at: float


class Block:
    """A run of input words that one request reads for all the slices in it."""

    def __init__(self, link: ModbusLink, first: int) -> None:
        self._link = link
        self._first, self._end = first, first + WORDS
        self._latest = Reading((), 0.0, 0.0)
        self._turn = asyncio.Lock()

    def take_in(self, first: int) -> bool:
        """Grow to hold another slice, if one request can."""
        low, end = min(self._first, first), max(self._end, first + WORDS)
        if end - low > _LONGEST_READ:
            return False
        self._first, self._end, self._latest = low, end, Reading((), 0.0, 0.0)
        return True

    async def read(self, first: int, newer_than: float) -> Reading:
        """One slice's words, from a neighbour's request if that was made after `newer_than`."""
        async with self._turn:
            while self._latest.asked_at <= newer_than or not self._link.connected:
                span, asked_at = (self._first, self._end), monotonic()
                words = await self._link.read_input(controller.INPUTS + span[0], span[1] - span[0])
                if span == (self._first, self._end):
                    self._latest = Reading(words, asked_at, monotonic())
                    break
        words, asked_at, came_at = self._latest
        offset = first - self._first
        return Reading(words[offset : offset + WORDS], asked_at, came_at)


class Station:
    """It lasts as long as its connection, so every axis on it notices when that is lost."""

    def __init__(self, address: Address, timeout: float) -> None:
        self.link = ModbusLink(address.host, address.port, timeout)
        self.watchdog = Watchdog(0, controller.WATCHDOG_OFF, expired=False)
        self.users = 0
        self._busy_time = max(timeout, _LEAST_BUSY_TIME)
        self._modules: list[Module] = []
        self._surveyed_at = -_TABLE_AGE
        self._watchdog_read_at = 0.0
        self._blocks: list[Block] = []
        self._channel = asyncio.Lock()  # the controller runs one acyclic job at a time

    async def survey(self) -> list[Module]:
        if not self._modules or monotonic() - self._surveyed_at > _TABLE_AGE:
            self._modules = await controller.read_modules(self.link)
            self._surveyed_at = monotonic()
        await self.read_watchdog()
        return self._modules

    def block_for(self, first: int) -> Block:
        for block in self._blocks:
            if block.take_in(first):
                return block
        self._blocks.append(Block(self.link, first))
        return self._blocks[-1]

    def leave(self) -> None:
        self.users -= 1
        if not self.users:
            self.link.close()

    async def read_register(self, slot: int, register: int, priority: Priority) -> int:
        """The register as 32 bits with no sign."""
        high, low = await self._acyclic(
            lambda: self.link.write_read(_ACYCLIC_REQUEST, (slot, register), _ACYCLIC_RESULT, 2, priority),
            f"read register {register} of slot {slot}",
        )
        return high << 16 | low

    async def write_register(self, slot: int, register: int, value: int) -> None:
        """Returns once the controller has taken the job. It has arrived when the next job is taken."""
        words = (slot, register, *divmod(value & 0xFFFF_FFFF, 0x10000))
        await self._acyclic(
            lambda: self.link.write(_ACYCLIC_WRITE, words), f"write register {register} of slot {slot}"
        )

    async def _acyclic(self, request: Callable[[], asyncio.Future[Words]], what: str) -> Words:
        """A busy controller has done nothing, so asking again repeats nothing. The wire is free meanwhile."""
        async with self._channel:
            deadline = monotonic() + self._busy_time
            while True:
                late = monotonic() > deadline
                try:
                    return await request()
                except ModbusRefusal as refusal:
                    if refusal.code != _BUSY or late:
                        raise await self.explain(refusal, what) from None
                await asyncio.sleep(_BUSY_PAUSE)

    async def explain(self, refusal: ModbusRefusal, what: str) -> LinkLost:
        if refusal.code == _DEVICE_FAILURE and (await self.read_watchdog()).expired:
            return self.expiry()
        return LinkLost(f"cannot {what}: {refusal}")

    def expiry(self) -> LinkLost:
        return LinkLost(f"the watchdog of {self.link.peer} expired, which cleared the outputs of every slice")

    async def read_watchdog(self) -> Watchdog:
        self._watchdog_read_at = monotonic()
        self.watchdog = await controller.read_watchdog(self.link)
        return self.watchdog

    async def rearm(self, priority: Priority = Priority.COMMAND) -> None:
        await self.link.write(controller.WATCHDOG_REARM, (_REARM,), priority)
        self.watchdog = self.watchdog._replace(expired=False)

    async def set_watchdog(self, milliseconds: int) -> None:
        """Change it only if it differs, and verify it."""
        mode = controller.ON_ANY_ACCESS if milliseconds else controller.WATCHDOG_OFF
        if (self.watchdog.in_force_ms, self.watchdog.mode) == (milliseconds, mode):
            return
        if milliseconds:
            await self.link.write(controller.WATCHDOG_THRESHOLD, (milliseconds,))
        await self.link.write(controller.WATCHDOG_MODE, (mode,))
        if (await self.read_watchdog()).in_force_ms != milliseconds:
            raise LinkLost(f"{self.link.peer} did not take a watchdog of {milliseconds} ms")

    @property
    def tending_interval(self) -> float:
        """Seconds between two calls of `tend_watchdog`."""
        if self.watchdog.mode != controller.ON_WRITES:
            return 1.0
        return min(1.0, max(0.01, self.watchdog.threshold_ms / 4000))

    async def tend_watchdog(self, *, feed: bool) -> None:
        """Look at it, and feed one that polls do not. Axes share one look."""
        if monotonic() - self._watchdog_read_at >= self.tending_interval / 2:
            await self.read_watchdog()
        if feed and self.watchdog.mode == controller.ON_WRITES and not self.watchdog.expired:
            await self.rearm(Priority.POLL)


class Switchboard:
    """Hands the axes of one link the same station, and opens a new one when its connection is gone."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.timeouts: dict[str, float] = {}  # by axis; the connection takes the shortest
        self.owners: set[str] = set()  # the axes that may write
        self._station: Station | None = None
        self._turn = asyncio.Lock()

    async def join(self) -> tuple[Station, list[Module]]:
        """The station and its modules. Call `leave` on it when done."""
        async with self._turn:
            station = self._station
            if station is None or not station.link.connected:
                station = self._station = Station(self.address, min(self.timeouts.values()))
            station.users += 1
            try:
                if not station.link.connected:
                    await station.link.connect()
                return station, await station.survey()
            except BaseException:
                station.leave()
                raise
