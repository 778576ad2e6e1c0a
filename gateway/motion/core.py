"""The state of one axis, with no I/O and no clock of its own.

The rules:

- `halt` is a stop that is owed to the drive. It is cleared only when the drive has carried it out, so it
  outlives a lost link.
- A command that is being stopped has its `ending` fixed at once, and shows it when the axis stands.
- `fault` is latched by the drive's status or by a failed move, and only Reset clears it.
- Nothing here survives a lost link but those two, so there is nothing to replay.
"""

from gateway.motion.actions import Action, Amendment
from gateway.motion.braking import Lookout
from gateway.motion.callers import Caller
from gateway.motion.commands import CommandLog, Ending
from gateway.motion.driver import Driver, DriveStatus, Profile
from gateway.motion.readout import Readout
from gateway.motion.settings import AxisSettings
from gateway.motion.states import Halt, Outcome, State
from gateway.motion.tags import Bad, Board

_WORK_IN_FAULT = ("Reset", "Disable", "ApplyConfig")


class AxisCore:
    """Decides what the drive must do next: `halt` if it is set, else `due`."""

    def __init__(
        self, settings: AxisSettings, driver: Driver, board: Board, log: CommandLog, readout: Readout
    ) -> None:
        self.settings = settings
        self.log = log
        self._driver = driver
        self._board = board
        self._readout = readout
        self._soft_limits = settings.step_limits()
        self.online = False
        self.status = DriveStatus(0)
        self.fault = ""
        self.halt = Halt.NONE
        self.due: Action | None = None  # the running command's action, until it ends or is being stopped
        self.dead_man: float | None = None  # when the running command stops unless it is renewed
        self.amended_profile: Profile | None = None  # of the latest move
        self.poll_gap = 0.0  # the longest recent time between two readings of a moving axis
        self._ending: Ending | None = None
        self._stopping = False
        self._deadline: float | None = None
        self._lookout: Lookout | None = None
        self._read_at = 0.0
        self._has_target = False
        board.update({"Status.Connected": False, "Status.Unit": settings.unit, "Status.Target": 0.0})
        board.hide(Bad.NO_COMMUNICATION)
        self._show()

    @property
    def state(self) -> State:
        if not self.online:
            return State.Offline
        if self.fault:
            return State.ErrorStop
        if self._stopping:
            return State.Stopping
        if self.due and self.due.state:
            return self.due.state
        if self.status.moving:
            return State.ContinuousMotion if self.status.needs_owner else State.DiscreteMotion
        return State.Standstill if self.status.enabled else State.Disabled

    @property
    def busy(self) -> str:
        """What keeps a new command from starting; empty if nothing does."""
        if self._stopping:
            return "the axis is still stopping"
        if command := self.log.running:
            return f"{command.name} (command {command.id}) is still running"
        return "the axis is moving" if self.status.moving else ""

    @property
    def in_motion(self) -> bool:
        """Whether the axis moves, or may be about to."""
        return self._stopping or self.status.moving or bool(self.due and self.due.state)

    @property
    def velocity(self) -> float:
        """The measured velocity in steps/s."""
        return self._readout.velocity

    @property
    def reaction_time(self) -> float:
        """Seconds from one reading until a stop decided at the next takes hold, with a margin."""
        return 2 * max(self.poll_gap, self.settings.poll_ms / 1000) + self._driver.reaction_time

    def start(self, name: str, text: str, caller: Caller, action: Action, now: float) -> int:
        """Accept a command. Only Disable comes while the axis is busy, and has it stopped first."""
        if self.busy:
            self._demand(Halt.RAMP)
        self.due, ending, self._ending = action, self._ending, None
        self._deadline = None
        self.dead_man = now + action.dead_man if action.dead_man else None
        self._lookout = Lookout(self._driver, action.course, now) if action.course else None
        if action.state:
            self.amended_profile = None
        if action.target is not None:
            self._has_target = True
            self._board.set("Status.Target", self.settings.to_units(action.target))
        self._show()
        return self.log.start(name, text, caller, action, now, ending).id

    def began(self, now: float) -> None:
        """The due command is now talking to the drive."""
        if self.due and self.due.timeout:
            self._deadline = now + self.due.timeout

    def amend(self, name: str, text: str, caller: Caller, amendment: Amendment, now: float) -> int:
        assert self.due and self.log.running, "an amendment is planned only for a running command"
        amendment.apply()
        self.amended_profile = amendment.profile or self.amended_profile
        if amendment.supersedes or amendment.dead_man:
            self.dead_man = now + amendment.dead_man if amendment.dead_man else None
        if amendment.timeout:
            self._deadline = now + amendment.timeout
        if amendment.supersedes:
            self.log.start(name, text, caller, self.due, now)
        return self.log.running.id

    def stop(self, halt: Halt, outcome: Outcome, message: str) -> None:
        """Owe the drive a stop. The running command ends with the first outcome given, once it stands."""
        self._demand(halt)
        if self.log.running and (
            not self._ending or (outcome is Outcome.ERROR and self._ending[0] is not outcome)
        ):
            self._ending = (outcome, message)
        self._drop_action()
        self._show()

    def _demand(self, halt: Halt) -> None:
        self._stopping = self.in_motion
        self.halt = max(self.halt, halt)

    def _drop_action(self) -> None:
        self.due = self.dead_man = self._deadline = self._lookout = None

    def stopped(self) -> None:
        """The drive has carried out the stop and stands."""
        self.halt, self._stopping = Halt.NONE, False
        self._show()
        if self._ending:
            self._finish(*self._ending)

    def succeeded(self, message: str) -> None:
        """The due command's verb returned, and the status has been read since."""
        if self.log.running and self.log.running.name == "Reset":
            self.fault = self.status.fault
            if self.fault:
                self._finish(Outcome.ERROR, f"the fault is still there: {self.fault}")
                return
        self._finish(Outcome.DONE, message)

    def failed(self, message: str) -> None:
        """The due command failed, and nothing is wrong with the axis."""
        if self.due and self.due.state:
            self.stop(Halt.RAMP, Outcome.ERROR, message)
        else:
            self._finish(Outcome.ERROR, message)

    def tripped(self, message: str) -> None:
        """Go to ErrorStop, and have the drive made safe."""
        self.fault = self.fault or message
        self.stop(Halt.RAMP, Outcome.ERROR, message)

    def _finish(self, outcome: Outcome, message: str) -> None:
        self._drop_action()
        self._ending = None
        self._show()
        self.log.finish(outcome, message)

    def connected(self, now: float) -> None:
        """The drive is prepared, and `status` has been read since."""
        self.online = True
        if not self._has_target:
            self._board.set("Status.Target", self.settings.to_units(self.status.position))
        self._readout.forget()
        self.observe(self.status, now)
        self._board.show()
        self._board.set("Status.Connected", True)

    def disconnected(self, cause: str, status: Bad = Bad.NO_COMMUNICATION) -> None:
        if self.due and self.due.state and not self.due.finite:
            self.halt = max(self.halt, Halt.RAMP)
        self.online = self._stopping = False
        self._board.hide(status)
        self._board.set("Status.Connected", False)
        self._finish(Outcome.ERROR, f"its outcome is unknown: {cause}")

    def observe(self, status: DriveStatus, now: float) -> None:
        """Take one reading. This runs on every poll, so the common case does little."""
        gap, self._read_at = now - self._read_at, now
        before, self.status = self.status, status
        if not self.online:
            return
        if self._readout.show(status, now):
            self._judge(status)
            self._show()
        elif status.needs_owner and not self.log.running and not self.halt:
            self._judge(status)
        if before.moving:
            self.poll_gap = max(gap, self.poll_gap * 0.95)
        if self._deadline is not None:
            if status.held:
                self._deadline += gap
            elif now > self._deadline:
                self._overdue()
        if self._lookout and self._soft_limits and status.position_valid:
            velocity, limits = self._readout.velocity, self._soft_limits
            if self._lookout.must_brake(now, status.position, velocity, limits, self.reaction_time):
                span = self.settings.show_range(limits)
                self.stop(Halt.RAMP, Outcome.ABORTED, f"stopped before the soft limits, {span}")

    def _judge(self, status: DriveStatus) -> None:
        if self.settings.read_only:
            self.fault = status.fault  # its owner resets it, so we latch nothing
            return
        command = self.log.running
        if status.fault and not self.fault:
            if command and self.due and command.name in _WORK_IN_FAULT:
                self.fault = status.fault
            else:
                self.tripped(status.fault)
        elif self.due and self.due.state and not status.enabled:
            self.tripped("the drive lost its enable during the move")
        elif status.needs_owner and not command and not self.halt:
            self.stop(Halt.RAMP, Outcome.ABORTED, "")

    def _overdue(self) -> None:
        message = "the drive did not finish in the time that it should need"
        if self.due and self.due.state:
            self.tripped(message)
        else:
            self.stop(Halt.RAMP, Outcome.ERROR, message)

    def _show(self) -> None:
        state = self.state
        self._board.update(
            {
                "Status.FaultText": self.fault,
                "Status.Fault": bool(self.fault),
                "Status.State": int(state),
                "Status.StateText": state.name,
            }
        )
