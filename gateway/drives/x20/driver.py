"""The X20SM1436's driver: connecting, adopting or configuring, enabling and stopping."""

import asyncio
from collections.abc import Coroutine, Mapping
from contextlib import suppress

from gateway.drives.x20 import housekeeping, moves, startup
from gateway.drives.x20.checks import configured_profile, homing_obstacle, jerk_obstacle
from gateway.drives.x20.controller import find_slice
from gateway.drives.x20.layout import Layout
from gateway.drives.x20.monitor import Monitor
from gateway.drives.x20.record import Record
from gateway.drives.x20.registers import INT32, QUEUED_MOVES, Control, Readable, Setup, Status
from gateway.drives.x20.sequencer import ANSWER_TIME, Sequencer
from gateway.drives.x20.slice import SLOWEST_CYCLE, Slice
from gateway.drives.x20.station import Station, Switchboard
from gateway.drives.x20.tuning import MOST, Tuning
from gateway.errors import CommandFailed, DriveFault, Reason, Refused
from gateway.links.address import parse_link
from gateway.links.modbus import Priority
from gateway.motion.driver import Context, Driver, DriveStatus, Homing, Profile
from gateway.motion.parameters import Setting
from gateway.motion.settings import HomeSettings


class X20Driver(Driver):
    steps: Sequencer  # from `connect` on

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.tuning = Tuning(self.parameters)
        self.trip: moves.Trip | None = None  # the latest MoveAbsolute or MoveRelative, while it runs
        self.home_at: int | None = None  # the position of the place that the latest Home found
        self._record = Record(context)
        self._monitor = Monitor(context)
        self._monitor.valid, self._monitor.encoder_offset = self._record.valid, self._record.encoder_offset
        self._proven: Layout | None = None
        self._station: Station | None = None
        self._chores: list[asyncio.Task[None]] = []  # they run beside the polls until the link is lost
        self._status = DriveStatus(0)
        address, name = parse_link(self.settings.link), self.settings.name
        self._switchboard = context.shared.get((Switchboard, address), lambda: Switchboard(address))
        self._switchboard.timeouts[name] = self.settings.timeout_ms / 1000
        if not self.settings.read_only:
            self._switchboard.owners.add(name)

    async def connect(self) -> None:
        station, modules = await self._switchboard.join()
        self._station, slot = station, self.settings.options.get("slot")
        module = find_slice(modules, None if slot is None else int(slot), station.link.peer)
        slice_ = Slice(self.context, station, module, self.tuning.layout)
        self.steps = Sequencer(slice_, self._monitor, self.tuning, self.next_status)
        await slice_.poll(0)
        self._monitor.restart(slice_.position)
        startup.presume(self.steps, self._record, owner=not self.settings.read_only)
        self._begin("watchdog", housekeeping.tend_watchdog(station, owner=not self.settings.read_only))

    def _begin(self, name: str, chore: Coroutine[None, None, None]) -> None:
        """Start a chore, unless this connection has it already."""
        name = f"{self.settings.name} {name}"
        if any(task.get_name() == name for task in self._chores):
            chore.close()
        else:
            self._chores.append(asyncio.create_task(chore, name=name))

    async def prepare(self) -> None:
        steps = self.steps
        if not self.settings.read_only:
            station = steps.slice.station
            if station.watchdog.expired:
                await station.rearm()
            await startup.recognise(steps)
            if steps.slice.swapped:  # what was read so far may have been the encoder
                await steps.settle()
                self._monitor.restart(steps.slice.position)
            if self.tuning.watchdog_ms is not None:
                await station.set_watchdog(self.tuning.watchdog_ms)
            if not self._monitor.holding:
                await self._configure()
            for register in (Readable.MOTOR_IDENTIFICATION, Readable.HOME_LATCH, Readable.ENCODER_HOME_LATCH):
                await steps.slice.read(register)
            await steps.slice.read_encoder()
        await steps.settle()  # it takes two readings a cycle apart to tell that the axis moves
        housekeeping.show_watchdog(self.context, steps)
        self._begin("housekeeping", housekeeping.keep_house(self.context, steps))

    async def _configure(self) -> None:
        try:
            await self._write_and_check(self.tuning)
        except startup.WrongLayout as error:
            self._monitor.mismatch = str(error)

    async def _write_and_check(self, tuning: Tuning) -> None:
        steps, monitor = self.steps, self._monitor
        await steps.rest()
        await steps.settle()
        await startup.write_parameters(steps.slice, tuning, configured_profile(self.settings))
        monitor.configured = True
        if await startup.check_layout(steps):
            self._proven = tuning.layout
        monitor.mismatch, monitor.enabling = "", False

    async def apply_config(self, parameters: Mapping[str, Setting]) -> None:
        tuning, slice_ = Tuning(parameters), self.steps.slice
        others = self._switchboard.owners - {self.settings.name}
        if others and tuning.watchdog_ms != self.tuning.watchdog_ms:
            raise CommandFailed(f"{min(others)} shares the watchdog; change watchdog_ms for both in the file")
        slice_.use(tuning.layout)
        try:
            await self._write_and_check(tuning)
            if tuning.watchdog_ms is not None:
                await slice_.station.set_watchdog(tuning.watchdog_ms)
            self.tuning = self.steps.tuning = tuning
        finally:  # after a failure the old parameters stay in force, and Enable writes them again
            slice_.use(self.tuning.layout)
        housekeeping.show_watchdog(self.context, self.steps)

    async def poll(self) -> DriveStatus:
        for chore in self._chores:
            if chore.done():
                chore.result()
        slice_, settings = self.steps.slice, self.settings
        idle = slice_.settled and not slice_.mode and not self._status.moving
        await slice_.poll((settings.idle_poll_ms if idle else settings.poll_ms) / 1000)
        self._status = await self._monitor.interpret(slice_, self.tuning)
        waiting = len(self.trip.queue) if self.trip and not self.trip.ended else 0
        self.context.board.set(QUEUED_MOVES.name, waiting)
        return self._status

    async def disconnect(self) -> None:
        chores, station, self._chores, self._station = self._chores, self._station, [], None
        for chore in chores:
            chore.cancel()
        if station:
            station.leave()
        await asyncio.gather(*chores, self._monitor.stop_asking(), return_exceptions=True)

    async def close(self) -> None:
        self._switchboard.owners.discard(self.settings.name)
        del self._switchboard.timeouts[self.settings.name]
        if not self._switchboard.timeouts:
            self.context.shared.forget((Switchboard, self._switchboard.address))

    async def enable(self) -> None:
        steps, monitor = self.steps, self._monitor
        if monitor.holding:
            return
        await self.forget_position()
        monitor.enabling = True
        try:
            await startup.write_parameters(steps.slice, self.tuning, configured_profile(self.settings))
            if self._proven == self.tuning.layout:
                await startup.switch_on(steps)
                await steps.slice.read(Readable.MOTOR_IDENTIFICATION)
            else:
                await startup.switch_on_proving_word_order(steps)
                self._proven = self.tuning.layout
        except CommandFailed as error:
            if isinstance(error, startup.WrongLayout):
                monitor.mismatch = str(error)
            await self._switch_off()
            raise
        monitor.enabling, monitor.holding = False, True
        await steps.rest()

    async def disable(self) -> None:
        await self._switch_off()
        if not self._monitor.configured:
            await self._configure()

    async def _switch_off(self) -> None:
        steps, monitor = self.steps, self._monitor
        monitor.holding = monitor.valid = False
        await steps.rest()
        while True:
            await steps.settle()
            if not steps.shows(Status.VOLTAGE):
                break
            if steps.slice.asked_at > steps.slice.written_at + ANSWER_TIME:
                raise DriveFault(f"the drive did not switch off (status word 0x{steps.slice.status:04X})")
        monitor.enabling = False

    async def reset(self) -> None:
        steps = self.steps
        await steps.rest()
        await steps.pulse(Control.FAULT_RESET if steps.shows(Status.FAULT) else Control.WARNING_RESET)
        await steps.settle()
        self._monitor.tripped = ""

    async def stop(self) -> None:
        await self._halt(hard=False)

    async def abort(self) -> None:
        await self._halt(hard=True)

    async def _halt(self, *, hard: bool) -> None:
        steps, monitor, slice_ = self.steps, self._monitor, self.steps.slice
        if slice_.station.watchdog.expired:
            await slice_.station.rearm(Priority.STOP)
        await slice_.write_control(steps.resting_control, Priority.STOP)
        self.context.stop_sent()
        if monitor.presumed:
            await startup.recognise(steps)
            await slice_.write_control(steps.resting_control, Priority.STOP)
        moving, settled = self._status.moving, False
        while moving or not settled:
            if hard and moving and monitor.holding:
                monitor.valid = False  # no motor follows this ramp
                await slice_.ensure({Setup.DECELERATION: MOST})
            moving, settled = (await self.next_status()).moving, slice_.settled
        await steps.rest()
        monitor.enabling, monitor.frozen = False, None
        if monitor.holding and monitor.configured and not monitor.valid:
            with suppress(CommandFailed):  # the axis stands, which is all that a stop is for
                await self.forget_position()

    async def forget_position(self) -> None:
        """Call before anything changes the counter or lets the shaft go."""
        self._monitor.valid, self.home_at = False, None
        await self._keep(valid=False)

    async def _know_position(self) -> None:
        slice_ = self.steps.slice
        await slice_.read_encoder()
        self._monitor.encoder_offset = (
            slice_.position - (slice_.encoder_count or 0) * self.tuning.encoder_scale
        )
        await self._keep(valid=True)
        self._monitor.valid = True

    async def _keep(self, *, valid: bool) -> None:
        slot, offset = self.steps.slice.slot, self._monitor.encoder_offset
        await self._record.keep(slot, self.tuning, valid=valid, encoder_offset=offset)

    async def home(self, homing: Homing) -> None:
        await self.forget_position()
        await moves.home(self.steps, homing)
        await self._know_position()
        self.home_at = homing.position

    async def set_position(self, position: int) -> None:
        await self.forget_position()
        await moves.set_counter(self.steps, position)
        await self._know_position()

    async def set_home_position(self, position: int, count: int) -> None:
        await self.forget_position()
        await moves.name_home(self.steps, position, count)
        await self._know_position()
        self.home_at = position

    async def move_to(self, target: int, profile: Profile) -> None:
        trip = self.trip = moves.Trip(target, profile)
        try:
            await moves.travel(self.steps, trip)
        finally:
            trip.ended = True

    async def move_by(self, distance: int, profile: Profile) -> None:
        await self.move_to(self.steps.slice.position + distance, profile)

    async def run(self, direction: int, profile: Profile) -> None:
        await moves.run(self.steps, direction, profile)

    def vet(self, method: str, direction: int, profile: Profile | None) -> None:
        if profile and (message := jerk_obstacle(self.tuning, profile)):
            raise Refused(Reason.OUT_OF_RANGE, message)
        if method == "Home":
            how = (self.settings.home or HomeSettings()).method
            if obstacle := homing_obstacle(self.tuning, how, direction):
                raise Refused(Reason.NOT_SUPPORTED, obstacle[1])
            wired, blocked = (
                (4, self._status.limit_positive) if direction > 0 else (3, self._status.limit_negative)
            )
            if blocked and how != "immediate" and wired != self.tuning.home_input(how):
                raise Refused(Reason.INVALID_STATE, "the limit switch that homing runs towards is active")

    def vet_target(self, target: int) -> None:
        self.vet_approach(self._status.position, target)

    def vet_approach(self, start: int, target: int) -> None:
        """The manual leaves open which side the reversing loop takes, so both need the room for it."""
        loop = abs(self.tuning.whole("reversing_loop"))
        furthest = target + loop * ((target > start) - (target < start))
        if not INT32[0] <= furthest <= INT32[1]:
            raise Refused(Reason.OUT_OF_RANGE, f"the drive's positions are {self.settings.show_range(INT32)}")
        limits = self.settings.step_limits()
        if loop and limits and self._status.position_valid and not limits[0] <= furthest <= limits[1]:
            span = self.settings.show_range(limits)
            raise Refused(Reason.OUT_OF_RANGE, f"the reversing loop would pass the soft limits, {span}")

    @property
    def detour(self) -> int:
        return 2 * abs(self.tuning.whole("reversing_loop"))

    @property
    def torque_needs_link(self) -> bool:
        return not self.settings.read_only and self.steps.slice.station.watchdog.in_force_ms > 0

    @property
    def reaction_time(self) -> float:
        """The counter is up to two cycles old, a neighbour's reading one poll, and Stop waits a cycle."""
        return 3 * SLOWEST_CYCLE + self.settings.poll_ms / 1000 + 0.02

    def braking_distance(self, speed: float, profile: Profile) -> float:
        tuning = self.tuning
        # A jolt time is taken over only at standstill, so that of the first profile may still apply.
        jolt = max(tuning.jolt_cycles(profile), self.steps.slice.held.get(Setup.JOLT_TIME, 0))
        ramp, per_cycle = tuning.ramp(profile.deceleration), speed * tuning.cycle
        if self.steps.slice.runs_endlessly:  # a new deceleration counts only once it has arrived
            ramp = min(ramp, self.steps.gentlest_ramp or ramp)
        return per_cycle * (per_cycle / (2 * ramp) + jolt)
