"""Starts moves and watches them to their end.

`Move_Complete` and `At_Home` can be left from the command before, and a move can begin and end between
two polls. So a flag ends a move only together with the position that the move must reach, or after the
flag was seen clear.
"""

from collections.abc import Callable, Sequence

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.exchange import PATIENCE, Motion, motion_of
from gateway.drives.amci.handshakes import Handshakes
from gateway.drives.words import Field
from gateway.errors import CommandFailed, DriveFault
from gateway.motion.driver import Homing, Profile

_HOMING_PAUSE = 2.0  # seconds
_STANDING = 1.0  # seconds without motion or a result, after which a move has been given up
_SERVO_SETTLING = 2.0  # seconds that the encoder may take to catch up with the profile


def jog_bit(direction: int) -> Field:
    return command.JOG_CW if direction > 0 else command.JOG_CCW


class Moves:
    """Amendments set the public attributes, and the running verb acts on them."""

    def __init__(self, handshakes: Handshakes, in_position: int) -> None:
        self._in_position = in_position
        self.handshakes = handshakes
        self.exchange = handshakes.exchange
        self.monitor = handshakes.monitor
        self.hold = False
        self.resume_with: Profile | None = None
        self.near_home = False
        self._jogging = False

    def forget(self) -> None:
        """Leave nothing for a later move to act on."""
        self.hold = self.near_home = self._jogging = self.monitor.held = False
        self.resume_with = None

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

    async def watch(self, done: Callable[[], bool], pause: float = 0, profile: Profile | None = None) -> None:
        """Follow a move that has started and may stand for `pause` seconds. A profile lets it be held."""
        exchange, moved_at, seen_at = self.exchange, self.exchange.read_at, self.position
        while not done():
            self.handshakes.check()
            if profile and self.hold:
                await self._hold(done, profile)
                moved_at = exchange.read_at
                continue
            if self.monitor.status.moving or self.position != seen_at:  # a leg can fit between two polls
                moved_at, seen_at = exchange.read_at, self.position
            elif exchange.read_at - moved_at > pause + _STANDING:
                raise DriveFault("the drive ended the move before its end, and gave no cause")
            await exchange.refresh()
        if self.monitor.status.fault:
            raise DriveFault(self.monitor.status.fault)
        await exchange.finish()
        await self._let_servo_settle()

    async def _let_servo_settle(self) -> None:
        """The servo's flags are about its profile. The shaft may still be on its way, or jammed."""
        exchange = self.exchange
        if not exchange.setup.traits.servo:
            return
        began, before = exchange.read_at, 0
        while (behind := abs(exchange.setup.travelled(exchange.pair(4), self.position))) > 1:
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
        values = exchange.setup.move_words(0, self.resume_with or profile)
        await exchange.start(command.RESUME, values=values, override=True)
        await self.started(start, done=done)
        await exchange.release()

    async def _stay_held(self) -> None:
        """Returns only after a reading that no longer shows the axis as held."""
        while self.hold or self.monitor.held:
            self.monitor.held = self.hold
            await self.exchange.refresh()
            self.handshakes.check()

    async def move(self, profile: Profile, *, to: int | None = None, by: int = 0) -> None:
        exchange = self.exchange
        try:
            await self.handshakes.begin()
            await self._stay_held()
            start, profile = self.position, self.resume_with or profile
            target = start + by if to is None else to
            if target == start:  # a drive could only answer with the flag that it already shows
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
        distance: int | None = None,
    ) -> None:
        """A move that `Move_Complete` ends, which is cleared first. An indexed one runs once."""
        exchange, armed = self.exchange, command.INDEXED in bits
        try:
            if Motion.NEEDS_OWNER in motion_of(exchange.compose(*bits)):
                await exchange.claim()
            await self.handshakes.begin(status.MOVE_COMPLETE)
            start = self.position
            await exchange.start(*bits, values=values, override=override)
            await self.started(start, armed=armed, done=self.complete)
            if armed and command.REGISTRATION not in bits:  # for which a cleared bit is the mark
                await exchange.release()
            await self.watch(self.complete, pause, profile)
        finally:
            self.forget()
        if armed:
            await exchange.settled()
        astray = distance is not None and exchange.setup.travelled(start + distance, self.position)
        if astray or self.monitor.status.moving:
            cause = "; its start input may have come again before we could disarm it" if armed else ""
            raise CommandFailed(f"the move did not end where it should{cause}")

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
                await self.watch_until(lambda: self.near_home or at_home())
                await exchange.start(bit, command.PROXIMITY, values=values, override=True)
            await self.watch(at_home, _HOMING_PAUSE)
        finally:
            self.forget()

    async def watch_until(self, condition: Callable[[], object]) -> None:
        """Poll with no limit of time, for as long as nothing goes wrong."""
        while not condition():
            await self.exchange.refresh()
            self.handshakes.check()
