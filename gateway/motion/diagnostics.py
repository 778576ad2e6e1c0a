"""The link's counters, as tags and for the metrics."""

from datetime import UTC, datetime

from gateway.motion.tags import Board

_NEVER = datetime(1601, 1, 1, tzinfo=UTC)  # OPC UA's null time
_INTERVAL = 0.25  # seconds between updates of the tags that would otherwise change on every poll


class Diagnostics:
    """Times are on the monotonic clock."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._show_at = 0.0
        self.polls = 0
        self.timeouts = 0
        self.reconnects = 0
        self.round_trip = 0.0
        self.polled_at: float | None = None
        self.last_error = ""
        board.update({"Diagnostics.LastError": "", "Diagnostics.LastErrorTime": _NEVER})
        self._show()

    def polled(self, started: float, now: float) -> None:
        self.polls += 1
        self.round_trip = now - started
        self.polled_at = now
        if now >= self._show_at:
            self._show_at = now + _INTERVAL
            self._show()

    def failed(self, cause: str) -> None:
        self.timeouts += 1
        self.last_error = cause
        self._board.update({"Diagnostics.LastError": cause, "Diagnostics.LastErrorTime": datetime.now(UTC)})
        self._show()

    def reconnected(self) -> None:
        self.reconnects += 1
        self._show()

    def _show(self) -> None:
        board = self._board
        board.set("Diagnostics.Polls", self.polls & 0xFFFF_FFFF)
        board.set("Diagnostics.Timeouts", self.timeouts & 0xFFFF_FFFF)
        board.set("Diagnostics.Reconnects", self.reconnects & 0xFFFF_FFFF)
        board.set("Diagnostics.RoundTripMs", round(self.round_trip * 1000, 2))
