"""One axis as its clients see it: calls come in, and tags and events go out."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import NoReturn

from gateway.errors import Reason, Refused
from gateway.motion.actions import Action, Amendment
from gateway.motion.callers import Caller, Role
from gateway.motion.commands import CommandLog, Listener
from gateway.motion.core import AxisCore
from gateway.motion.driver import Context, DriveLimits, Driver, Memory, Profile, Shared, Trace
from gateway.motion.latch import Latch
from gateway.motion.methods import ArgumentValue, Method, Plan
from gateway.motion.metronome import Metronome
from gateway.motion.model import NAMEPLATE, Model
from gateway.motion.parameters import number
from gateway.motion.readout import Readout
from gateway.motion.request import Request
from gateway.motion.runner import Runner
from gateway.motion.settings import AxisSettings
from gateway.motion.staging import Staging
from gateway.motion.states import Halt, Outcome
from gateway.motion.tags import Bad, Board, Quantity, Value

_STOPS = {"Stop": Halt.RAMP, "Abort": Halt.ABORT}
_SERVICE = {"TakeOutOfService": False, "ReturnToService": True}
_OUT_OF_SERVICE = "out_of_service"
_OWED_STOP = "owed_stop"
_STALL = 20.0  # seconds; longer than any driver takes to connect


class Axis:
    """`call` and `stage` return at once, and raise `Refused` after showing it in `Command.Refusal`."""

    def __init__(
        self,
        settings: AxisSettings,
        model: Model,
        memory: Memory,
        shared: Shared,
        listeners: Sequence[Listener] = (),
        trace: Trace | None = None,
    ) -> None:
        self.name = settings.name
        self.settings = settings
        self.model = model
        self.listeners = list(listeners)
        self.methods = {method.name: method for method in model.all_methods}
        self.lock_holder: Caller | None = None  # while set, anyone else may only stop the axis
        self.lock_used_at = 0.0  # when the holder last asked for a change, on the monotonic clock
        self.in_service = not memory.get(_OUT_OF_SERVICE)
        self._memory = memory
        self._closing = False
        self._latch = Latch(settings.jog_timeout_ms / 1000)
        self._stop_called_at: float | None = None
        self._saving: set[asyncio.Task[None]] = set()
        board = self._board = Board(model.all_tags)
        board.update({tag.name: "" for tag in NAMEPLATE})
        board.update({"Manufacturer": model.manufacturer, "Model": model.name})
        board.set("Status.InService", self.in_service)
        self._staging = Staging(settings, model, board, memory)
        self._driver: Driver = model.driver(
            Context(
                settings,
                self._staging.in_force,
                board,
                memory,
                shared,
                trace,
                lambda: self._runner.next_status(),
                self._staging.read_back,
                self._stop_sent,
            )
        )
        low, high = self.limits.position
        log = CommandLog(self.name, board, self.listeners)
        self._core = AxisCore(settings, self._driver, board, log, Readout(settings, board, high - low))
        if not settings.read_only:
            owed = (halt for halt in Halt if memory.get(_OWED_STOP) == self._owed_record(halt))
            self._core.halt = next(owed, Halt.NONE)
        self._runner: Runner = Runner(
            self._core,
            self._driver,
            board,
            self.listeners,
            self._default_profile,
            self._record_owed_stop,
            shared.get(Metronome, Metronome),
        )
        self.diagnostics = self._runner.diagnostics

    @property
    def values(self) -> Mapping[str, Value]:
        """The current value of each tag, by name."""
        return self._board.values

    @property
    def limits(self) -> DriveLimits:
        return self.model.limits(self._staging.in_force)

    @property
    def busy(self) -> bool:
        """Whether a command runs or the axis moves."""
        return self._runner.linked and bool(self._core.busy)

    @property
    def could_drop_load(self) -> bool:
        """Whether letting go of the link now might take the motor's current off."""
        return self._runner.linked and self._core.status.enabled and self._driver.torque_needs_link

    def stalled(self, now: float) -> bool:
        """Whether the poller has stopped going round. One that keeps failing to reach its drive has not."""
        waits = (4 * self.settings.timeout_ms + self.settings.idle_poll_ms + self.settings.poll_ms) / 1000
        return self.in_service and now - self._runner.alive_at > _STALL + waits + self._driver.retry_interval

    def succeed(self, earlier: "Axis") -> None:
        """Take over from the closed axis of the same name: its last command, fault and owed stop."""
        core, old = self._core, earlier._core
        core.log.succeed(old.log)
        if self.settings.link == earlier.settings.link and not self.settings.read_only:
            core.halt, core.fault = old.halt, old.fault

    def attach(self, publish: Callable[[Mapping[str, Value]], None]) -> None:
        """Hand every tag's value to `publish` now, and then each batch of changes, in order."""
        self._board.attach(publish)

    def start(self) -> None:
        """Begin to connect and poll. Returns at once, whether the drive is there or not."""
        self._save(self._staging.drop_outdated)
        if self.in_service:
            self._runner.start()
        else:
            self._board.hide(Bad.OUT_OF_SERVICE)
            self._board.flush()

    def retire(self) -> None:
        """Refuse everything but a stop from now on."""
        self._closing = True

    async def close(self) -> None:
        """Ramp a moving axis to a stop, leave it enabled, and let go of the drive."""
        core, runner = self._core, self._runner
        self.retire()
        if self.busy and not self.settings.read_only:
            core.stop(Halt.RAMP, Outcome.ABORTED, "stopped because the gateway is shutting down")
            runner.steer()
        await runner.wait_stopped()
        core.disconnected("the gateway shut down")
        runner.suspend()
        await runner.wait_suspended()
        await self._driver.close()
        if self._saving:
            await asyncio.wait(self._saving)

    def call(self, name: str, values: Sequence[object], caller: Caller) -> int:
        """Run a method. Returns the id of the command that it started, changed or is stopping."""
        text = name
        try:
            if (method := self.methods.get(name)) is None:
                raise Refused(Reason.NOT_SUPPORTED, f"the {self.model.name} has no such method")
            self.admit(caller, method.role, Reason.NOT_EXECUTABLE, name)
            arguments = method.accept(values)
            text = self._describe(method, arguments)
            if name in _SERVICE:
                return self._set_in_service(name, caller)
            plan = _STOPS.get(name) or self._plan(method, arguments, caller)
            return self._carry_out(plan, name, text, caller)
        except Refused as refusal:
            self.refuse(text, refusal, caller)
        finally:
            self._runner.steer()

    def stage(self, key: str, value: object, caller: Caller) -> None:
        """Stage one drive parameter for the next ApplyConfig."""
        try:
            self.admit(caller, Role.ENGINEER, Reason.NOT_WRITABLE)
            accepted = self._staging.stage(key, value)
        except Refused as refusal:
            self.refuse(f"writing {key}", refusal, caller)
        self._board.flush()
        for listener in self.listeners:
            listener.staged(self.name, key, accepted, caller)

    def refuse(self, what: str, refusal: Refused, caller: Caller) -> NoReturn:
        """Show and report a refusal, then raise it with the axis and the request named."""
        named = Refused(refusal.reason, f"{self.name}: {what} refused: {refusal}")
        self._board.set("Command.Refusal", str(named))
        self._board.flush()
        for listener in self.listeners:
            listener.refused(self.name, named, caller)
        raise named from None

    def admit(self, caller: Caller, role: Role, if_read_only: Reason, method: str = "") -> None:
        """Raise `Refused` unless the caller's role, `read_only` and the lock all allow a change."""
        if caller.role < role:
            has, needs = caller.role.name.lower(), role.name.lower()
            raise Refused(Reason.ACCESS_DENIED, f"it needs the {needs} role, and {caller.name} is an {has}")
        if self.settings.read_only and method not in _SERVICE:
            raise Refused(if_read_only, "the axis is read_only")
        if self.lock_holder == caller:
            self.lock_used_at = monotonic()
        elif self.lock_holder and method not in _STOPS:
            raise Refused(Reason.LOCKED, f"{self.lock_holder} holds the lock")

    def _describe(self, method: Method, arguments: Mapping[str, ArgumentValue]) -> str:
        parts = []
        for argument in method.arguments:
            value, unit = arguments[argument.name], argument.unit
            if isinstance(value, str | tuple) or (argument.optional and not value):
                continue
            shown = number(value) if isinstance(value, float) else str(value).lower()
            shown += f" {self.settings.unit_of(unit) if isinstance(unit, Quantity) else unit}".rstrip()
            word = {"Position": "to", "Distance": "by", "Velocity": "at"}.get(argument.name)
            parts.append(f"{word or argument.name} {shown}")
        return " ".join((method.name, *parts))

    def _need_link(self) -> None:
        if not self.in_service:
            raise Refused(Reason.NO_COMMUNICATION, "the axis is out of service")
        if not self._core.online:
            cause = self.diagnostics.last_error or "still connecting"
            raise Refused(Reason.NO_COMMUNICATION, f"the drive is not answering ({cause})")

    def _need_open(self) -> None:
        if self._closing:
            raise Refused(Reason.INVALID_STATE, "the axis is being shut down or reloaded")

    def _plan(self, method: Method, arguments: Mapping[str, ArgumentValue], caller: Caller) -> Plan:
        core = self._core
        if method.name in ("MoveVelocity", "Jog") and arguments["Velocity"] == 0:
            self._latch.open((method.name, caller))
            return Halt.RAMP
        self._latch.pass_through((method.name, caller))
        self._need_link()
        self._need_open()
        request = Request(
            method.name,
            arguments,
            self._driver,
            self.settings,
            self.limits,
            core.status,
            core.fault,
            core.busy,
            core.due,
            core.reaction_time,
        )
        if method.plan:
            return method.plan(request)
        request.need_disabled()
        return Action(partial(self._staging.apply, self._driver, self._staging.checked()), timeout=60)

    def _carry_out(self, plan: Plan, name: str, text: str, caller: Caller) -> int:
        core, now = self._core, monotonic()
        if isinstance(plan, Action):
            return core.start(name, text, caller, plan, now)
        if isinstance(plan, Amendment):
            command_id = core.amend(name, text, caller, plan, now)
            if plan.supersedes or plan.dead_man:  # announced as a command, or a mere sign of life
                return command_id
        else:
            if core.dead_man and (running := core.log.running) and running.caller != caller:
                self._latch.close((running.name, running.caller), core.dead_man)
            if plan > core.halt:
                self._stop_called_at = now if core.online else None
            core.stop(plan, Outcome.ABORTED, f"stopped by {name}")
            self._record_owed_stop()
            self._need_link()  # the stop stays owed, and goes first when the drive returns
            command_id = core.log.running.id if core.log.running else 0
        # After the worker's first step, so that no listener comes between a stop and the wire.
        self._runner.steer()
        for listener in self.listeners:
            asyncio.get_running_loop().call_soon(listener.call_accepted, self.name, text, caller)
        return command_id

    def _owed_record(self, halt: Halt) -> list[str] | None:
        return [self.settings.link, halt.name] if halt else None

    def _record_owed_stop(self) -> None:
        """Keep a stop that cannot be sent now in the state directory, so that a restart does not lose it."""
        record = self._owed_record(Halt.NONE if self._core.online else self._core.halt)
        if record != self._memory.get(_OWED_STOP):
            self._save(partial(self._memory.put, _OWED_STOP, record))

    def _stop_sent(self) -> None:
        called_at, self._stop_called_at = self._stop_called_at, None
        if called_at is not None:
            for listener in self.listeners:
                listener.stop_sent(self.name, monotonic() - called_at)

    def _set_in_service(self, name: str, caller: Caller) -> int:
        core, in_service = self._core, _SERVICE[name]
        self._need_open()
        if self.busy or (self._runner.linked and core.halt):
            raise Refused(Reason.INVALID_STATE, core.busy or "the axis is still stopping")
        if not in_service and self.could_drop_load:
            raise Refused(
                Reason.INVALID_STATE, "the drive may drop its load when polls end; call Disable first"
            )
        save = partial(self._memory.put, _OUT_OF_SERVICE, None if in_service else True)
        if in_service != self.in_service:
            self.in_service = in_service
            self._board.set("Status.InService", in_service)
            if in_service:
                self._board.hide(Bad.NO_COMMUNICATION)
                self._runner.start()
            else:
                core.disconnected("", Bad.OUT_OF_SERVICE)
                self._runner.suspend()
            self._save(save)
        command = core.log.start(name, name, caller, Action(save), monotonic())
        core.log.finish(Outcome.DONE, "")
        return command.id

    def _save(self, save: Callable[[], Awaitable[None]]) -> None:
        async def quietly() -> None:
            with suppress(OSError):  # the state directory logs its own failures
                await save()

        task = asyncio.create_task(quietly())
        self._saving.add(task)
        task.add_done_callback(self._saving.discard)

    def _default_profile(self) -> Profile:
        settings, scale = self.settings, abs(self.settings.steps_per_unit)
        ramp = self.limits.fixed_ramp or (settings.deceleration or settings.acceleration) * scale
        return Profile(settings.velocity * scale, ramp, ramp, settings.jerk * scale)
