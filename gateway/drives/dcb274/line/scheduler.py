"""One thread a line, which takes one exchange at a time: stops, commands, moving axes, idle ones."""

import asyncio
import threading
from functools import partial
from pathlib import Path
from time import monotonic, sleep

from gateway.drives.dcb274.commands import read_number
from gateway.drives.dcb274.line.buffered import BufferedLine
from gateway.drives.dcb274.line.daisy import DaisyChain
from gateway.drives.dcb274.line.dialogue import Dialogue
from gateway.drives.dcb274.line.exchange import (
    REPEATABLE,
    Exchange,
    Garbled,
    Kind,
    Rank,
    Station,
    Unanswered,
    tickets,
)
from gateway.drives.dcb274.line.journal import Journal
from gateway.drives.dcb274.line.party import PartyLine
from gateway.links.address import Address
from gateway.links.serial import Port, PortError

_DIALOGUES: dict[str, type[Dialogue]] = {"party": PartyLine, "daisy": DaisyChain, "buffered": BufferedLine}
_ATTEMPTS = 3
_IDLE_SHARE = 4  # after this many exchanges for moving axes, an idle one has a turn
_ABSENT_GAP = 0.2  # seconds from one vain call of an absent axis to the next on the same line
_REOPEN_GAP = 0.2
_RELEASE = 5.0  # seconds without an exchange after which a line that no axis is online on frees its port
_GIVE_WAY = {Rank.STOP: 1, Rank.COMMAND: 2, Rank.MOVING: 2, Rank.IDLE: 6}  # in brief waits


