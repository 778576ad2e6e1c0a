"""The audit record: who did what, and from where."""

import time
from pathlib import Path

import structlog

from gateway.errors import Refused
from gateway.motion.callers import Caller
from gateway.motion.commands import Command, Listener
from gateway.motion.parameters import Setting
from gateway.opcua.security.journal import Journal, Record
from gateway.settings import ServerSettings

_WINDOW_S = 10.0
_PER_SOURCE = 50  # refusals recorded singly in a window
_MAX_SOURCES = 200
_MAX_TEXT = 500

log = structlog.get_logger()


def audit_folder(settings: ServerSettings) -> Path:
    return settings.state_dir / "audit"


class Audit(Listener):
    """Refusals have files of their own, so that no flood of them can push a command out of the record."""

    def __init__(self, settings: ServerSettings) -> None:
        folder, size = audit_folder(settings), int(settings.audit.max_size_mb * 1e6)
        self._actions = Journal(folder / "actions.jsonl", size * 6 // 10)
        self._logins = Journal(folder / "logins.jsonl", size * 2 // 10)
        self._refusals = Journal(folder / "refusals.jsonl", size * 2 // 10)
        self._journals = (self._actions, self._logins, self._refusals)
        self._window_start = time.monotonic()
        self._counts: dict[tuple[str, str], int] = {}

    @property
    def pending(self) -> bool:
        return any(journal.pending for journal in self._journals)

    def open(self) -> None:
        """Blocks. Raises `UserError` for a damaged or newer file."""
        for journal in self._journals:
            journal.check()

    def write(self) -> None:
        """Blocks until what has been recorded is on disk."""
        for journal in self._journals:
            journal.write()

    def record(self, event: str, caller: Caller, **details: object) -> None:
        who = {"user": caller.name, "role": caller.role.name.lower(), "address": caller.address}
        record = {"event": event, **who, "session": caller.session, **details}
        if event != "refused":
            (self._logins if event in ("login", "logout") else self._actions).add(_short(record))
        elif self._count(caller.address, caller.name) <= _PER_SOURCE:
            self._refusals.add(_short(record))

    def changed_locally(self, text: str) -> None:
        """Somebody on the gateway's own machine changed a file. The system's logs say who."""
        self._actions.add(_short({"event": "administration", "text": text}))

    def turned_away(self, address: str, status: str, reason: str, user: str = "") -> None:
        """A connection or a login was refused."""
        if (count := self._count(address, "")) <= _PER_SOURCE:
            record = {"event": "denied", "user": user, "address": address, "status": status, "text": reason}
            self._refusals.add(_short(record))
            if count <= _PER_SOURCE // 10:
                log.warning("client turned away", address=address, status=status, cause=reason)

    def sum_up(self, *, now: bool = False) -> None:
        """End the window if it is over, and record how many refusals it left out."""
        if now or time.monotonic() - self._window_start >= _WINDOW_S:
            for (address, user), count in self._counts.items():
                if count > _PER_SOURCE:
                    record = {"event": "more refusals", "user": user, "address": address}
                    self._refusals.add({**record, "count": count - _PER_SOURCE})
            self._window_start, self._counts = time.monotonic(), {}

    def _count(self, address: str, user: str) -> int:
        source = (address, user)
        if source not in self._counts and len(self._counts) >= _MAX_SOURCES:
            source = ("others", "")
        count = self._counts[source] = self._counts.get(source, 0) + 1
        return count

    def command_accepted(self, axis: str, command: Command) -> None:
        self.record("command", command.caller, axis=axis, id=command.id, text=command.text)

    def command_finished(self, axis: str, command: Command) -> None:
        outcome = command.outcome.value
        self.record(
            "outcome", command.caller, axis=axis, id=command.id, outcome=outcome, text=command.message
        )

    def call_accepted(self, axis: str, text: str, caller: Caller) -> None:
        self.record("call", caller, axis=axis, text=text)

    def refused(self, axis: str, refusal: Refused, caller: Caller) -> None:
        self.record("refused", caller, axis=axis, status=refusal.reason.value, text=str(refusal))

    def staged(self, axis: str, key: str, value: Setting, caller: Caller) -> None:
        self.record("staged", caller, axis=axis, key=key, value=value)


def _short(record: Record) -> Record:
    return {key: value[:_MAX_TEXT] if isinstance(value, str) else value for key, value in record.items()}
