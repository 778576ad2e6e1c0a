"""Carries out what the core decides: one task polls and reconnects, and another runs one verb at a time."""

import asyncio
from collections.abc import Callable
from time import monotonic
from typing import Any

from gateway.errors import CommandFailed, DriveFault, Halted, LinkLost
from gateway.motion.actions import Action
from gateway.motion.commands import Listener
from gateway.motion.core import AxisCore
from gateway.motion.diagnostics import Diagnostics
from gateway.motion.driver import Driver, DriveStatus, Profile
from gateway.motion.metronome import Metronome, next_beat
from gateway.motion.states import Halt, Outcome
from gateway.motion.tags import Board

_FIRST_RETRY = 0.05
_PREPARE_TIMEOUT = 60.0
_STOP_MARGIN = 10.0  # seconds beyond twice its ramp that a stop may take before we take it for failed
_PREPARE = object()


class Runner:
    """Call `steer` after anything that may have changed what the core wants."""

    def __init__(
        self,
        core: AxisCore,
        driver: Driver,
        board: Board,
        listeners: list[Listener],
        default_profile: Callable[[], Profile],
        on_link_change: Callable[[], None],
        metronome: Metronome,
    ) -> None:
        self._core = core
        self._driver = driver
        self._board = board
        self._listeners = listeners
        self._default_profile = default_profile
        self._on_link_change = on_link_change
        self._metronome = metronome
        self._create_future: Callable[[], asyncio.Future[Any]] = asyncio.Future
        self._name = core.settings.name
        self.diagnostics = Diagnostics(board)
        self.alive_at = monotonic()  # when the polling task last went round, answered or not
        self._poller: asyncio.Task[None] | None = None
        self._worker: asyncio.Task[None] | None = None
        self._job: object = None  # what the worker is doing: a Halt, an Action or _PREPARE
        self._workers: set[asyncio.Task[None]] = set()
        self._linked = False
        self._lost: LinkLost | None = None
        self._was_online = False
        self._reported: str | None = None
        self._waiters: list[asyncio.Future[DriveStatus]] = []
        self._pause: asyncio.Future[bool] | None = None  # True if it ran its full time
        self._idling = False
        self._dead_man: asyncio.TimerHandle | None = None
        self._last_action: Action | None = None

    @property
    def linked(self) -> bool:
        """Whether a stop could be sent now. This is so before the axis is online."""
        return self._linked

    def start(self) -> None:
        self.alive_at = monotonic()
        # Python 3.11 makes a system call to find the running loop, which each poll would pay for.
        self._create_future = asyncio.get_running_loop().create_future
        self._poller = asyncio.create_task(self._keep_connected(self._poller), name=f"{self._name} poller")

    def suspend(self) -> None:
        """Stop polling and let go of the link, without a word to the drive."""
        self._linked, self._reported = False, None
        self.steer()
        if self._poller:
            self._poller.cancel()

    async def wait_suspended(self) -> None:
        if tasks := self._workers | ({self._poller} if self._poller else set()):
            await asyncio.wait(tasks)

    async def wait_stopped(self) -> None:
        """Return when no stop is owed, or the drive cannot be reached."""
        while self._linked and self._core.halt and self._worker:
            await asyncio.wait([self._worker])

    def next_status(self) -> "asyncio.Future[DriveStatus]":
        waiter: asyncio.Future[DriveStatus] = self._create_future()
        self._waiters.append(waiter)
        return waiter

    def steer(self) -> None:
        """Publish what changed, and put the worker on the job that matters most now."""
        core = self._core
        job = (core.halt or (core.due if core.online else _PREPARE)) if self._linked else None
        if job is not self._job:
            if self._worker:
                self._worker.cancel()
            self._job, self._worker = job, None
            if job is not None:
                self._worker = asyncio.create_task(self._work(job), name=f"{self._name} worker")
                self._workers.add(self._worker)
                self._worker.add_done_callback(self._workers.discard)
                if self._idling:
                    self._wake()
        if core.dead_man is not None or self._dead_man:
            self._arm_dead_man()
        self._board.flush()

    def _arm_dead_man(self) -> None:
        if self._dead_man:
            self._dead_man.cancel()
        self._dead_man = None
        if self._core.dead_man is not None:
            delay = self._core.dead_man - monotonic()
            self._dead_man = asyncio.get_running_loop().call_later(delay, self._dead_man_expired)

    def _dead_man_expired(self) -> None:
        self._core.stop(Halt.RAMP, Outcome.ABORTED, "stopped because it was not called again in time")
        self.steer()

    async def _keep_connected(self, earlier: "asyncio.Task[None] | None") -> None:
        if earlier:
            await asyncio.wait([earlier])
        retry = _FIRST_RETRY
        while True:
            self._lost, self.alive_at = None, monotonic()
            began = self.alive_at
            try:
                await self._driver.connect()
                self._linked = True
                self.steer()
                await self._poll_for_ever()
            except Exception as error:
                self._lose(error)
            finally:
                await self._driver.disconnect()
            lasted = self._was_online and monotonic() - began > 2 + self._core.settings.timeout_ms / 1000
            retry = _FIRST_RETRY if lasted else min(retry * 2, self._driver.retry_interval)
            await asyncio.sleep(retry)

    async def _poll_for_ever(self) -> None:
        core, poll, metronome = self._core, self._driver.poll, self._metronome
        fast = core.settings.poll_ms / 1000, metronome.phase(core.settings.link)
        slow = core.settings.idle_poll_ms / 1000, metronome.phase(core.settings.link, idle=True)
        due = 0.0
        while not self._lost:
            waiters, self._waiters = self._waiters, []
            started = monotonic()
            status = await poll()
            if self._lost:
                return
            now = self.alive_at = monotonic()
            self.diagnostics.polled(started, now)
            core.observe(status, now)
            self.steer()
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(status)
            self._idling = self._job is None and not status.moving
            period, phase = slow if self._idling else fast
            # A timer may fire a little early, and that must not bring the same beat again.
            due = next_beat(due if due > started else started, period, phase)
            self._pause = self._create_future()
            metronome.wake(self._pause, due)
            if not await self._pause:
                due = 0.0

    def _wake(self) -> None:
        if self._pause and not self._pause.done():
            self._pause.set_result(False)

    def _lose(self, error: Exception) -> None:
        """Go offline. The polling task notices, lets go of the link and connects again."""
        if self._lost:
            return
        if not isinstance(error, LinkLost):
            for listener in self._listeners:
                listener.crashed(self._name, error)
            if self._core.in_motion and not self._core.settings.read_only:
                self._core.halt = max(self._core.halt, Halt.RAMP)
            error = LinkLost(f"internal error: {error!r}")
        self._lost, self._linked, cause = error, False, str(error)
        self.diagnostics.failed(cause)
        self._core.disconnected(cause)
        self.steer()
        self._waiters.clear()
        self._wake()
        self._report(cause)

    def _report(self, cause: str) -> None:
        self._on_link_change()
        if cause != self._reported:
            self._reported = cause
            for listener in self._listeners:
                listener.link_changed(self._name, not cause, cause)

    async def _work(self, job: object) -> None:
        try:
            if isinstance(job, Halt):
                await self._stop(job)
            elif isinstance(job, Action):
                await self._run(job)
            else:
                await self._prepare()
        except Exception as error:
            if self._worker is asyncio.current_task():
                self._lose(error)
        if self._worker is asyncio.current_task():
            self._job = self._worker = None
            self.steer()

    async def _prepare(self) -> None:
        try:
            async with asyncio.timeout(_PREPARE_TIMEOUT):
                await self._driver.prepare()
        except (DriveFault, CommandFailed, TimeoutError) as error:
            raise LinkLost(str(error) or "the drive did not finish its start-up") from error
        await self.next_status()
        self._core.connected(monotonic())
        if self._was_online:
            self.diagnostics.reconnected()
        self._was_online = True
        self._board.flush()
        self._report("")

    async def _run(self, action: Action) -> None:
        core = self._core
        if action.state:
            self._last_action = action
        core.began(monotonic())
        try:
            message = await action.run()
        except DriveFault as error:
            core.tripped(str(error))
        except CommandFailed as error:
            core.failed(str(error))
        except Halted as error:
            core.stop(Halt.RAMP, Outcome.ABORTED, str(error))
        else:
            await self.next_status()  # so that the status is final before the outcome shows
            core.succeeded(message or "")

    async def _stop(self, halt: Halt) -> None:
        core = self._core
        try:
            async with asyncio.timeout(_STOP_MARGIN + (2 * self._ramp_time() if halt is Halt.RAMP else 0)):
                await (self._driver.stop() if halt is Halt.RAMP else self._driver.abort())
        except (DriveFault, CommandFailed, TimeoutError) as error:
            core.tripped(str(error) or "the drive did not stop in the time that it should need")
            if halt is Halt.RAMP:
                core.halt = Halt.ABORT
                return
            # Even the hard stop failed. It stays owed, and goes out again on a new connection.
            raise LinkLost(f"the drive does not stop: {core.fault}") from error
        await self.next_status()
        core.stopped()

    def _ramp_time(self) -> float:
        """Seconds that the slowest ramp which may be running needs to reach standstill."""
        profiles = [self._default_profile()]
        if action := self._last_action:
            course = (action.course.profile, action.course.taken) if action.course else ()
            profiles += [
                profile for profile in (action.profile, self._core.amended_profile, *course) if profile
            ]
        speed = max(abs(self._core.velocity), *(profile.velocity for profile in profiles))
        return max(speed / p.deceleration + (p.deceleration / p.jerk if p.jerk else 0) for p in profiles)
