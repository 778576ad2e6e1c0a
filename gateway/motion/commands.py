"""Commands and their outcomes, and the listener that hears of them."""

from dataclasses import dataclass
from typing import TypeAlias

from gateway.errors import Refused
from gateway.motion.actions import Action
from gateway.motion.callers import Caller
from gateway.motion.parameters import Setting
from gateway.motion.states import Outcome
from gateway.motion.tags import Board

Ending: TypeAlias = tuple[Outcome, str]


@dataclass(slots=True)
class Command:
    """One accepted call. `text` is the call with its arguments, as a message shows it."""

    id: int
    name: str
    text: str
    caller: Caller
    action: Action
    accepted_at: float  # on the monotonic clock
    outcome: Outcome = Outcome.BUSY
    message: str = ""


class Listener:
    """Hears what happens to axes, for logs, audit, events and metrics. It must not block or raise."""

    def command_finished(self, axis: str, command: Command) -> None:
        """Called exactly once for each command, after its outcome has been published."""

    def command_accepted(self, axis: str, command: Command) -> None:
        """Called before anything is sent to the drive."""

    def call_accepted(self, axis: str, text: str, caller: Caller) -> None:
        """A call that starts no command of its own: a stop, or a change to the running command."""

    def refused(self, axis: str, refusal: Refused, caller: Caller) -> None:
        """The refusal's text names the axis and the request."""

    def staged(self, axis: str, key: str, value: Setting, caller: Caller) -> None:
        """An engineer wrote a `Drive.Config` tag."""

    def link_changed(self, axis: str, connected: bool, cause: str) -> None:
        """The drive came online or went offline, or the reason why it is offline changed."""

    def stop_sent(self, axis: str, latency: float) -> None:
        """A client's stop was written to the drive, this many seconds after the call."""

    def crashed(self, axis: str, error: Exception) -> None:
        """A bug of ours raised. The axis has gone offline, and stops the drive when it reconnects."""


class CommandLog:
    """Gives out ids, and keeps the `Command` tags true to the latest accepted command."""

    def __init__(self, axis: str, board: Board, listeners: list[Listener]) -> None:
        self._axis = axis
        self._board = board
        self._listeners = listeners
        self.last_id = 0
        self.running: Command | None = None
        board.update({"Command.Id": 0, "Command.Name": "", "Command.Message": "", "Command.Refusal": ""})
        board.update({f"Command.{outcome.value}": False for outcome in Outcome})

    def start(
        self, name: str, text: str, caller: Caller, action: Action, now: float, ending: Ending | None = None
    ) -> Command:
        """Accept a command. One that still runs ends as Aborted, unless it already has an `ending`."""
        replaced = self.running
        self.last_id = self.last_id % 0xFFFF_FFFF + 1
        command = self.running = Command(self.last_id, name, text, caller, action, now)
        # The old outcome goes before the new id comes, so no client can pair the two.
        self._show(command)
        self._board.update({"Command.Name": name, "Command.Id": command.id})
        self._board.flush()
        if replaced:
            replaced.outcome, replaced.message = ending or (Outcome.ABORTED, f"ended by {name}")
            self._announce(replaced)
        for listener in self._listeners:
            listener.command_accepted(self._axis, command)
        return command

    def succeed(self, earlier: "CommandLog") -> None:
        """Go on from the log of a closed axis, and show what it showed."""
        self.last_id = earlier.last_id
        shown = earlier._board.values
        self._board.update({name: value for name, value in shown.items() if name.startswith("Command.")})

    def finish(self, outcome: Outcome, message: str) -> None:
        """End the running command. Whatever the board holds is published before the outcome."""
        command, self.running = self.running, None
        if command:
            self._board.flush()
            command.outcome, command.message = outcome, message
            self._show(command)
            self._board.flush()
            self._announce(command)

    def _show(self, command: Command) -> None:
        self._board.set("Command.Message", command.message)
        for outcome in sorted(Outcome, key=lambda outcome: outcome is command.outcome):
            self._board.set(f"Command.{outcome.value}", outcome is command.outcome)

    def _announce(self, command: Command) -> None:
        for listener in self._listeners:
            listener.command_finished(self._axis, command)
