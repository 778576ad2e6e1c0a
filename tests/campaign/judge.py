"""The model: what one simulated shaft may have done, given what was asked and what went wrong.

It knows the calls and their answers, the faults, and what a client reads. It knows nothing of the
gateway's insides, and gives it the benefit of every doubt: a call with no answer may have been carried out.
"""

import math
from dataclasses import dataclass
from enum import Enum
from time import monotonic

LIMITS = (
    100.0,
    160.0,
)  # mm; far from 0, where a DCB-274 that lost power cannot be told from one that did not
MIDDLE = 130.0
JOG_TIMEOUT = 0.4
PATIENCE = 6.0  # seconds for a stop to take hold or a silence to show, on a loaded machine

FINITE = ("MoveAbsolute", "MoveRelative")
ENDLESS = ("MoveVelocity", "Jog")
MOVES = (*FINITE, *ENDLESS, "Home", "Resume")
DECLARES = ("SetPosition", "Home")
OUTCOMES = ("Busy", "Done", "Aborted", "Error")
TAGS = (
    *(f"Command.{name}" for name in ("Id", "Message", *OUTCOMES)),
    *(f"Status.{name}" for name in ("Connected", "StateText", "Position", "Target", "PositionValid")),
    *(f"Status.{name}" for name in ("Enabled", "Moving", "Fault", "ConfigMismatch")),
)


class Promise(Enum):
    ASKED = "no motion that nobody asked for, and no command twice"
    DONE = "no Done unless the shaft is at its target, and exactly one outcome"
    STOP = "no Stop lost, and no soft limit crossed"
    TORQUE = "no holding torque dropped unasked"
    FRESH = "no Good value that is stale, and recovery by itself"


@dataclass
class Call:
    method: str
    arguments: tuple = ()
    asked_at: float = 0.0
    answered_at: float = math.inf
    status: str | None = None  # stays None if no answer came
    id: tuple | None = None  # the gateway's start count and the command id
    start: float | None = None  # where the shaft was, if it is certain to have stood there
    outcome: str | None = None

    @property
    def counts(self):
        """Whether it may have had an effect."""
        return self.status in (None, "Good")


