"""Turns input words into a `DriveStatus`, and notices what the drive did by itself."""

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.exchange import Exchange, Motion
from gateway.drives.amci.formats import Format
from gateway.drives.amci.parameters import Function
from gateway.drives.amci.record import Record, Reference
from gateway.drives.amci.setup import Setup
from gateway.drives.amci.tables import Words
from gateway.drives.words import signed
from gateway.errors import LinkLost
from gateway.motion.driver import Context, DriveStatus
from gateway.motion.tags import Tag, Type

_FROZEN = 2.0  # seconds without a heartbeat
_HALF_BEAT = 0.4  # polls further apart than this could miss a beat and its return
_BEAT = status.HEARTBEAT.mask
_CONFIGURATION_MODE = status.CONFIGURATION_MODE.mask
_FLAGS = DriveStatus._fields.index("enabled")
_MULTI_WORD = Format.MULTI_WORD
_NEAR_OVERFLOW = 32_000_000  # steps; past 32,767,999 a multi-word position is arbitrary
_SOMEONE_ELSE = 1.0  # seconds after our last write, when an enable can no longer be its echo
_TORQUE_CONSTANT = 124  # mNm/A

TORQUE = Tag(
    "Status.Torque", Type.DOUBLE, "The torque, as estimated from the motor's current.", "Nm", (-1.3, 1.3)
)


class Heartbeat:
    """Outlives a connection, so that a frozen drive stays offline until it beats again."""

    def __init__(self) -> None:
        self.frozen = False
        self._level: int | None = None
        self._beat_at = self._read_at = self._watched_since = 0.0

    def restart(self) -> None:
        """Forget the last level, since a drive may have been off meanwhile."""
        self._level = None

    def is_alive(self, words: Words, now: float) -> bool:
        """False if the polls were too far apart to tell. Raises `LinkLost` if it has stopped."""
        if now - self._read_at > _HALF_BEAT:
            self._watched_since = now
        self._read_at, level = now, words[1] & _BEAT
        if words[0] & _CONFIGURATION_MODE:  # which has no heartbeat
            self._level, self.frozen = None, False
        elif level != self._level:
            self.frozen = self.frozen and self._level is None
            self._level, self._beat_at = level, now
        elif now - self._beat_at > _FROZEN:
            if now - self._watched_since < _FROZEN / 2:
                return False
            self.frozen = True
            raise LinkLost("the drive answers, but its heartbeat has stopped")
        return True


