"""Reads a controller with as few exchanges as tell the truth, since the wire is what limits a line."""

from time import monotonic

from gateway.drives.dcb274.controller import Controller
from gateway.drives.dcb274.line import Garbled, Kind, Unanswered
from gateway.drives.dcb274.tags import COUNTER, ESCAPES, STATUS
from gateway.drives.dcb274.tracker import Tracker
from gateway.motion.tags import Board

_THOROUGH_EVERY = 8  # polls
_REREADINGS = 4


class Monitor:
    """A counter that changes as it should proves motion, and one that does not change proves rest."""

    def __init__(self, controller: Controller, tracker: Tracker, board: Board) -> None:
        self._controller = controller
        self._tracker = tracker
        self._board = board
        self._escapes, self._lapses = controller.look()
        self._polls = 0
        self._word = 0  # of `^`
        self._jog_inputs: int | None = None
        self._shown: tuple[int, ...] | None = None
        board.set(ESCAPES.name, self._escapes)

    async def read(self, *, left_finite: bool = False, ask_moving: bool = False) -> None:
        """`left_finite` is whether motion that a first reading finds is one that ends by itself."""
        controller, tracker = self._controller, self._tracker
        controller.take_turn()
        if tracker.deaf and not await self._answers_again():
            return
        first, was_moving = tracker.count is None, tracker.motion is not None
        self._polls += 1
        thorough = first or not self._polls % _THOROUGH_EVERY
        asked_at = monotonic()
        count, moving = await self._read_motion(ask_moving=ask_moving or (thorough and not was_moving))
        if thorough or not moving or (tracker.motion and tracker.motion.kind == "home"):
            tracker.read_inputs(await controller.confirm("]0", tracker.inputs) & 0xFF)
        if first or (thorough and not moving):
            self._jog_inputs = await controller.confirm("]1", self._jog_inputs) & 0xFF
        lapsed = self._note_disturbances(count)
        if lapsed and count:
            count, moving = await self._read_past_lapse()
        if count:
            tracker.look_for_jump(count, monotonic())
        if moving:
            tracker.moving(count, asked_at, finite=first and left_finite)
        else:
            tracker.standing(count, asked_at, monotonic(), lapsed=lapsed)
        controller.station.moving = moving
        self._show(count)

    async def _read_motion(self, *, ask_moving: bool) -> tuple[int, bool]:
        controller, tracker, motion = self._controller, self._tracker, self._tracker.motion
        count = await controller.ask("Z")
        plausible = tracker.within_reach(count, monotonic())
        if not ask_moving:
            if not motion and count == tracker.count:
                return count, False
            if motion and self._word and plausible and count not in (tracker.count, motion.target, 0):
                return count, True
        self._word = await controller.ask("^")
        if bool(self._word) != bool(motion):
            self._word = await controller.confirm("^", self._word)
        if self._word:
            return count if plausible else await controller.ask("Z"), True
        if motion or count != tracker.count:
            count = await controller.confirm("Z", count)
        return count, False

    async def _read_past_lapse(self) -> tuple[int, bool]:
        """The controller may have been off since the counter was read, and a move would start from zero."""
        for _ in range(_REREADINGS):
            count, moving = await self._read_motion(ask_moving=True)
            if not (self._note_disturbances(count) and count):
                return count, moving
        raise Garbled("the controller keeps missing characters")

    async def _answers_again(self) -> bool:
        try:
            await self._controller.send("^", Kind.WATCH)
        except Unanswered:
            return False
        self._tracker.deaf, self._tracker.count = False, None
        return True

    def _note_disturbances(self, count: int) -> bool:
        escapes, lapses = self._controller.look()
        if escapes != self._escapes:
            self._tracker.escaped(count)
            self._board.set(ESCAPES.name, escapes & 0xFFFF_FFFF)
        lapsed = lapses != self._lapses
        self._escapes, self._lapses = escapes, lapses
        return lapsed

    def _show(self, count: int) -> None:
        self._board.set(COUNTER.name, max(-(2**31), min(count, 2**31 - 1)))
        words = (self._tracker.inputs or 0, self._jog_inputs or 0, self._word & 0xFFFF)
        if words != self._shown:
            STATUS.show(self._board, words, self._shown)
            self._shown = words
