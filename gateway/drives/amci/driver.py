"""The driver of all three models: connecting, adopting or configuring, and the common verbs."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from time import monotonic

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.configurator import Configurator
from gateway.drives.amci.exchange import Exchange, Motion
from gateway.drives.amci.formats import Format
from gateway.drives.amci.handshakes import Handshakes
from gateway.drives.amci.identity import check_identity
from gateway.drives.amci.monitor import Heartbeat, Monitor
from gateway.drives.amci.moves import Moves
from gateway.drives.amci.options import OPTIONS, SERVO_OPTIONS
from gateway.drives.amci.parameters import Function, with_defaults
from gateway.drives.amci.ports import Port, make_port
from gateway.drives.amci.record import Record, Reference
from gateway.drives.amci.servo_config import ServoConfigurator
from gateway.drives.amci.setup import JERK_RANGE, Setup, jerk_word, ramp_word
from gateway.drives.amci.stepper_config import StepperConfigurator, homes_to_index
from gateway.drives.amci.tables import ZEROS, Words
from gateway.drives.amci.traits import Traits
from gateway.drives.words import hexadecimal
from gateway.errors import CommandFailed, DriveFault, Reason, Refused
from gateway.links.address import parse_link
from gateway.motion.driver import Context, Driver, DriveStatus, Homing, Profile
from gateway.motion.parameters import Parameter, Setting, number
from gateway.motion.tags import Quantity, Tag, Type

_LEAVE_A_LIMIT = ("Jog", "MoveVelocity", "MoveRegistration", "Home")
_UNRECORDED = "the drive is enabled with a configuration that we have no record of"
_WAY_OUT = "call Disable and ApplyConfig"

SEGMENTS = Tag(
    "Status.Segments", Type.UINT16, "How many segments are loaded and can be run.", from_drive=False
)

Segment = tuple[int, Profile]


class AmciDriver(Driver):
    def __init__(self, traits: Traits, declared: Sequence[Parameter], context: Context) -> None:
        super().__init__(context)
        self.traits = traits
        self._declared = declared
        self._options = with_defaults((*OPTIONS, *SERVO_OPTIONS), self.settings.options)
        self._address = parse_link(self.settings.link)
        self._port: Port | None = None
        self._outputs_known = False
        self._heartbeat = Heartbeat()
        self.record = Record(context.memory, f"{traits.name} at {self._address.host}")
        setup = Setup(traits, with_defaults(declared, self.parameters))
        self.exchange = Exchange(context, setup, self.record, int(self._options["settle_ms"]) / 1000)
        self.next_status = self.exchange.refresh
        self.monitor = Monitor(context, self.exchange, self.record)
        self.handshakes = Handshakes(self.exchange, self.monitor, self._heartbeat)
        self.moves = Moves(self.handshakes, context.board, self._options)
        kind = ServoConfigurator if traits.servo else StepperConfigurator
        self.configurator: Configurator = kind(context, self.exchange)
        self.segments: Sequence[Segment] = ()
        self.note_segments(())
        self.set_override(self.record.override)

    @property
    def setup(self) -> Setup:
        return self.exchange.setup

    def note_segments(self, segments: Sequence[Segment]) -> None:
        """Say which segments the drive is known to hold."""
        self.segments = segments
        if not self.traits.servo:
            self.context.board.set(SEGMENTS.name, len(segments))

    def set_override(self, word: int) -> None:
        """Have later blocks carry this current or torque limit; 0 for the configured one."""
        self.record.override = word
        self.context.board.set(self.traits.override_tag.name, word / self.traits.override_scale)

    async def connect(self) -> None:
        settings, exchange = self.settings, self.exchange
        timeout = settings.timeout_ms / 1000
        port = make_port(self._address, timeout, settings.options, read_only=settings.read_only)
        self._port = exchange.port = port
        if identity := await port.connect():
            self.context.board.update(
                check_identity(identity, self.traits, int(self._options["device_type"]))
            )
        outputs = None if settings.read_only else await port.read_outputs()
        await self._read()
        if not settings.read_only:
            await self._take_over(outputs)
        self._heartbeat.restart()
        self.monitor.restart()
        self.moves.forget()
        self.monitor.read()

    async def _take_over(self, outputs: Words | None) -> None:
        """Take our levels from the drive, so that the first write changes none of them."""
        exchange = self.exchange
        if outputs == ZEROS and self._is_enabled():  # then they are not what the drive acts on
            outputs = None
        self._outputs_known = outputs is not None
        commanding = outputs if outputs and not command.CONFIGURATION_MODE.read(outputs) else ZEROS
        if outputs and command.ENABLE.read(commanding) != self._is_enabled():
            await asyncio.sleep(2 * exchange.settle)  # the status may only be lagging the last write
            await self._read()
        exchange.enable = self._is_enabled() and not exchange.shows(status.DRIVER_FAULT)
        if self.traits.has(command.OUTPUT) and self.setup.parameters["output_function"] != "fault":
            # The output also conducts from power-up, and that is no state to keep.
            conducts = exchange.shows(status.OUTPUT_STATE) and self._is_in_use()
            exchange.output = bool(command.OUTPUT.read(commanding)) if outputs else conducts
        exchange.levels_changed = False
        # Each of our blocks has Preset_on_Enable set, so only a power cycle clears it.
        had_power = self._is_enabled() or command.PRESET_ON_ENABLE.read(commanding)
        if self.traits.servo and not had_power and self.record.reference is Reference.SET:
            self.record.reference = Reference.UNKNOWN
            await self.record.try_save()
        exchange.note(outputs or ZEROS, held=outputs is not None)
        if self.record.owned and Motion.NEEDS_OWNER not in exchange.motion:
            exchange.motion = Motion.NEEDS_OWNER | Motion.PAUSES
        if await exchange.port.take_over(block := exchange.idle_block()):
            exchange.note(block, held=True)

    def _is_enabled(self) -> bool:
        return self.exchange.shows(status.ENABLED) and not self.exchange.shows(status.CONFIGURATION_MODE)

    def _is_in_use(self) -> bool:
        """Whether configuration mode could cost the drive something: torque, or a stepper's position."""
        flags = (status.CONFIGURATION_MODE, status.CONFIGURATION_ERROR, status.POSITION_INVALID)
        return self._is_enabled() or not (self.traits.servo or any(map(self.exchange.shows, flags)))

    async def _read(self) -> None:
        exchange, began = self.exchange, monotonic()
        words = await exchange.port.read()
        if trace := self.context.trace:
            trace("received", hexadecimal(words), self.traits.status.describe(words, self.setup.format))
        exchange.words, exchange.read_at = words, began

    async def poll(self) -> DriveStatus:
        exchange = self.exchange
        await self._read()
        while not self._heartbeat.is_alive(exchange.words, exchange.read_at):
            await asyncio.sleep(0.1)
            await self._read()
        return self.monitor.read()

    async def disconnect(self) -> None:
        port, self._port = self._port, None
        if port:
            await port.close()

    async def prepare(self) -> None:
        exchange, record = self.exchange, self.record
        await exchange.refresh()
        while self._heartbeat.frozen:
            await exchange.refresh()
        if self.settings.read_only:
            return
        if not self._outputs_known:
            await exchange.release()  # ends a jog and disarms, and leaves a finite move alone
        parameters = with_defaults(self._declared, self.parameters)
        recorded = record.blocks and record.wanted == self.configurator.wanted(parameters)
        if recorded and self._is_in_use():
            self._adopt(parameters)
        elif self._is_enabled():
            self.monitor.mismatch = f"{_UNRECORDED}; {_WAY_OUT}"
        else:
            with suppress(CommandFailed):  # it shows as a mismatch, which tells more than Offline would
                await self._configure(parameters)

    def _adopt(self, parameters: Mapping[str, Setting]) -> None:
        held = self.configurator.show(self.record.blocks)
        self.context.read_back(held)
        self.exchange.setup = Setup(self.traits, {**parameters, **held})
        self.monitor.mismatch, self.monitor.configured = "", True

    @asynccontextmanager
    async def configuring(self) -> AsyncIterator[None]:
        """Around a visit to configuration mode. One that does not end well leaves a mismatch."""
        monitor = self.monitor
        self.note_segments(())
        await self.handshakes.idle()
        if self._is_enabled():
            raise CommandFailed("the drive is enabled")
        self.exchange.enable = (
            False  # an Enable that was stopped may have left it, and leaving would be its edge
        )
        configured, monitor.configured = monitor.configured, False
        try:
            yield
        except BaseException as error:
            cause = str(error) if isinstance(error, CommandFailed) else ""
            monitor.mismatch = cause or f"configuring the drive was interrupted; {_WAY_OUT}"
            raise
        monitor.configured = configured and not monitor.mismatch

    async def forget_configuration(self) -> None:
        """Call before the drive's configuration changes, so that a crash leaves no record that lies."""
        self.record.blocks = {}
        await self.record.try_save()

    async def _configure(self, parameters: Mapping[str, Setting]) -> None:
        async with self.configuring():
            self.record.blocks = await self.configurator.apply(parameters, self.forget_configuration)
        self.record.wanted = self.configurator.wanted(parameters)
        self._adopt(parameters)
        await self.record.try_save()

    async def apply_config(self, parameters: Mapping[str, Setting]) -> None:
        if self.record.override:
            await self.forget_configuration()
            self.set_override(0)
        await self._configure(with_defaults(self._declared, parameters))

    async def enable(self) -> None:
        exchange, record = self.exchange, self.record
        if not self.traits.servo or exchange.enable:
            await self.handshakes.enable()
            return
        # The manual says both that enabling sets the profile to the encoder and the reverse. The reverse
        # would shift every position by as far as the shaft was turned, so that is undone.
        await self.handshakes.begin()
        reference, profile, shaft = record.reference, exchange.pair(2), exchange.pair(4)

        def note_shaft() -> None:
            nonlocal shaft
            shaft = exchange.pair(4)
            if abs(profile - shaft) > 1:
                record.reference = Reference.LOST

        note_shaft()
        await record.try_save()
        try:
            await self.handshakes.enable(while_off=note_shaft)
        except (CommandFailed, DriveFault):
            record.reference = reference if abs(exchange.pair(4) - shaft) <= 1 else record.reference
            raise
        if abs(profile - shaft) > 1 and exchange.pair(2) == profile:
            await self.handshakes.preset(command.PRESET, value=shaft)
        record.reference = reference
        await record.try_save()

    async def disable(self) -> None:
        await self.handshakes.disable()

    async def reset(self) -> None:
        await self.handshakes.reset()

    async def home(self, homing: Homing) -> None:
        self.record.reference, self.record.owned = Reference.LOST, True
        try:
            await self.record.save()
        except OSError as error:
            if homing.position:
                raise CommandFailed(f"cannot note that homing has begun: {error}") from error
        await self.moves.find_home(homing)
        if homing.position:
            await self.handshakes.preset(command.PRESET, value=self.moves.position + homing.position)
            scale, (low, high) = self.setup.steps_per_count, self.traits.positions
            if not self.traits.servo and scale and low <= (counts := round(homing.position / scale)) <= high:
                await self.preset_encoder(counts)
        await self.position_is_set()

    async def set_position(self, position: int) -> None:
        await self.handshakes.preset(command.PRESET, value=position)
        await self.position_is_set()

    async def position_is_set(self) -> None:
        self.record.reference = Reference.SET
        await self.record.try_save()

    async def preset_encoder(self, counts: int, *, save: bool = False) -> None:
        bits = (command.PRESET_ENCODER, command.SAVE) if save else (command.PRESET_ENCODER,)
        # An encoder dithers, and one for gearing may be turning.
        turn = int(self.setup.parameters["encoder_counts_per_turn"])
        await self.handshakes.preset(*bits, value=counts, word=4, slack=max(2, turn / 100))

    async def move_to(self, target: int, profile: Profile) -> None:
        await self.moves.move(profile, to=target)

    async def move_by(self, distance: int, profile: Profile) -> None:
        await self.moves.move(profile, by=distance)

    async def run(self, direction: int, profile: Profile) -> None:
        await self.moves.jog(direction, profile)

    async def stop(self) -> None:
        self.moves.forget()
        await self.handshakes.stop()

    async def abort(self) -> None:
        self.moves.forget()
        await self.handshakes.abort()

    def vet(self, method: str, direction: int, profile: Profile | None) -> None:
        shown = self.monitor.status
        if direction and method not in _LEAVE_A_LIMIT and (shown.limit_positive or shown.limit_negative):
            raise Refused(
                Reason.INVALID_STATE, "a limit switch is active, and only a jog or homing leaves it"
            )
        if method == "Home" and not homes_to_index(self.settings):
            self.need_input(Function.HOME)
        if profile and profile.jerk and not JERK_RANGE[0] <= jerk_word(profile) <= JERK_RANGE[1]:
            span = self.settings.show_range(accelerations_for(profile.jerk), Quantity.ACCELERATION)
            jerk = number(self.settings.jerk)
            raise Refused(Reason.OUT_OF_RANGE, f"with a jerk of {jerk}, the drive's accelerations are {span}")

    def vet_target(self, target: int) -> None:
        low, high = self.setup.format.range
        if self.setup.format is Format.MULTI_WORD and not low <= target <= high:
            span = self.settings.show_range((low, high))
            raise Refused(Reason.OUT_OF_RANGE, f'the data_format "multi-word" counts only {span}')

    def need_input(self, function: Function) -> None:
        if not self.setup.has_input(function):
            raise Refused(Reason.INVALID_STATE, f'no input of the drive has the function "{function}"')

    @property
    def torque_needs_link(self) -> bool:
        """No manual says whether the torque outlasts a class 1 connection."""
        return not self.settings.read_only and parse_link(self.settings.link).scheme == "enip-io"

    @property
    def reaction_time(self) -> float:
        return self.exchange.settle + 0.02

    @property
    def starting_speed(self) -> float:
        return self.setup.starting_speed

    def braking_distance(self, speed: float, profile: Profile) -> float:
        distance = speed * speed / (2000 * ramp_word(profile.deceleration))
        if jerk := jerk_word(profile):
            # The ramp builds up in 100 / jerk seconds. A jerk of 1 may instead mean a ramp twice as long.
            distance += speed * 100 / jerk + (distance if jerk == 1 else 0)
        return distance


def accelerations_for(jerk: float) -> tuple[float, float]:
    """The accelerations at which the drive's jerk parameter can express this jerk, all in steps."""
    return 100 * jerk / JERK_RANGE[1], 100 * jerk / JERK_RANGE[0]