class Monitor:
    """The driver sets the public attributes, and the next reading shows them."""

    def __init__(self, context: Context, exchange: Exchange, record: Record) -> None:
        self._context = context
        self._exchange = exchange
        self._record = record
        self._traits = exchange.setup.traits
        self._read_only = context.settings.read_only
        self._absolute = bool(context.settings.options.get("absolute_position"))
        self._torque_scale = _TORQUE_CONSTANT if context.settings.steps_per_unit > 0 else -_TORQUE_CONSTANT
        self.mismatch = ""
        self.held = False
        self.trip = ""  # a fault that the drive forgets by itself, kept until Reset
        self.configured = False  # the drive holds our configuration, and we are not changing it
        self.status = DriveStatus(0)
        self.off_at = 0.0  # when the power stage was first seen off
        self._was_enabled = False
        self._was_unplugged = self._excused = False
        self._words: Words | None = None
        self._setup: Setup | None = None
        self._key: tuple[object, ...] = ()
        self._flags: tuple[object, ...] = ()

    def restart(self) -> None:
        """Start afresh from the first words of a new connection."""
        exchange = self._exchange
        self.configured = self.held = self._was_enabled = self._was_unplugged = self._excused = False
        self.off_at, self._key = exchange.read_at, ()

    def read(self) -> DriveStatus:
        """Runs on every poll, so the common cases do little."""
        exchange, before = self._exchange, self._words
        words, setup = exchange.words, exchange.setup
        key = (
            words[0],
            words[1] & ~_BEAT,
            words[6],
            words[7],
            setup,
            exchange.block,
            exchange.motion,
            exchange.levels_changed,
            self.mismatch,
            self.held,
            self.trip,
            self.configured,
            self._record.reference,
        )
        if key != self._key:
            self._key, self._flags = key, self._judge()[_FLAGS:]
            if setup is not self._setup:
                self._setup, before = setup, None
        elif words == before:
            return self.status
        self._words = words
        self._traits.status.show(self._context.board, words, before, setup.format)
        self.status = tuple.__new__(DriveStatus, self._positions(words, setup) + self._flags)
        return self.status

    def _positions(self, words: Words, setup: Setup) -> tuple[object, ...]:
        if words[0] & _CONFIGURATION_MODE:
            return self.status[:_FLAGS]
        decode, scale = setup.format.decode, setup.steps_per_count
        motor = decode(words[2], words[3])
        if self._traits.servo:
            self._context.board.set(TORQUE.name, signed(words[8]) * self._torque_scale / 100_000)
            encoder = decode(words[4], words[5])
            return encoder, 1000 * signed(words[9]), motor, encoder
        if setup.format is _MULTI_WORD and abs(motor) > _NEAR_OVERFLOW:
            self._record.reference = Reference.LOST
        return motor, None, None, decode(words[4], words[5]) * scale if scale else None

    def _judge(self) -> DriveStatus:
        exchange = self._exchange
        shows, scale = exchange.shows, exchange.setup.steps_per_count
        self._notice_restart()
        if shows(status.CONFIGURATION_MODE):
            self._was_enabled = False
            warning = "the drive is in configuration mode" if self._read_only else ""
            return DriveStatus(0, fault=self.trip, warning=warning, mismatch=self.mismatch)
        self._excuse_cable()
        fault = self._fault()
        if not self._read_only:
            self._follow_enable(fault)
        # With no command running, the stop that this brings about is what writes the levels.
        unwritten = exchange.levels_changed or (command.ENABLE.read(exchange.block) and not exchange.enable)
        return DriveStatus(
            0,
            enabled=shows(status.ENABLED) and not shows(status.DRIVER_FAULT),
            moving=shows(status.MOVING_CW) or shows(status.MOVING_CCW) or not shows(status.STOPPED),
            position_valid=not shows(status.POSITION_INVALID) and self._position_is_ours(),
            limit_positive=self._active(Function.CW_LIMIT),
            limit_negative=self._active(Function.CCW_LIMIT),
            fault=self.trip or fault,
            warning=self._warning(),
            mismatch=self.mismatch,
            needs_owner=bool(Motion.NEEDS_OWNER & exchange.motion or unwritten),
            held=shows(status.IN_HOLD) if self._read_only else self.held,
            captured_position=exchange.pair(6) * scale if scale else None,
            sto_active=shows(status.STO_ACTIVE),
            stalled=shows(status.STALL),
            overheated=shows(status.HOT),
        )

    def _notice_restart(self) -> None:
        shows = self._exchange.shows
        if self.configured and (shows(status.CONFIGURATION_MODE) or shows(status.CONFIGURATION_ERROR)):
            raise LinkLost("the drive has lost its configuration, as it does in a power cycle")

    def _excuse_cable(self) -> None:
        """A stepper raises its input error for an unplugged cable too, and a lost link needs no Reset."""
        shows = self._exchange.shows
        unplugged = shows(status.CONNECTION_WAS_LOST) and not self._traits.servo
        excused = self._excused or (unplugged and not self._was_unplugged)
        self._excused = excused and shows(status.INPUT_ERROR) and not self._at_a_limit()
        self._was_unplugged = unplugged

    def _follow_enable(self, fault: str) -> None:
        """Keep our enable level true to the drive, so that no write drops a load or re-energises it."""
        exchange = self._exchange
        enabled, was_enabled = exchange.shows(status.ENABLED), self._was_enabled
        self._was_enabled = enabled
        dropped = was_enabled and not enabled
        if dropped:
            self.off_at = exchange.read_at
        if exchange.shows(status.DRIVER_FAULT) or (dropped and exchange.enable):
            exchange.enable = False
            if not self._traits.servo and (self.status.moving or exchange.motion):
                self._record.reference = Reference.LOST  # the rotor coasts, and the drive does not count it
            if not fault and not self._traits.servo:
                raise LinkLost("the drive lost its enable, as it does in a power cycle")
            self.trip = self.trip or fault or "the drive switched itself off, as STO or a fault makes it"
        elif enabled and not was_enabled and exchange.age > _SOMEONE_ELSE:
            exchange.enable = True

    def _position_is_ours(self) -> bool:
        if self._read_only:
            return True
        reference = self._record.reference
        if self.mismatch or reference is Reference.LOST:
            return False
        return reference is Reference.SET or self._absolute or not self._traits.servo

    def _active(self, function: Function) -> bool:
        return bool(self._exchange.words[1] & self._exchange.setup.input_masks.get(function, 0))

    def _at_a_limit(self) -> bool:
        switches = self._active(Function.CW_LIMIT) or self._active(Function.CCW_LIMIT)
        return switches or self._exchange.shows(status.LIMIT_CONDITION)

    def _fault(self) -> str:
        shows = self._exchange.shows
        causes = (
            (shows(status.STO_FAILURE), "the STO circuit has failed; cycle the drive's power"),
            (shows(status.STO_ACTIVE), "safe torque off (STO) is active"),
            (shows(status.DRIVER_FAULT), f"driver fault: {self._traits.driver_fault}"),
            (shows(status.ENCODER_ERROR), "the absolute encoder has an error; cycle the drive's power"),
            (shows(status.STALL), "the motor stalled"),
            (self._active(Function.EMERGENCY_STOP), "the emergency stop input is active"),
            (shows(status.INPUT_ERROR) and not self._excused, self._input_error()),
            (not shows(status.MODULE_OK), "the drive reports an internal fault"),
        )
        return next((text for present, text in causes if present), "")

    def _input_error(self) -> str:
        ends = ("positive", "negative")[:: 1 if self._context.settings.steps_per_unit > 0 else -1]
        for function, end in zip((Function.CW_LIMIT, Function.CCW_LIMIT), ends, strict=True):
            if self._active(function):
                return f"the {end} limit switch was reached"
        return "a limit switch or the emergency stop input was active"

    def _warning(self) -> str:
        shows = self._exchange.shows
        causes = (
            (shows(status.HOT), "the drive is above 90 °C"),
            (self._read_only and shows(status.CONFIGURATION_ERROR), "the drive has no valid configuration"),
        )
        return "; ".join(text for present, text in causes if present)
