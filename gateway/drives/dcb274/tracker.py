"""What the controller does not know about itself: enabled, position valid, and why a move ended.

It has no I/O and no clock. The controller ends a move at a limit switch, an ESC or a loss of power without
a word, so each end is judged by where the counter stands.
"""

from dataclasses import dataclass
from typing import Literal

from gateway.drives.dcb274.commands import wrap
from gateway.drives.dcb274.tags import HOME, LIMIT_MINUS, LIMIT_PLUS
from gateway.errors import LinkLost
from gateway.motion.driver import DriveStatus

TOP_SPEED = 42_000.0  # steps/s; the controller's ceiling
_ESCAPED = "an ESC, which halts every axis on the line, was sent while this one stood"
_HALTED = "halted with no ramp by an ESC, which stops every axis on the line; the position is lost"
_JUMPED = "the counter jumped to near zero, so the controller seems to have been off; the position is lost"
_DEAF = "a stored program is running; the position and the inputs are not read until it ends"


@dataclass(slots=True)
class Motion:
    """Motion that is running, or that a command on its way may start. "found" is not ours."""

    kind: Literal["index", "constant", "home", "program", "found"]
    direction: int = 0
    speed: float = TOP_SPEED  # the most that it reaches
    target: int | None = None
    finite: bool = False
    stopping: bool = False
    aborting: bool = False


class Tracker:
    """`forward` is whether the controller's plus is the user's positive."""

    def __init__(self, *, forward: bool) -> None:
        self._forward = forward
        self.enabled = self.valid = False
        self.fault = self.warning = ""
        self.motion: Motion | None = None
        self.deaf = False
        self.count: int | None = None  # None while any reading is as likely as any other
        self.inputs: int | None = None
        self.home_levels: set[bool] = set()  # what the home input has read since the latest move began
        self._shown = 0
        self._read_at = 0.0
        self._lost_in_motion = False

    @property
    def status(self) -> DriveStatus:
        motion, inputs = self.motion, self.inputs or 0
        return DriveStatus(
            self._shown,
            enabled=self.enabled,
            moving=motion is not None,
            position_valid=self.valid,
            limit_positive=bool(inputs & LIMIT_PLUS),
            limit_negative=bool(inputs & LIMIT_MINUS),
            fault=self.fault,
            warning=_DEAF if self.deaf else self.warning,
            needs_owner=motion is not None and not motion.finite,
        )

    def forget(self) -> None:
        """After silence nothing is known, for the controller may have been off."""
        self._lost_in_motion |= self.motion is not None
        self.enabled = self.valid = self.deaf = False
        self.motion = self.count = self.inputs = None

    def begin(self, motion: Motion) -> None:
        self.motion, self.warning = motion, ""
        self.home_levels = {bool((self.inputs or 0) & HOME)}

    def within_reach(self, count: int, now: float) -> bool:
        """Whether the running motion can have taken the counter here since it was last read."""
        if self.count is None or self.motion is None:
            return False
        return abs(wrap(count - self.count)) <= self._reach(self.motion, now)

    def _reach(self, motion: Motion, now: float) -> float:
        return 1.2 * motion.speed * (now - self._read_at) + 2

    def look_for_jump(self, count: int, now: float) -> None:
        """A move that was sent just after an unseen power cycle runs from zero, and must be stopped."""
        motion = self.motion
        if motion and motion.kind in ("index", "constant") and self.count is not None:
            reach = self._reach(motion, now)
            if abs(count) <= reach and abs(self.count) > 4 * reach:
                self.enabled = self.valid = False
                self.fault = self.fault or _JUMPED

    def escaped(self, count: int) -> None:
        """A new `count` tells of motion that no reading saw, unless it is the zero of a power cycle."""
        motion = self.motion
        if motion or self._lost_in_motion or (count and self.count not in (None, count)):
            self.valid = self.deaf = False
            if not (motion and motion.aborting):
                self.fault = self.fault or _HALTED
            if motion:
                motion.stopping = True
        else:
            self.warning = _ESCAPED

    def read_inputs(self, inputs: int) -> None:
        self.inputs = inputs
        self.home_levels.add(bool(inputs & HOME))

    def moving(self, count: int, asked_at: float, *, finite: bool) -> None:
        """`finite` is what to assume of motion that is not ours."""
        self.motion = self.motion or Motion("found", finite=finite)
        self._take(count, asked_at)

    def standing(self, count: int, asked_at: float, now: float, *, lapsed: bool) -> None:
        """Raises LinkLost for a power cycle. `lapsed` is whether the controller just missed a character."""
        if count == 0 and ((lapsed and self.enabled) or not self._may_stand_at_zero(now)):
            raise LinkLost("the controller seems to have been off: its counter is back at zero")
        motion, self.motion = self.motion, None
        self._take(count, asked_at)
        if motion:
            self._judge(motion, count)

    def _take(self, count: int, asked_at: float) -> None:
        self.count = self._shown = count
        self._read_at, self._lost_in_motion = asked_at, False

    def _may_stand_at_zero(self, now: float) -> bool:
        if not self.count:
            return True
        motion = self.motion
        if not motion or not self.within_reach(0, now):
            return False
        ended_as_asked = motion.target == 0 or motion.stopping or motion.kind not in ("index", "constant")
        return ended_as_asked or bool(self._limit_met(motion))

    def _limit_met(self, motion: Motion) -> str:
        for direction, mask in ((1, LIMIT_PLUS), (-1, LIMIT_MINUS)):
            if (self.inputs or 0) & mask and motion.direction in (0, direction):
                return "positive" if (direction > 0) == self._forward else "negative"
        return ""

    def _judge(self, motion: Motion, count: int) -> None:
        if count == motion.target and not motion.aborting:
            return
        limit = self._limit_met(motion)
        if motion.stopping and not motion.aborting and not limit and motion.kind != "found":
            return
        self.valid = False
        if motion.stopping or motion.kind == "found":
            return
        if limit:
            self.fault = self.fault or f"the {limit} limit switch ended the move"
        elif motion.kind in ("index", "constant"):
            self.fault = self.fault or "the move ended early: at a stop input, or a limit switch that let go"
