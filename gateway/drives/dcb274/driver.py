"""The DCB-274's verbs.

A poll and a series of commands exclude each other, so no reading straddles a command. A stop waits for
neither. No motion command is sent unless the controller has just said that it stands, or for a change of
speed that its last ramp is over: one that has to wait makes the whole line deaf.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from functools import partial
from time import monotonic

from gateway.drives.dcb274 import programs
from gateway.drives.dcb274.commands import FASTEST, spell, wrap
from gateway.drives.dcb274.controller import Controller
from gateway.drives.dcb274.line import Garbled, Kind, Line, Station
from gateway.drives.dcb274.monitor import Monitor
from gateway.drives.dcb274.parameters import Tuning, option
from gateway.drives.dcb274.registers import Registers
from gateway.drives.dcb274.tags import HOME, LAST_COMMAND, OUTPUTS, PROGRAM, PROGRAM_ADDRESS
from gateway.drives.dcb274.tracker import TOP_SPEED, Motion, Tracker
from gateway.errors import CommandFailed, DriveFault, LinkLost
from gateway.links.address import parse_link
from gateway.motion.driver import Context, Driver, DriveStatus, Homing, Profile
from gateway.motion.parameters import Setting

_FINITE = "last_move_was_finite"  # `^` does not tell a restarted gateway what kind of motion it has found
_WATCHED_POLLS = 3  # that keep a moving axis's rank after a command, so that its outcome shows promptly


class Dcb274(Driver):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, board = self.settings, context.board
        address = parse_link(settings.link)
        baud, wiring = int(option(settings, "baud")), str(option(settings, "line"))
        self._line = context.shared.get(
            (Line, address), lambda: Line(address, baud, wiring, context.memory.folder)
        )
        name, shown = str(option(settings, "address")), partial(board.set, LAST_COMMAND.name)
        self._controller = Controller(self._line, name, settings.timeout_ms / 1000, context.trace, shown)
        self._station = self._controller.station
        self._tracker = Tracker(forward=settings.steps_per_unit > 0)
        self._monitor = Monitor(self._controller, self._tracker, board)
        self._registers = Registers(self._controller)
        self._turn = asyncio.Lock()
        self._transferring = False
        self._watched_polls = 0
        self._recorded_finite: bool | None = bool(context.memory.get(_FINITE))  # None: the write is unsure
        self._last_finite = self._recorded_finite
        board.update({LAST_COMMAND.name: "", PROGRAM.name: "", PROGRAM_ADDRESS.name: 0})

    @property
    def neighbours(self) -> list[Station]:
        return [station for station in self._line.stations if station is not self._station]

    @property
    def _tuning(self) -> Tuning:
        return self._registers.tuning(self.parameters)

    @property
    def reaction_time(self) -> float:
        """Any neighbour may start to move, and then takes a turn before our next reading."""
        return 0.02 + (3 + len(self.neighbours) / 2) * self._line.exchange_time

    @property
    def starting_speed(self) -> float:
        return TOP_SPEED  # the ramp's slope has no known upper bound

    def braking_distance(self, speed: float, profile: Profile) -> float:
        return self._tuning.braking_distance(speed)

    async def connect(self) -> None:
        self._controller.take_turn()
        try:
            await self._controller.ask("X")
        except Garbled as error:
            raise LinkLost(f"{error}; check the baud rate, the kind of line and the adapter") from None
        self._line.online.add(self._station)

    async def prepare(self) -> None:
        async with self._turn:
            self.context.read_back(await self._registers.read_saved(self.parameters))

    async def poll(self) -> DriveStatus:
        if self._transferring:  # for up to a minute, in which the controller stands and keeps answering
            return self._tracker.status
        async with self._turn:
            if self._tracker.motion:
                self._watched_polls = _WATCHED_POLLS
            self._station.watched = self._watched_polls > 0
            self._watched_polls -= self._station.watched
            try:
                await self._monitor.read(left_finite=bool(self._last_finite))
            except Garbled as error:
                raise LinkLost(str(error)) from None
            self._note_guard()
        return self._tracker.status

    def _note_guard(self) -> None:
        motion = self._tracker.motion
        endless = motion is not None and motion.kind == "constant" and not motion.stopping
        self._station.guarded = endless and self._tracker.valid and self.settings.limits is not None

    async def disconnect(self) -> None:
        self._line.online.discard(self._station)
        self._station.moving = self._station.watched = self._station.guarded = False
        self._tracker.forget()
        self._registers.forget()

    async def close(self) -> None:
        self._line.leave(self._station)
        if not self._line.stations:
            self.context.shared.forget((Line, self._line.address))
            await self._line.close()

    @asynccontextmanager
    async def _commanding(self, *, at_rest: bool = True, transfer: bool = False) -> AsyncIterator[None]:
        """Hold off the polls, and start from a fresh reading."""
        self._station.commanding, self._watched_polls = True, _WATCHED_POLLS
        self._transferring = transfer
        try:
            async with self._turn:
                await self._monitor.read(ask_moving=True)
                if at_rest and self._tracker.motion:
                    raise CommandFailed("the controller is moving by itself")
                yield
        finally:
            self._station.commanding = self._transferring = False

    async def enable(self) -> None:
        tuning, registers, tracker = self._tuning, self._registers, self._tracker
        async with self._commanding():
            registers.forget(but="H")
            await registers.ensure_all(tuning)
            await registers.ensure([*self._program_speeds(), tuning.currents()])
            if not tracker.valid:  # it moves the armature
                await registers.ensure([tuning.resolution()])
            tracker.enabled = True

    async def disable(self) -> None:
        async with self._commanding():
            # Noted first, as it may be carried out unconfirmed. Nothing counts the steps of a free shaft.
            self._tracker.enabled = self._tracker.valid = False
            self._registers.forget(but="H")
            await self._controller.send(spell("Y", 0, 0))

    async def reset(self) -> None:
        self._watched_polls = _WATCHED_POLLS
        self._tracker.fault = self._tracker.warning = ""

    async def apply_config(self, parameters: Mapping[str, Setting]) -> None:
        """The currents wait for Enable, since sending them would energise the motor."""
        tuning = self._registers.tuning(parameters)
        async with self._commanding():
            self._registers.forget(but="H")
            await self._registers.ensure_all(tuning)
            await self._registers.ensure([tuning.resolution()])

    async def set_position(self, position: int) -> None:
        tracker = self._tracker
        async with self._commanding():
            tracker.valid, tracker.count = False, None
            await self._controller.send(spell("O", position))
            await self._monitor.read()
            if tracker.count != position:
                raise CommandFailed(f"the counter reads {tracker.count} after it was set to {position}")
            tracker.valid = True

    async def move_to(self, target: int, profile: Profile) -> None:
        await self._record(finite=True)
        await self._index(profile.velocity, target=target)

    async def move_by(self, distance: int, profile: Profile) -> None:
        await self._record(finite=True)
        await self._index(profile.velocity, distance=distance)

    async def _index(self, speed: float, *, target: int | None = None, distance: int = 0) -> None:
        async with self._commanding():
            count, tuning = self._tracker.count or 0, self._tuning
            if target is not None:
                # Not `R`: after a power cycle since this reading, it would run all the way from zero.
                distance = target - count
            if not distance:
                return
            text = spell("+" if distance > 0 else "-", abs(distance))
            motion = Motion("index", 1 if distance > 0 else -1, speed, wrap(count + distance), finite=True)
            await self._start(motion, text, tuning.initial(speed), spell("V", tuning.rate(speed)))
        await self._until_standing()

    async def run(self, direction: int, profile: Profile) -> None:
        await self._record(finite=False)
        tuning, speed, running = self._tuning, profile.velocity, self._tracker.motion
        text = spell("M", direction * tuning.rate(speed))
        if running and running.kind != "constant":
            running = None  # not ours, and `M` would wait behind it
        async with self._commanding(at_rest=running is None):
            if running is None:
                before = min(tuning.starting_speed, speed)
                await self._start(Motion("constant", direction, speed), text, tuning.initial(speed))
            elif self._tracker.motion is running and not self._tracker.fault:
                before, running.speed = running.speed, max(running.speed, speed)
                await self._controller.send(text)
            else:
                raise DriveFault(self._tracker.fault or "the move ended by itself")
        ramped_at = monotonic() + tuning.ramp_time(before, speed) + tuning.whole("settling_ms") / 1000
        while (status := await self.next_status()).moving and monotonic() < ramped_at:
            pass
        if status.moving and self._tracker.motion:
            self._tracker.motion.speed = speed

    async def home(self, homing: Homing) -> None:
        await self._record(finite=False)
        tuning, speed, tracker = self._tuning, homing.profile.velocity, self._tracker
        # `F` goes the way it is told while the home input is high, and the other way while it is low.
        way = homing.direction * (-1 if tuning.values["home_switch"] == "normally-closed" else 1)
        async with self._commanding():
            tracker.valid = False
            text = spell("F", tuning.rate(speed), int(way > 0))
            await self._start(Motion("home", homing.direction, speed), text, tuning.initial(speed))
        await self._until_standing()
        if len(tracker.home_levels) < 2 and (steps := tuning.whole("home_check_steps")):
            # `F` also ends at the stop input. If it ended at the switch's edge, a few steps cross that.
            across, slow = steps * (-way if (tracker.inputs or 0) & HOME else way), tuning.starting_speed
            await self._index(min(slow, speed), distance=across)
            if len(tracker.home_levels) < 2:
                raise DriveFault(f"homing ended with no edge of the home switch within {steps} steps")
            await self._index(min(slow, speed), distance=-across)
        await self.set_position(homing.position)

    async def _start(self, motion: Motion, text: str, *speeds: str, kind: Kind = Kind.COMMAND) -> None:
        tuning, tracker = self._tuning, self._tracker
        if tracker.fault:
            raise DriveFault(tracker.fault)
        if not tracker.count:  # a power cycle at zero leaves no trace
            self._registers.forget(but="H")
        await self._registers.ensure_all(tuning)
        await self._registers.ensure([tuning.currents(), *speeds])
        tracker.begin(motion)
        tracker.deaf, self._station.moving = kind is Kind.GO, True
        self._note_guard()
        await self._controller.send(text, kind)

    async def _until_standing(self) -> None:
        while (status := await self.next_status()).moving and not status.fault:
            pass
        if status.fault:
            raise DriveFault(status.fault)

    async def _record(self, *, finite: bool) -> None:
        """Motion that a restart finds is stopped, unless the record says that it ends by itself."""
        self._last_finite = finite
        if self._recorded_finite is not finite:
            self._recorded_finite = None
            try:
                await self.context.memory.put(_FINITE, finite or None)
            except OSError as error:
                if not finite:
                    cause = f"the state directory cannot be written ({error.strerror})"
                    raise CommandFailed(f"{cause}, so a restart would leave this move running") from None
            else:
                self._recorded_finite = finite

    async def stop(self) -> None:
        tracker = self._tracker
        self._note_stop(abort=False)
        if tracker.deaf:
            await self._controller.send("", Kind.INTERRUPT)
            self.context.stop_sent()
            while tracker.deaf:
                await self.next_status()
        await self._controller.send("@", Kind.STOP)
        self.context.stop_sent()
        if option(self.settings, "line") == "buffered":  # no echo shows that it arrived whole
            await self._controller.send("@", Kind.STOP)
        while (await self.next_status()).moving:
            pass

    async def abort(self) -> None:
        """`|` is documented only for programs, so ESC follows unless it is seen to have worked."""
        controller = self._controller
        self._note_stop(abort=True)
        halted = False
        if not self._tracker.deaf:
            await controller.send("|", Kind.STOP)
            self.context.stop_sent()
            halted = await controller.stands()
        if not halted:
            await controller.send("", Kind.ESCAPE)
            self.context.stop_sent()
        while (await self.next_status()).moving:
            pass

    def _note_stop(self, *, abort: bool) -> None:
        self._watched_polls = _WATCHED_POLLS
        if motion := self._tracker.motion:
            motion.stopping, motion.aborting = True, motion.aborting or abort

    async def set_output(self, port: int, on: bool) -> None:
        async with self._commanding():
            others = (self._tracker.inputs or 0) & sum(OUTPUTS.values()) & ~OUTPUTS[port]
            await self._controller.send(spell("A", others | OUTPUTS[port] * on))
            await self._monitor.read()
            if bool((self._tracker.inputs or 0) & OUTPUTS[port]) != on:
                raise CommandFailed(f"port {port} did not change; check its jumpers and the option flags")

    def _program_speeds(self) -> tuple[str, str]:
        tuning = self._tuning
        own = self.settings.velocity * abs(self.settings.steps_per_unit)
        speed = min(float(tuning.values.get("slew_speed", own)), FASTEST / tuning.divider)
        return tuning.initial(speed), spell("V", tuning.rate(speed))

    async def save(self) -> None:
        tuning = self._tuning
        async with self._commanding():
            await self._registers.ensure_all(tuning)
            await self._registers.ensure([tuning.currents(), *self._program_speeds()])
            await self._controller.send("S")

    async def load_program(self, address: int, program: tuple[programs.Instruction, ...]) -> str:
        async with self._commanding(transfer=True):
            listing = await self._controller.write_program(address, program)
        self._show_program(address, listing)
        message = f"stored at {address} to {listing.end}"
        if address < programs.SHADOW.stop and listing.end >= programs.SHADOW.start:
            return f"{message}; 128 to 191 is RAM until SaveToFlash"
        return (
            f"{message}; it runs at each power-up" if address <= programs.POWER_UP < listing.end else message
        )

    async def read_program(self, address: int) -> None:
        async with self._commanding(transfer=True):
            self._show_program(address, await self._controller.read_program(address))

    def _show_program(self, address: int, listing: programs.Listing) -> None:
        self.context.board.update({PROGRAM.name: str(listing), PROGRAM_ADDRESS.name: address})

    async def run_program(self, address: int) -> None:
        """A program may set the counter and any parameter, so none is trusted afterwards."""
        await self._record(finite=False)
        async with self._commanding():
            self._tracker.valid = False
            try:
                await self._start(
                    Motion("program"), spell("G", address), *self._program_speeds(), kind=Kind.GO
                )
            finally:
                self._registers.forget()
        await self._until_standing()
