"""The commands, inputs and status bits that all three models have."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping

from gateway.sim.amci import moves
from gateway.sim.amci import words as w
from gateway.sim.amci.device import Device
from gateway.sim.amci.inputs import LIMITS, Function, Inputs
from gateway.sim.amci.moves import Move
from gateway.sim.amci.profile import Profile, Ramp
from gateway.sim.shaft import Shaft
from gateway.sim.wire import Wire

_SLICES = 10  # of a cycle in which the shaft may reach a sensor
_MAY_LEAVE_A_LIMIT = ("jog", "registration", "home")
_HELD_BY_A_BIT = ("jog", "follower")


class Indexer(Device):
    """A command that it will not run sets Command_Error, and `refusals` says why."""

    input_count: int
    modbus_connections: int
    reserved: tuple[int, int]  # the bits of the two command words that must be zero
    hold_state_after: tuple[moves.Kind, ...]

    def __init__(
        self,
        shaft: Shaft,
        wire: Wire,
        wiring: Mapping[str, object],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(shaft, wire, clock)
        self.inputs = Inputs(shaft, self.input_count, wiring)
        self.refusals: list[str] = []
        self.temperature = 40.0  # °C: a warning above 90, a driver fault from 95
        self.encoder_broken = False
        self._tripped = False
        self._fit(wiring)
        self.power(True)

    def trip(self, present: bool = True) -> None:
        with self._touched():
            self._tripped = present
            self._supervise()

    def set_input(self, number: int, operated: bool | None) -> None:
        """Operate or release the sensor on an input. None gives it back to the machine."""
        with self._touched():
            if operated is None:
                self.inputs.forced.pop(number, None)
            else:
                self.inputs.forced[number] = operated
            self._react()

    def pulse_input(self, number: int) -> None:
        self.set_input(number, True)
        self.set_input(number, False)

    def stall(self, jammed: bool = True) -> None:
        """Jam the shaft where it is, or free it."""
        with self._touched():
            here, far = self.shaft.position, float("inf")
            self.shaft.blocked_between = (here, here) if jammed else (-far, far)

    def io_lost(self) -> None:
        """The class 1 connection has ended."""
        with self._touched():
            self._lose_host()

    def replug(self) -> None:
        """The network cable was out for a moment."""
        self.io_lost()
        self.flags |= w.CONNECTION_LOST

    def stop_at_once(self) -> None:
        """Stop the profile as an immediate stop does."""
        self.profile.halt()
        self._turn_shaft(abruptly=True)

    def set_home(self) -> None:
        self._turn_shaft()
        self._set_counter(0)
        self.flags |= w.AT_HOME

    def hit_limit(self, way: int) -> None:
        self.flags |= w.INPUT_ERROR
        self._bar(way)
        self._abort()

    def _boot(self) -> None:
        self.flags = w.MODULE_OK  # the latched bits of both status words
        self.profile = Profile(self.shaft.position)
        self.offset = 0  # from the profile's position to the counter
        self.captured = 0
        self.move: Move | None = None
        self._held: Move | None = None
        self._armed: w.Block | None = None
        self._barred: set[int] = set()  # directions, until Reset Errors
        self._acknowledged = 0  # the command bit that Command_Acknowledge answers

    def _working(self) -> bool:
        return self.move is not None

    def _cycle(self, seconds: float) -> None:
        self._supervise()
        self._react()
        if self.move:
            reach = 2 * abs(self.profile.velocity) * seconds + 1
            watching = self.move.kind == "home" or self.inputs.edge_within(reach)
            slices = _SLICES if watching and self.move.way and self.profile.moving else 1
            for _ in range(slices):
                self.profile.advance(seconds / slices)
                self._turn_shaft()
                self._react()

    def _react(self) -> None:
        """Answer the inputs, and take the move a step further."""
        if self.inputs.scan():
            self._answer_inputs(self.inputs.rose)
        move = self.move
        if move and next(move.script, True) and not move.stopping:
            self.flags |= move.outcome
            self.move = None
            self._turn_shaft()

    def _answer_inputs(self, rose: set[int]) -> None:
        move = self.move
        if Function.EMERGENCY_STOP in rose:
            self._emergency_stop()
        for way, limit in LIMITS.items():
            if limit in rose and move and not (move.kind == "home" and way == move.way):
                self.hit_limit(way)
        jogging = move and move.kind in ("jog", "registration")
        if Function.START_INDEXED in rose or (Function.STOP_JOG in rose and jogging):
            self.captured = self.encoder
        if Function.START_INDEXED in rose and self._armed and not move:
            self._attempt(self._fire, self._armed)

    def _command(self, before: w.Block, block: w.Block) -> None:
        """Act on the edge in word 0 of a block in command mode."""
        rising = block[0] & ~before[0]
        if not block[0] & self._acknowledged:
            self._acknowledged = 0
        if self._armed and not (block[0] & self._armed[0] and block[1] & w.INDEXED):
            self._armed = None
            if self.move and not self.move.stopping and self.readings.indexed_move_needs_its_block:
                self.profile.brake()
                self._wind_down(self.move)
        if block[0] & self.reserved[0] or block[1] & self.reserved[1]:
            raise w.Forbidden(f"reserved bits are set in {block[0]:#06x} {block[1]:#06x}")
        if rising & (rising - 1):
            raise w.Forbidden(f"several command bits rose at once: {rising:#06x}")
        if rising:
            self._execute(rising, block)

    def _execute(self, command: int, block: w.Block) -> None:
        if command == w.HOLD:
            self._hold()
        elif command == w.IMMEDIATE_STOP:
            self._abort()
        elif command == w.RESET:
            self._reset(block)
            self._acknowledged = command
        elif command == w.PRESET:
            self._require_rest("a preset")
            self._preset(block)
            self._acknowledged = command
        elif command == w.RESUME:
            if not (self._held and self._held.resume):
                raise w.Refused("there is no move to resume")
            self._launch(self._held.resume(self.read_ramp(block)))
        elif block[1] & w.INDEXED:
            if not self.inputs.has(Function.START_INDEXED):
                raise w.Forbidden("no input is configured to start an indexed move")
            self._plan(command, block)
            self.flags &= ~w.COMPLETE
            self._armed = (command, *block[1:])
        else:
            self._launch(self._plan(command, block))

    def _attempt(self, action: Callable[..., None], *blocks: w.Block) -> None:
        try:
            action(*blocks)
        except w.Refused as error:
            self.flags |= w.COMMAND_ERROR
            self.refusals = [*self.refusals[-99:], str(error)]
            self._held = None
            if isinstance(error, w.Forbidden):
                self.violations.append(str(error))

    def _fire(self, armed: w.Block) -> None:
        self._launch(self._plan(armed[0], armed))

    def _require_rest(self, what: str) -> None:
        if self.move:
            raise w.Forbidden(f"{what} was commanded before the last move had ended")

    def _launch(self, move: Move) -> None:
        self._require_rest("a move")
        self.flags &= ~(w.COMPLETE | w.AT_HOME | w.HELD)
        self._held = None
        active = self.inputs.active
        if not self._can_move():
            raise w.Refused("the driver is not enabled")
        if self.flags & w.COMMAND_ERROR and self.readings.command_error_blocks_moves:
            raise w.Refused("the last command error has not been reset")
        if move.kind not in _MAY_LEAVE_A_LIMIT and active.intersection(LIMITS.values()):
            raise w.Refused("only a jog, a registration move or homing can start on a limit switch")
        if Function.EMERGENCY_STOP in active or (move.kind != "home" and LIMITS.get(move.way) in active):
            self.flags |= w.INPUT_ERROR
        elif move.way in self._barred:
            raise w.Refused("an input error has not been reset")
        else:
            self.move = move

    def _hold(self) -> None:
        move = self.move
        if not move and self.readings.hold_when_idle_is_error:
            raise w.Refused("there is no move to hold")
        if not move or move.stopping or move.kind == "gearing":
            return
        if move.kind in _HELD_BY_A_BIT and self.readings.hold_in_jog_is_error:
            raise w.Refused("a jog cannot be held")
        self.profile.brake()
        if move.kind == "position" and self.profile.target is not None:
            return  # it is on its last ramp, and completes
        self._wind_down(move, move.kind in self.hold_state_after)

    def _wind_down(self, move: Move, held: bool = False, seconds: float = 0.0) -> None:
        """Drop a move's script. It ends, with no outcome, some time after the profile has come to rest."""

        def script() -> moves.Script:
            yield from moves.until_rest(self)
            yield from moves.pause(self, seconds)
            self.move = None
            self._turn_shaft()
            if held:
                self._held = move
                self.flags |= w.HELD

        move.script, move.stopping = script(), True

    def _abort(self) -> None:
        """An immediate stop."""
        if self.move:
            self.stop_at_once()
            self._wind_down(self.move)

    def _emergency_stop(self) -> None:
        self.flags |= w.INPUT_ERROR
        self._held = None
        self._abort()

    def _cut_current(self) -> None:
        self.shaft.energise(False)
        self.profile.halt()
        self.move = None

    def _reset(self, block: w.Block) -> None:
        self.flags &= ~(w.COMMAND_ERROR | w.INPUT_ERROR | w.COMPLETE | w.STALLED | w.CONNECTION_LOST)
        self._barred.clear()

    def _set_counter(self, value: int) -> None:
        self.offset = value - round(self.profile.position)
        self.flags &= ~(w.POSITION_INVALID | w.COMPLETE)

    def _faulty(self) -> bool:
        return self._tripped or self.temperature >= 95

    def _bits(self) -> int:
        """Both status words, but for what differs between the models."""
        bits, profile = self.flags | self.inputs.bits << 16, self.profile
        if profile.moving:
            bits |= w.MOVING_CW if profile.way > 0 else w.MOVING_CCW
            if profile.rate:
                bits |= w.ACCELERATING if profile.rate > 0 else w.DECELERATING
        elif not (self.move and self.move.stopping):
            bits |= w.STOPPED
        if self._acknowledged:
            bits |= w.ACKNOWLEDGE
        if self.encoder_broken:
            bits |= w.ENCODER_ERROR
        return bits | w.HOT if self.temperature > 90 else bits

    @property
    @abstractmethod
    def encoder(self) -> int:
        """The encoder position that the drive would report now."""

    @abstractmethod
    def read_ramp(self, block: w.Block) -> Ramp:
        """Check the words of a move from the speed on."""

    @abstractmethod
    def _fit(self, wiring: Mapping[str, object]) -> None:
        """Set up what outlasts a power cycle."""

    @abstractmethod
    def _plan(self, command: int, block: w.Block) -> Move: ...

    @abstractmethod
    def _preset(self, block: w.Block) -> None: ...

    @abstractmethod
    def _can_move(self) -> bool: ...

    @abstractmethod
    def _bar(self, way: int) -> None:
        """Take note that a move has run into this limit switch."""

    @abstractmethod
    def _supervise(self) -> None:
        """Watch the power stage and the encoder."""

    @abstractmethod
    def _turn_shaft(self, abruptly: bool = False) -> None:
        """Make the shaft do what the profile has done."""

    @abstractmethod
    def _lose_host(self) -> None: ...
