"""A SIN-10 or SIN-11 adapter, which takes whole lines and does the echo handshake itself."""

from time import monotonic
from typing import NoReturn

from gateway.drives.dcb274.line.dialogue import LEAST_PATIENCE, Dialogue, Patience, patience_of
from gateway.drives.dcb274.line.exchange import ONCE, Exchange, Garbled, Kind, Station, Unanswered
from gateway.drives.dcb274.line.journal import Holds
from gateway.links.serial import SLICE, PortError

_SCAN = 10.0  # seconds that the adapter may take to find its controllers
_AWAKE = 1.0  # seconds within which an adapter that has scanned answers anything
_STALL = 10.0  # seconds for which silence from an adapter that has answered is put down to the link
_QUIET = 0.05


class BufferedLine(Dialogue):
    """Replies carry nothing to pair them by, so after a missing one the line is brought back in step."""

    _in_step = False
    _answered_at = float("-inf")

    def begin(self) -> None:
        self._in_step = False

    def escape(self) -> None:
        self._send_escape()
        self._in_step = False
        if self._read(LEAST_PATIENCE):
            self._journal.note(Holds.QUERIES)

    def exchange(self, exchange: Exchange, patience: Patience) -> str:
        station = exchange.station
        if not self._in_step or self._port.waiting():
            self._fall_in_step(exchange)
        self._need_same_epoch(exchange)
        try:
            self._port.write(f"{station.name}{exchange.text}\r")
            line = self._read_line(patience_of(station))
        except PortError:
            if exchange.harmful_in_part:
                self._journal.note(Holds.COMMAND)
            raise
        if reply := line.strip():
            self._answered_at = monotonic()
        if line.endswith("\n") and reply.startswith(station.name) and not set(reply) & set("#!$?"):
            if exchange.kind is Kind.QUERY and reply == station.name:
                self.escape()
                raise Garbled(f"{exchange.text!r} was taken for a command, so the line was cleared with ESC")
            return reply[1:]
        return self._go_wrong(exchange, reply)

    def _go_wrong(self, exchange: Exchange, reply: str) -> NoReturn:
        station, once = exchange.station, exchange.kind in ONCE
        if "?" in reply or not (reply or once):
            station.lapses += 1
            self._in_step = bool(reply)
            if once:
                raise Garbled(f"the adapter could not pass {exchange.text!r} to {station.name}")
            raise self._unanswered(station)
        self._in_step = False
        cause = f"the adapter answered {repr(reply) if reply else 'nothing'} to {exchange.text!r}"
        if once or set(reply) & set("#!$"):
            self.escape()
            raise Garbled(f"{cause}, so the line was cleared with ESC")
        raise Garbled(cause)

    def _fall_in_step(self, exchange: Exchange) -> None:
        """`&` restarts the controllers, so it is sent only to an adapter that answers nothing without it."""
        if self._journal.holds not in (Holds.QUERIES, Holds.UNKNOWN):
            self.escape()
        self._port.write("\r")
        self._read_until_quiet(_QUIET)
        self._port.write(f"{exchange.station.name}X\r")
        if not self._read(_AWAKE):
            if monotonic() - self._answered_at < _STALL:
                raise self._unanswered(exchange.station)
            self._port.write("&")
            if not any(exchange.withdrawn or self._port.read() for _ in range(round(_SCAN / SLICE))):
                raise self._unanswered(exchange.station)
            self._read_line(_AWAKE)
            for station in self._stations():
                station.lapses += 1
        self._read_until_quiet(_QUIET)
        self._journal.note(Holds.QUERIES)
        self._in_step = not exchange.withdrawn
        if exchange.withdrawn:
            raise self._unanswered(exchange.station)

    def _unanswered(self, station: Station) -> Unanswered:
        return Unanswered(f"{station.name} does not answer through the adapter on {self._port.address}")
