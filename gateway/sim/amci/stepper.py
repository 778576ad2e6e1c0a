"""What the SD4840E2 and the SMD34E2 have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from gateway.sim.amci import homing, moves, stepper_config
from gateway.sim.amci import words as w
from gateway.sim.amci.encoder import Encoder
from gateway.sim.amci.indexer import Indexer
from gateway.sim.amci.inputs import LIMITS
from gateway.sim.amci.moves import Move
from gateway.sim.amci.profile import Ramp
from gateway.sim.amci.stepper_config import StepperConfig

# Command word 1.
_REVERSE_BLEND = 0x0010
_DWELL = 0x0200
PROXIMITY = 0x0800
_FOLLOW_ENCODER = 0x4000

_FARTHEST = 8_388_607
_FASTEST = 2_999_999


class Stepper(Indexer):
    """It leaves the factory with no configuration."""

    input_count = 3
    hold_state_after = ("position", "jog", "home", "assembled")
    lowest_position: int
    highest_current: int

    @property
    def counter(self) -> int:
        return round(self.profile.position) + self.offset

    @property
    def encoder(self) -> int:
        return self.feedback.count if self.config and self.config.use_encoder else 0

    @property
    def settings(self) -> StepperConfig:
        if not self.config:
            raise w.Refused("the drive has no configuration")
        return self.config

    def turn_encoder(self, counts: float = 0.0, speed: float = 0.0) -> None:
        """Take the encoder off the motor, turn it by some counts, and keep it turning at a speed."""
        with self._touched():
            self.feedback.on_motor, self.feedback.speed = False, speed
            self.feedback.turned += counts

    def replug(self) -> None:
        super().replug()
        self.flags |= w.INPUT_ERROR

    def set_home(self) -> None:
        super().set_home()
        self.feedback.preset(0)

    def read_ramp(self, block: w.Block) -> Ramp:
        return replace(self._straight_ramp(block), jerk=w.within("jerk", block[9], 0, 5000))

    def _fit(self, wiring: Mapping[str, object]) -> None:
        self.feedback = Encoder(self.shaft)
        self.saved_config: StepperConfig | None = None
        self.saved_segments: list[tuple[int, Ramp]] = []

    def _boot(self) -> None:
        super()._boot()
        self.profile.position = 0.0
        self.enabled = False
        self.current = 0  # tenths of an ampere
        self._jerk = 0
        self._mirror: w.Block | None = None  # the input words in configuration mode
        self._play = self.shaft.position  # from the profile's position to the shaft's
        self._left_at = self.shaft.position
        self._adopt(self.saved_config)

    def _adopt(self, config: StepperConfig | None) -> None:
        self.config = config
        self.segments = list(self.saved_segments)
        self.current = config.motor_current if config else 0
        self.inputs.configure(config.inputs if config else ())
        self.flags = self.flags & ~(w.HELD | w.AT_HOME | w.COMPLETE) | w.POSITION_INVALID
        self._held = None
        self._align()

    def _obey(self, before: w.Block, block: w.Block) -> None:
        self._mirror = None
        if block[0] & w.CONFIGURE:
            self._configure(block)
            return
        self._set_enabled(bool(block[1] & w.ENABLE and self.config))
        self._take_levels(block)
        self._supervise()
        self._attempt(self._command, before, block)
        self._shake_hands(block)

    def _configure(self, block: w.Block) -> None:
        reading = block[1] & stepper_config.READ
        if self.move:
            self.violations.append("configuration mode was entered during a move")
        self._armed = None
        if not reading or self.readings.read_back_drops_current:
            self._set_enabled(False)
        if not reading:
            try:
                self._adopt(self._parse_config(block))
            except w.Forbidden as error:
                self.violations.append(f"invalid configuration: {error}")
                self._adopt(None)
        if not self.config:
            return
        first, second, *rest = self.config.words
        if reading:
            self._mirror = (first, second | (reading if self.readings.read_back_shows_read_bit else 0), *rest)
        elif block[1] & stepper_config.SAVE:
            self.saved_config, self._mirror, self.deaf = self.config, (*block[:9], 0xAAAA), True
            self.flash_writes += 1
        else:
            self._mirror = block

    def _set_enabled(self, enabled: bool) -> None:
        self.enabled = enabled
        if not enabled:
            self._cut_current()

    def _execute(self, command: int, block: w.Block) -> None:
        if command == w.PROGRAM:
            self._require_rest("programming")
            self.segments = []
            self.flags |= w.PROGRAMMING
        elif command == w.SEGMENT:
            self._take_segment(block)
        elif command == w.PRESET_ENCODER:
            self._preset_encoder(block)
            self._acknowledged = command
        else:
            super()._execute(command, block)

    def _take_segment(self, block: w.Block) -> None:
        if not self.flags & w.WANTS_SEGMENT or not block[0] & w.PROGRAM:
            raise w.Forbidden("a segment was sent that the drive had not asked for")
        w.within("segment number", len(self.segments) + 1, 1, 16)
        w.within("reserved word 8", block[8], 0, 0)
        self.segments.append((self._position(block), self.read_ramp(block)))

    def _shake_hands(self, block: w.Block) -> None:
        if not self.flags & w.PROGRAMMING:
            return
        self.flags &= ~w.WANTS_SEGMENT
        if not block[0] & w.PROGRAM:
            self.flags &= ~w.PROGRAMMING
            if block[1] & w.SAVE:
                self.saved_segments, self.deaf = list(self.segments), True
                self.flash_writes += 1
        elif not block[0] & w.SEGMENT:
            self.flags |= w.WANTS_SEGMENT

    def _position(self, block: w.Block) -> int:
        value = w.join(block, 2, self.settings.command_format)
        return w.within("position", value, self.lowest_position, _FARTHEST)

    def _rates(self, block: w.Block) -> tuple[int, int]:
        acceleration = w.within("acceleration", block[6], 1, 5000)
        return 1000 * acceleration, 1000 * w.within("deceleration", block[7], 1, 5000)

    def _straight_ramp(self, block: w.Block) -> Ramp:
        start = self.settings.starting_speed
        speed = w.within("speed", w.join(block, 4, self.settings.command_format), start, _FASTEST)
        return Ramp(speed, *self._rates(block), starting_speed=start)

    def _plan(self, command: int, block: w.Block) -> Move:
        if command & w.JOG:
            try:
                return self._plan_endless(1 if command == w.JOG_CW else -1, block)
            except w.Forbidden:
                self.flags |= w.COMPLETE
                raise
        if command == w.RUN_ASSEMBLED:
            if len(self.segments) < 2:
                raise w.Refused("no assembled move is stored")
            if block[1] & _DWELL:
                return moves.dwell(self, block[9] / 1000, self.segments)
            return moves.blend(self, -1 if block[1] & _REVERSE_BLEND else 1, self.segments)
        ramp = self.read_ramp(block)
        self._jerk = ramp.jerk
        if command & (w.HOME_CW | w.HOME_CCW):
            sensor = self._home_sensor()
            if self.settings.use_proximity_bit:
                sensor = replace(sensor, near=lambda: bool(self.block[1] & PROXIMITY))
            return homing.find_home(
                self, 1 if command == w.HOME_CW else -1, ramp, ramp.starting_speed, sensor
            )
        if command == w.ABSOLUTE and self.flags & w.POSITION_INVALID:
            raise w.Refused("an absolute move needs a valid position")
        return self._plan_finite(command == w.ABSOLUTE, block, ramp)

    def _plan_finite(self, absolute: bool, block: w.Block, ramp: Ramp) -> Move:
        origin = -self.offset if absolute else self.profile.position
        return moves.to_position(self, origin + self._position(block), ramp)

    def _plan_endless(self, way: int, block: w.Block) -> Move:
        mode = block[1] & (w.REGISTRATION | w.FOLLOW | _FOLLOW_ENCODER)
        if mode & (mode - 1):
            raise w.Forbidden(f"command word 1 asks for several kinds of move: {block[1]:#06x}")
        if mode == w.REGISTRATION:
            form = self.settings.command_format
            stopping = w.within("stopping distance", w.join(block, 2, form), 0, _FARTHEST)
            least = w.within("minimum distance", w.join(block, 8, form), 0, _FARTHEST)
            return moves.registration(self, way, self._straight_ramp(block), stopping, least)
        unwind = block[9] if block[9] > 20 else 0
        if mode == w.FOLLOW:
            return moves.follow(self, self._setpoint, unwind, lambda: self.profile.position + self.offset)
        if mode == _FOLLOW_ENCODER:
            self._require_encoder()
            return moves.follow(self, self._setpoint, unwind, lambda: self.encoder)
        return moves.jog(self, way, self.read_ramp(block), w.COMPLETE)

    def _setpoint(self, block: w.Block) -> moves.Setpoint:
        gain = 10 * w.within("proportional coefficient", block[8], 1, 50)
        ramp = Ramp(_FASTEST, *self._rates(block))
        return moves.Setpoint(w.join(block, 2, "little"), w.join(block, 4, "little"), gain, ramp)

    def _home_sensor(self) -> homing.Sensor:
        return homing.switch(self)

    def _require_encoder(self) -> None:
        if not self.settings.use_encoder:
            raise w.Forbidden("the encoder is not configured")

    def _preset(self, block: w.Block) -> None:
        self._set_counter(self._position(block))

    def _preset_encoder(self, block: w.Block) -> None:
        self._require_encoder()
        self.feedback.preset(self._position(block))

    def _set_counter(self, value: int) -> None:
        super()._set_counter(value)
        self._align()

    def _reset(self, block: w.Block) -> None:
        if self.flags & w.STALLED:
            self._align()
        super()._reset(block)
        self.flags &= ~w.AT_LIMIT

    def _abort(self) -> None:
        if self.move:
            self.flags |= w.POSITION_INVALID
        super()._abort()

    def _emergency_stop(self) -> None:
        self.flags |= w.POSITION_INVALID
        super()._emergency_stop()

    def _bar(self, way: int) -> None:
        self.flags |= w.AT_LIMIT
        if way == self.profile.way:
            self._barred.add(way)

    def _lose_host(self) -> None:
        self.flags |= w.POSITION_INVALID
        if self.readings.stepper_stops_on_lost_io:
            self._abort()

    def _working(self) -> bool:
        return self.move is not None or bool(self.feedback.speed)

    def _cycle(self, seconds: float) -> None:
        self.feedback.turned += self.feedback.speed * seconds
        super()._cycle(seconds)

    def _supervise(self) -> None:
        if self._can_move():
            self.shaft.energise(self.current > 0)
        else:
            self._cut_current()
        if self.flags & w.AT_LIMIT and not self.inputs.active.intersection(LIMITS.values()):
            self.flags &= ~w.AT_LIMIT
        self._track_encoder()
        config = self.config
        watching = config and config.detect_stalls and not self.flags & w.STALLED
        if config and watching and abs(self._slip() - self._aligned) > config.steps_per_turn / 8:
            self.flags |= w.STALLED | w.POSITION_INVALID
            self._abort()

    def _slip(self) -> float:
        """By how many steps the motor is ahead of the encoder, plus a constant."""
        if not self.config or not self.config.use_encoder:
            return 0.0
        ratio = self.config.steps_per_turn / self.config.encoder_per_turn
        return self.profile.position - self.feedback.turned * ratio

    def _align(self) -> None:
        self._track_encoder()
        self._aligned = self._slip()

    def _track_encoder(self) -> None:
        if self.config and self.config.use_encoder:
            self.feedback.track(self.config.encoder_per_turn, self.config.steps_per_turn)

    def _turn_shaft(self, abruptly: bool = False) -> None:
        shaft, profile = self.shaft, self.profile
        self._play += shaft.position - self._left_at  # it was turned by hand, or held back
        self._left_at = profile.position + self._play
        if shaft.energised:
            shaft.follow(self._left_at, profile.velocity, self.settings.starting_speed if abruptly else None)
        self._track_encoder()

    def _status(self) -> w.Block:
        if self._mirror:
            return self._mirror
        bits = self._bits() | (w.ENABLED if self.enabled else 0)
        form = self.config.status_format if self.config else "multi-word"
        return (
            bits & 0xFFFF | (0 if self.config else w.CONFIG_ERROR),
            bits >> 16,
            *w.split(self.counter, form),
            *w.split(self.encoder, form),
            *w.split(self.captured, form),
            self.current,
            self._jerk,
        )

    @abstractmethod
    def _parse_config(self, block: w.Block) -> StepperConfig: ...

    @abstractmethod
    def _take_levels(self, block: w.Block) -> None:
        """Act on the bits of command word 1 that need no edge."""