class Judge:
    """Judges one axis, an episode at a time. An episode starts and ends with the axis at rest."""

    def __init__(self, case, drive, report):
        self._case, self._drive, self._shaft = case, drive, drive.shaft
        self._scale = case.steps_per_unit
        self._slack = 2.5 / self._scale
        self._report = report
        self._origin = None  # where the shaft is when the axis reads 0, while the position is valid
        self._down = False
        self.begin()

    @property
    def mm(self):
        return self._shaft.position / self._scale

    def begin(self):
        shaft = self._shaft
        self.calls, self._faults, self._broken = [], {"restart"} if self._down else set(), set()
        self._travel, self._starts, self._drops = shaft.travel, shaft.starts, shaft.drops
        shaft.lowest = shaft.highest = shaft.position
        self._enabling = False  # an Enable may be under way, and no client has seen the axis enabled yet
        self.other_home = math.inf  # in steps, where a fault has put the home switch for a while
        self._fenced = self._origin is not None and LIMITS[0] <= self.mm - self._origin <= LIMITS[1]

    def broke(self, promise, text):
        if promise not in self._broken:
            self._broken.add(promise)
            self._report(promise, text)

    def _counted(self, *methods):
        return [call for call in self.calls if call.counts and call.method in methods]

    def asking(self, call):
        call.asked_at = monotonic()
        if all(move.outcome == "Done" for move in self._counted(*MOVES)):
            call.start = self.mm
        if call.method in DECLARES:
            self._check_shaft()
            self._origin, self._fenced = None, False
        if call.method == "Enable" and not self._shaft.energised:
            self._check_shaft()
            self._enabling = True
        self.calls.append(call)

    def suffers(self, fault):
        """Told as a fault begins: "link", "power", "trip", "switch" or "restart"."""
        self._faults.add(fault)
        if fault == "power":
            self._origin = None

    def _check_shaft(self):
        shaft, moves = self._shaft, self._counted(*MOVES)
        travel, starts = (shaft.travel - self._travel) / self._scale, shaft.starts - self._starts
        if travel > (allowed := sum(self._distance(move) + self._slack for move in moves)):
            self.broke(
                Promise.ASKED, f"the shaft travelled {travel:.3f} mm, and {allowed:.3f} were asked for"
            )
        if starts > len(moves) and not self._counted("Home"):
            self.broke(Promise.ASKED, f"the shaft started {starts} times for {len(moves)} moves")
        if self._enabling:  # an Enable that is cut short leaves the motor off, as it was
            self._drops = max(self._drops, shaft.drops - len(self._counted("Disable")))
        excused = self._faults & {"power", "trip"} or (self._case.stops_alone and self._blind)
        if shaft.drops > self._drops + len(self._counted("Disable")) and not excused:
            self.broke(Promise.TORQUE, "the motor lost its current")
        # Only the gateway brakes endless motion, so it runs on while the two are cut off from each other.
        if self._fenced and self._origin is not None and not (self._blind and self._counted(*ENDLESS)):
            low, high = (steps / self._scale - self._origin for steps in (shaft.lowest, shaft.highest))
            if low < LIMITS[0] - self._slack or high > LIMITS[1] + self._slack:
                self.broke(Promise.STOP, f"the shaft went from {low:.3f} to {high:.3f} mm")
        if self._drive.violations:
            self.broke(Promise.ASKED, f"the drive's rules were broken: {self._drive.violations}")
            self._drive.violations.clear()

    @property
    def _blind(self):
        return bool(self._faults & {"link", "restart"})

    def _distance(self, move):
        if move.method == "MoveRelative":
            return abs(move.arguments[0])
        if move.method == "MoveAbsolute":
            if None not in (move.start, self._origin) and not self._counted(*DECLARES):
                return abs(move.arguments[0] + self._origin - move.start)
            return math.inf if self._counted(*ENDLESS, "Home") or not self._fenced else LIMITS[1] - LIMITS[0]
        return 0 if move.method == "Resume" else math.inf

    def stop_due(self):
        """Since when the shaft ought to be stopping, or None if it may run."""
        moves = self._counted(*MOVES)
        if not moves:
            return None
        last = max(moves, key=lambda move: move.answered_at)
        certain = all(move.status and (move is last or move.answered_at < last.asked_at) for move in moves)
        if certain and last.method == "Jog":
            return last.answered_at + JOG_TIMEOUT
        if certain and last.method in ENDLESS and last.outcome in ("Error", "Lost"):
            return last.answered_at
        for call in self.calls:
            owed = call.status == "BadNoCommunication" and call.method != "Disable"
            taken = call.method in ("Stop", "Abort", "Disable") and (call.status == "Good" or owed)
            # A gateway that was killed in between may not have got it out.
            if taken and call.asked_at > last.answered_at and call.outcome != "Lost":
                return call.answered_at
        return None

    def gateway_down(self, down):
        """Told before the gateway is ended, and again before any client can reach the next one."""
        self._down = down
        self.suffers("restart")
        for call in self.calls:
            call.outcome = call.outcome or "Lost"

    def sees(self, tags, start_count, quiet_since):
        """Judge one Read. Nothing has been wrong with the link or the gateway since `quiet_since`."""
        self._check_shaft()
        self._enabling &= tags["Status.Enabled"] is not True
        due = self.stop_due()
        if due and self._shaft.moving and monotonic() > max(due, quiet_since) + PATIENCE:
            self.broke(Promise.STOP, "the shaft still turns")
        shown = [name for name in OUTCOMES if tags[f"Command.{name}"]]
        if tags["Command.Id"] and len(shown) != 1:
            self.broke(Promise.DONE, f"command {tags['Command.Id']} shows {shown}")
            return
        key = (start_count, tags["Command.Id"])
        for call in self.calls:
            if call.id != key or call.method in ("Stop", "Abort", "Hold", "Resume") or call.outcome == "Lost":
                continue
            if call.outcome and [call.outcome] != shown:
                self.broke(Promise.DONE, f"{call} now shows {shown}")
            elif not call.outcome and shown != ["Busy"]:
                call.outcome = shown[0]
                self._ended(call, tags)

    def _ended(self, call, tags):
        if any(other.status is None for other in self.calls):
            return
        if (
            call.outcome != "Error"
            and self._shaft.moving
            and (call.method in MOVES or call.outcome == "Done")
        ):
            self.broke(Promise.DONE, f"{call} while the shaft turns")
        if call.outcome != "Done":
            return
        target = None
        if call.method == "MoveRelative" and call.start is not None:
            target = call.start + call.arguments[0]
        elif call.method == "MoveAbsolute" and self._origin is not None:
            target = self._origin + call.arguments[0]
        elif call.method in ENDLESS:
            self.broke(Promise.DONE, f"{call}, but it has no end")
        elif call.method == "Home" and abs(self.mm - self.other_home / self._scale) > 0.5:
            low, high = (edge / self._scale for edge in self._shaft.home_between)
            target = min(max(self.mm, low - 0.5), high + 0.5)
        if target is not None and abs(self.mm - target) > self._slack:
            self.broke(Promise.DONE, f"{call} with the shaft {self.mm - target:+.3f} mm off")
        if call.method in DECLARES and "power" not in self._faults:
            self._origin = self.mm - (call.arguments[0] if call.arguments else MIDDLE)

    def stale(self, tags):
        """What is untrue in a Read of an axis at rest; empty if nothing is."""
        position, valid = tags["Status.Position"], tags["Status.PositionValid"]
        if not tags["Status.Connected"] or isinstance(position, str):
            return "the axis is offline"
        if tags["Command.Busy"] or tags["Status.Moving"] or tags["Status.StateText"] == "Stopping":
            return "the axis shows as busy"
        if self._shaft.moving:
            return "the shaft turns"
        if tags["Status.Enabled"] and not self._shaft.energised:
            return "the axis shows as enabled"
        if valid and "power" in self._faults and not self._counted(*DECLARES):
            return "the position shows as valid after a power cycle"
        if valid and self._origin is not None and abs(self.mm - self._origin - position) > self._slack:
            return f"the axis is at {self.mm - self._origin:.3f} mm, and shows {position}"
        if abs(self._drive.counter / self._scale - position) > self._slack:
            return f"the drive counts {self._drive.counter} steps, and the axis shows {position} mm"
        return ""

    def rests(self, tags):
        """End the episode, and take the axis's word for where it is from here on."""
        self._check_shaft()
        self._origin = self.mm - tags["Status.Position"] if tags["Status.PositionValid"] is True else None
        self.begin()
