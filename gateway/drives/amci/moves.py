"""Starts moves and watches them to their end.

`Move_Complete` and `At_Home` can be left from the command before, and a move can begin and end between
two polls. So a flag ends a move only together with the position that the move must reach, or after the
flag was seen clear.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.exchange import PATIENCE, Motion, motion_of
from gateway.drives.amci.handshakes import Handshakes
from gateway.drives.words import Field
from gateway.errors import CommandFailed, DriveFault
from gateway.motion.driver import Homing, Profile
from gateway.motion.parameters import Setting
from gateway.motion.tags import Board

_HOMING_PAUSE = 2.0  # seconds
_STANDING = 1.0  # seconds without motion or a result, after which a move has been given up
_SERVO_SETTLING = 2.0  # seconds that the encoder may take to catch up with the profile
_NO_CAUSE = "the drive ended the move before its end, and gave no cause"
_CUT_SHORT = f"{_NO_CAUSE}; if disarming does that to each armed move, set stay_armed = true"
_RAN_AGAIN = "; its start input may have come again before we could disarm it"


def jog_bit(direction: int) -> Field:
    return command.JOG_CW if direction > 0 else command.JOG_CCW


@dataclass(slots=True)
class Wishes:
    """What amendments have asked of one command. Its verb acts on them."""

    command_id: object = None
    hold: bool = False
    resume_with: Profile | None = None
    near_home: bool = False


class Moves:
    def __init__(self, handshakes: Handshakes, board: Board, options: Mapping[str, Setting]) -> None:
        self._board = board
        self._in_position = int(options["in_position_steps"])
        self.stay_armed = bool(options["stay_armed"])
        self.handshakes = handshakes
        self.exchange = handshakes.exchange
        self.monitor = handshakes.monitor
        self._wishes = Wishes()
        self._jogging = False

    @property
    def wishes(self) -> Wishes:
        """The running command's. It outlasts its verb by a poll, and a late wish must not reach the next."""
        if (command_id := self._board.values["Command.Id"]) != self._wishes.command_id:
            self._wishes = Wishes(command_id)
        return self._wishes

    def forget(self) -> None:
        """Leave nothing for a later move to act on."""
        self._wishes = Wishes()
        self._jogging = self.monitor.held = False

    @property
    def position(self) -> int:
        """The drive's commanded position, from which its moves count."""
        return self.exchange.pair(2)

    def complete(self) -> bool:
        return self.exchange.shows(status.MOVE_COMPLETE) and not self.monitor.status.moving

    def complete_at(self, target: int) -> bool:
        return self.complete() and not self.exchange.setup.travelled(self.position, target)

    async def started(self, start: int, *, armed: bool = False, done: Callable[[], bool] = bool) -> None:
        """Wait until the axis has left `start`. An armed move may wait for ever."""

        def underway() -> bool:
            return self.monitor.status.moving or self.position != start or done()

        if not armed:
            await self.handshakes.expect(underway, "start the move")
        while not underway():
            await self.exchange.refresh()
            self.handshakes.check()

    async def watch(
        self,
        done: Callable[[], bool],
        pause: float = 0,
        profile: Profile | None = None,
        if_given_up: str = _NO_CAUSE,
    ) -> None:
        """Follow a move that has started and may stand for `pause` seconds. A profile lets it be held."""
        exchange, moved_at, seen_at = self.exchange, self.exchange.read_at, self.position
        while not done():
            self.handshakes.check()
            if profile and self.wishes.hold:
                await self._hold(done, profile)
                moved_at = exchange.read_at
                continue
            if self.monitor.status.moving or self.position != seen_at:  # a leg can fit between two polls
                moved_at, seen_at = exchange.read_at, self.position
            elif exchange.read_at - moved_at > pause + _STANDING:
                raise DriveFault(if_given_up)
            await exchange.refresh()
        if self.monitor.status.fault:
            raise DriveFault(self.monitor.status.fault)
        await exchange.finish()
        await self._let_servo_settle()

    def _servo_lag(self) -> int:
        """Signed steps from the shaft to the profile; 0 on a stepper."""
        setup = self.exchange.setup
        return setup.travelled(self.exchange.pair(4), self.position) if setup.traits.servo else 0

    async def _let_servo_settle(self) -> None:
        """The servo's flags are about its profile. The shaft may still be on its way, or jammed."""
        exchange = self.exchange
        began, before = exchange.read_at, 0
        while (behind := abs(self._servo_lag())) > 1:
            late = exchange.read_at - began > _SERVO_SETTLING
            if behind <= self._in_position and (late or abs(behind - before) <= 1):
                return
            if late:
                raise DriveFault(f"the shaft stays {behind} steps from its target, past in_position_steps")
            before = behind
            await exchange.refresh()
            if self.monitor.status.fault:
                raise DriveFault(self.monitor.status.fault)

    async def _hold(self, done: Callable[[], bool], profile: Profile) -> None:
        exchange, monitor = self.exchange, self.monitor
        await self.handshakes.idle()
        if done():
            return
        await exchange.write(exchange.idle_block(command.HOLD))
        while not (done() or (exchange.shows(status.IN_HOLD) and not monitor.status.moving)):
            await exchange.refresh()
            if monitor.status.fault:
                raise DriveFault(monitor.status.fault)
            braking = exchange.shows(status.DECELERATING) or done() or exchange.shows(status.IN_HOLD)
            if not braking and exchange.age > PATIENCE:
                raise CommandFailed("the drive did not hold the move")
        if done():
            return
        await self.handshakes.idle()
        await self._stay_held()
        start = self.position
        values = exchange.setup.move_words(0, self.wishes.resume_with or profile)
        await exchange.start(command.RESUME, values=values, override=True)
        await self.started(start, done=done)
        await exchange.release()

    async def _stay_held(self) -> None:
        """Returns only after a reading that no longer shows the axis as held."""
        while self.wishes.hold or self.monitor.held:
            self.monitor.held = self.wishes.hold
            await self.exchange.refresh()
            self.handshakes.check()

    async def move(self, profile: Profile, *, to: int | None = None, by: int = 0) -> None:
        exchange = self.exchange
        try:
            await self.handshakes.begin()
            await self._stay_held()
            start, profile = self.position, self.wishes.resume_with or profile
            if abs(lag := self._servo_lag()) > self._in_position:
                by -= lag  # the drive counts from its profile, and the caller from the shaft
            target = start + by if to is None else to
            if target == start:  # a drive could only answer with the flag that it already shows
                await self._let_servo_settle()
                return
            bit, value = (command.RELATIVE, by) if to is None else (command.ABSOLUTE, to)
            await exchange.start(bit, values=exchange.setup.move_words(value, profile), override=True)
            await self.started(start)
            await exchange.release()  # early, so that the next command need not wait for the zero
            await self.watch(lambda: self.complete_at(target), profile=profile)
        finally:
            self.forget()

    async def run_to_completion(
        self,
        bits: Sequence[Field],
        values: Sequence[int],
        *,
        override: bool = True,
        pause: float = 0,
        profile: Profile | None = None,
        stops: Sequence[int] = (),
    ) -> None:
        """A move that `Move_Complete` ends, which is cleared first. An indexed one runs once.

        `stops` are the places where it turns or ends, counted from its start, if they are known.
        """
        exchange, armed = self.exchange, command.INDEXED in bits
        astray = CommandFailed(f"the move did not end where it should{_RAN_AGAIN if armed else ''}")
        disarms_early = armed and not self._keeps_block(bits)

        def done() -> bool:
            if stops and not min(0, *stops) <= exchange.setup.travelled(start, self.position) <= max(
                0, *stops
            ):
                raise astray
            return self.complete()

        try:
            if Motion.NEEDS_OWNER in motion_of(exchange.compose(*bits)):
                await exchange.claim()
            await self.handshakes.begin(status.MOVE_COMPLETE)
            start = self.position
            await exchange.start(*bits, values=values, override=override)
            await self.started(start, armed=armed, done=self.complete)
            if disarms_early:
                await exchange.release()
            await self.watch(done, pause, profile, _CUT_SHORT if disarms_early else _NO_CAUSE)
        finally:
            self.forget()
        if armed:
            await exchange.settled()
        if self.monitor.status.moving or (
            stops and exchange.setup.travelled(start + stops[-1], self.position)
        ):
            raise astray

    def _keeps_block(self, bits: Sequence[Field]) -> bool:
        """The manuals want an indexed move's block kept to its end, when the next edge would run it again.

        That is harmless for a move to a position. A registration move takes a cleared bit for its mark.
        """
        to_position = command.ABSOLUTE in bits and command.ENCODER_MOVE not in bits
        return self.stay_armed or to_position or command.REGISTRATION in bits

    async def jog(self, direction: int, profile: Profile) -> None:
        exchange = self.exchange
        if not (changing := self._jogging):
            await self.handshakes.begin()
        start, self._jogging = self.position, True
        await exchange.start(jog_bit(direction), values=exchange.setup.move_words(0, profile), override=True)
        if changing:
            await self.change_taken()
        else:
            await self.started(start)

    async def change_taken(self) -> None:
        exchange = self.exchange
        await exchange.settled()
        self.handshakes.check()
        if exchange.shows(status.INVALID_JOG_CHANGE):
            raise CommandFailed("the drive rejected the change to the running move")

    async def find_home(self, homing: Homing) -> None:
        """Ends with the drive's counter at about zero."""
        exchange, seen_clear = self.exchange, False

        def at_home() -> bool:
            nonlocal seen_clear
            seen_clear = seen_clear or not exchange.shows(status.AT_HOME)
            fresh = seen_clear or self.position == 0
            return exchange.shows(status.AT_HOME) and fresh and not self.monitor.status.moving

        def underway() -> bool:
            cleared = was_at_home and not exchange.shows(status.AT_HOME)
            return cleared or (not was_at_home and at_home())

        try:
            await self.handshakes.begin()
            start, was_at_home = self.position, exchange.shows(status.AT_HOME)
            bit = command.HOME_CW if homing.direction > 0 else command.HOME_CCW
            values = exchange.setup.move_words(0, homing.profile)
            await exchange.start(bit, values=values, override=True)
            await self.started(start, done=underway)
            if exchange.setup.parameters.get("home_proximity"):
                await self.watch_until(lambda: self.wishes.near_home or at_home())
                await exchange.start(bit, command.PROXIMITY, values=values, override=True)
            await self.watch(at_home, _HOMING_PAUSE)
        finally:
            self.forget()

    async def watch_until(self, condition: Callable[[], object]) -> None:
        """Poll with no limit of time, for as long as nothing goes wrong."""
        while not condition():
            await self.exchange.refresh()
            self.handshakes.check()