class Line:
    """Constructing one does no I/O: the first exchange opens the port, and so does one after a loss."""

    def __init__(self, address: Address, baud: int, wiring: str, folder: Path | None = None) -> None:
        self.address = address
        self.stations: tuple[Station, ...] = ()
        self.online: set[Station] = set()
        self.absent_gap = _ABSENT_GAP
        self._port = Port(address, baud, self._hand_over)
        self._journal = Journal(folder, str(address))
        self._dialogue = _DIALOGUES[wiring](self._port, self._journal, lambda: self.stations)
        self._queue: dict[Exchange, asyncio.Future[str]] = {}
        self._results: list[tuple[asyncio.Future[str], str | Exception]] = []
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._closing = False
        self._streak = 0
        self._guarded_last = False
        self._absent_due = 0.0
        self._reopen_at = 0.0

    @property
    def escapes(self) -> int:
        return self._dialogue.escapes

    @property
    def exchange_time(self) -> float:
        """Seconds that a long exchange takes, or a vain call of an absent axis."""
        dialogue = self._dialogue
        return 12 * dialogue.character_time + 10 * dialogue.echo_time

    def join(self, name: str, timeout: float) -> Station:
        station = Station(name, timeout)
        self.stations += (station,)
        return station

    def leave(self, station: Station) -> None:
        self.stations = tuple(other for other in self.stations if other is not station)

    async def carry(self, exchange: Exchange) -> str:
        """Return the reply. If the caller is cancelled, an exchange that has not begun is never sent."""
        future: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        with self._changed:
            self._queue[exchange] = future
            self._changed.notify()
        if not self._thread:
            self._thread = threading.Thread(target=self._run, name=f"line {self.address}", daemon=True)
            self._thread.start()
        try:
            return await future
        finally:
            exchange.withdrawn = True

    async def close(self) -> None:
        """Let the exchange in progress end, and free the port."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        if self._thread:
            await asyncio.to_thread(self._thread.join)

    def _run(self) -> None:
        while not self._closing:
            if exchange := self._next():
                self._serve(exchange)
            elif not self.online:
                self._port.close()
        self._hand_over()
        self._port.close()
        self._journal.close()

    def _next(self) -> Exchange | None:
        give_up_at = monotonic() + _RELEASE
        with self._changed:
            while not self._closing and (now := monotonic()) < give_up_at:
                for exchange in [exchange for exchange in self._queue if exchange.withdrawn]:
                    del self._queue[exchange]
                resting = now < self._absent_due
                if ready := [e for e in self._queue if not (resting and e.station.absent)]:
                    return self._choose(ready)
                self._hand_over()
                self._changed.wait((self._absent_due if self._queue else give_up_at) - now)
        return None

    def _choose(self, ready: list[Exchange]) -> Exchange:
        ranked = sorted((exchange.rank, exchange.ticket, i) for i, exchange in enumerate(ready))
        rank, _, index = ranked[0]
        if rank is Rank.MOVING and self._streak >= _IDLE_SHARE:
            rank, _, index = next((entry for entry in ranked if entry[0] is Rank.IDLE), ranked[0])
        elif rank is Rank.COMMAND and not self._guarded_last:  # or a burst of commands would delay braking
            rank, _, index = next((entry for entry in ranked if ready[entry[2]].station.guarded), ranked[0])
        self._guarded_last = ready[index].station.guarded
        self._streak = 0 if rank is Rank.IDLE else self._streak + 1
        return ready[index]

    def _serve(self, exchange: Exchange) -> None:
        exchange.first_tried_at = exchange.first_tried_at or monotonic()
        try:
            reply = self._attempt(exchange)
        except PortError as error:
            self._reopen_at = monotonic() + _REOPEN_GAP
            with self._changed:
                waiting = list(self._queue)
            for other in waiting:  # none may go out late, on a port that has come back
                self._finish(other, PortError(str(error)))
        except (Unanswered, Garbled) as error:
            if not self._try_again(exchange, error):
                self._finish(exchange, error)
        except Exception as error:  # a bug of ours, which the axis reports
            self._finish(exchange, error)
        else:
            exchange.station.absent = False
            self._finish(exchange, reply)

    def _attempt(self, exchange: Exchange) -> str:
        dialogue = self._dialogue
        if not self._port.is_open:
            self._open()
            exchange.first_tried_at = monotonic()
        if exchange.kind is Kind.ESCAPE:
            dialogue.escape()
            return ""
        if exchange.kind is Kind.INTERRUPT and isinstance(dialogue, PartyLine):
            dialogue.interrupt()
            return ""
        if exchange.kind is Kind.LISTING and any(station.moving for station in self.stations):
            exchange.attempts = _ATTEMPTS
            raise Garbled("a listing would hold up a Stop, and another axis on this line has started to move")
        reply = dialogue.exchange(exchange, partial(self._worth_waiting, exchange))
        if exchange.kind is Kind.QUERY and read_number(reply) is None:
            raise Garbled(f"{exchange.station.name} answered {reply[:40]!r} to {exchange.text!r}")
        return reply

    def _open(self) -> None:
        self._hand_over()
        sleep(max(0.0, self._reopen_at - monotonic()))
        self._port.open()
        self._journal.open()
        self._dialogue.begin()

    def _worth_waiting(self, exchange: Exchange, waited: float) -> bool:
        """A controller that was there is waited for as long as that keeps nobody else waiting."""
        station, brief = exchange.station, self._dialogue.brief
        if waited < brief:
            return True
        if exchange.withdrawn or exchange.kind is Kind.WATCH or waited > station.timeout / _ATTEMPTS:
            return False
        if not self._dialogue.absence_is_silent:
            return True
        with self._changed:
            ranks = [e.rank for e in self._queue if e.station is not station and not e.station.absent]
        return not station.absent and (not ranks or waited < brief * _GIVE_WAY[min(ranks)])

    def _try_again(self, exchange: Exchange, error: Exception) -> bool:
        station, now = exchange.station, monotonic()
        exchange.attempts += 1
        exchange.ticket = next(tickets)
        if isinstance(error, Garbled):
            return exchange.kind in REPEATABLE and exchange.attempts < _ATTEMPTS
        if exchange.kind is Kind.WATCH:
            return False
        if not station.absent and (
            exchange.attempts < _ATTEMPTS or now - exchange.first_tried_at < station.timeout
        ):
            return True
        station.absent, self._absent_due = True, now + self.absent_gap
        return False

    def _finish(self, exchange: Exchange, result: str | Exception) -> None:
        with self._changed:
            future = self._queue.pop(exchange)
        if not exchange.withdrawn:
            self._results.append((future, result))

    def _hand_over(self) -> None:
        """Called before each wait. Any sooner, the event loop would hold the GIL with the wire idle."""
        while self._results:
            future, result = self._results.pop(0)
            if not future.done():
                future.get_loop().call_soon_threadsafe(_deliver, future, result)


def _deliver(future: "asyncio.Future[str]", result: str | Exception) -> None:
    if future.done():
        return
    if isinstance(result, Exception):
        future.set_exception(result)
    else:
        future.set_result(result)
