"""The echo handshake of a party line.

The rules:

- Each character waits for its echo. The line feed, which carries the command out, is sent only when every
  character has come back right.
- Until the name has been echoed a buffer holds nothing, so a line feed puts any mishap right. After it,
  a wrong or missing echo is cleared with ESC.
- One flipped bit turns a line feed into Ctrl-N, after which every controller takes the next character for
  its name. So words where only a number can be are answered with ESC too.
- A name that was given up on may still be echoed. Such echoes are owed, and are told from the awaited one.
"""

from collections import Counter
from collections.abc import Callable, Collection
from time import monotonic
from typing import NoReturn

from gateway.drives.dcb274.line.dialogue import LEAST_PATIENCE, Dialogue, Patience, patience_of
from gateway.drives.dcb274.line.exchange import ONCE, Exchange, Garbled, Kind, Station, Unanswered
from gateway.drives.dcb274.line.journal import Holds, Journal
from gateway.drives.dcb274.programs import ends_listing
from gateway.links.serial import SLICE, Port, PortError

_GRACE = 0.1  # seconds to wait for something that may well never come
_LATE_ECHO = 3  # characters that a name which was given up on can bring: itself, CR and LF
_LONGEST_LISTING = 2100  # lines
_IN_REPLIES = frozenset(" +-.0123456789#\r\n\0")
_AFTER = {Kind.GO: Holds.PROGRAM, Kind.STORE: Holds.STORING}


class PartyLine(Dialogue):
    """Only the controller that is named answers."""

    absence_is_silent = True

    def __init__(self, port: Port, journal: Journal, stations: Callable[[], Collection[Station]]) -> None:
        super().__init__(port, journal, stations)
        self._owed: Counter[Station] = Counter()
        self._stray = ""  # what has come unasked since the last line feed
        self._program_ended = self._interrupting = False

    def begin(self) -> None:
        holds = self._journal.holds
        if holds in (Holds.COMMAND, Holds.STORING) or (holds is Holds.UNKNOWN and self._mid_line()):
            self.escape()
        elif holds is Holds.PROGRAM:
            self.interrupt()
        else:
            self._journal.note(Holds.QUERIES)
            self._port.write("\n")
            self._read_until_quiet(self.brief)

    def _mid_line(self) -> bool:
        """Whether another host left a line open: only then is a space echoed."""
        self._port.write(" ")
        return bool(self._read(_GRACE))

    def escape(self) -> None:
        for _ in range(2):
            self._send_escape()
            if self._acknowledged():
                self._journal.note(Holds.QUERIES)
                break
        else:
            self._send_escape()  # for a cable that was plugged in while we waited
        self._read_until_quiet(SLICE)
        self._stray = ""
        self._realign()

    def _acknowledged(self) -> bool:
        return "#" in self._listen(LEAST_PATIENCE)

    def interrupt(self) -> None:
        """Stop a running program. It is repeated until the controller answers again."""
        self._interrupting = self._program_ended = True
        self._port.write("@")
        self._realign()

    def exchange(self, exchange: Exchange, patience: Patience) -> str:
        station = exchange.station
        for char in self._listen(SLICE, self._port.waiting):
            self._overhear(char)
        self._need_no_prompt()
        if self._journal.holds is Holds.COMMAND:
            self._send_escape()  # none has been acknowledged, so the line may still hold that command
            self._realign()
        elif self._journal.holds is Holds.PROGRAM and self._interrupting:
            self.interrupt()
        if station.storing and exchange.kind is not Kind.STORE:
            self._converse(Exchange(station, Kind.COMMAND, "P"), patience)  # or this would be stored too
        self._need_same_epoch(exchange)
        return self._converse(exchange, patience)

    def _converse(self, exchange: Exchange, patience: Patience) -> str:
        station, kind = exchange.station, exchange.kind
        self._call(exchange, patience)
        if exchange.withdrawn or (kind in ONCE and self._owed[station]):
            self._port.write("\n")
            self._read_line(patience_of(station))
            self._settle_debts()
            raise Garbled(f"{exchange.text!r} was not sent, because {station.name} missed its name before")
        if exchange.harmful_in_part:
            self._journal.note(Holds.COMMAND)
        try:
            self._spell(exchange)
            self._port.write("\n")
            if kind in ONCE:
                station.storing = kind is Kind.STORE
            if kind is not Kind.LISTING:
                self._journal.note(_AFTER.get(kind) or self._at_rest())
            reply = self._reply(exchange)
        except PortError:
            self._journal.note(Holds.COMMAND)
            raise
        self._settle_debts()
        return reply

    def _at_rest(self) -> Holds:
        return Holds.STORING if any(station.storing for station in self._stations()) else Holds.QUERIES

    def _call(self, exchange: Exchange, patience: Patience) -> None:
        """Have the controller echo its name."""
        station = exchange.station
        self._port.write(station.name)
        if not self._await(station.name, patience):
            if self._stray[-1:] == "#":
                self._fail("a character reached the controllers as ESC")
            self._need_no_prompt()
            self._miss(station)
        if self._stray[-1:].isalpha():
            self._fail(f"{self._stray[-1]} may have taken the name {station.name} for a command")
        if self._journal.holds is Holds.PROGRAM:
            if not self._program_ended:
                self._fail(f"{station.name} answers again, but never reported the end of its program")
            self._journal.note(Holds.QUERIES)
        # If an echo was owed, the one just heard may be that one, with ours still to come.
        wait = _GRACE if exchange.kind in ONCE else self.brief
        for char in self._listen(wait, lambda: self._owed[station] > 0):
            self._overhear(char)
        if exchange.kind is Kind.WATCH:
            self._owed.clear()

    def _need_no_prompt(self) -> None:
        if "name" in self._stray.lower():
            self._fail("a character reached the controllers as Ctrl-N")

    def _await(self, wanted: str, patience: Patience) -> bool:
        """Listen past anything else for one character."""
        waited = 0.0
        while (char := self._port.read()) != wanted:
            waited += self.character_time if char else SLICE
            self._overhear(char)
            if not patience(waited):
                return False
        return True

    def _miss(self, station: Station) -> NoReturn:
        self._owed[station] += 1
        self._realign()
        if station.storing:  # only ESC leaves program mode whether or not it is still in it
            self._fail(f"{station.name} stopped answering in program mode")
        raise Unanswered(f"{station.name} does not answer on {self._port.address}")

    def _overhear(self, char: str) -> None:
        if char == "\n":
            self._program_ended |= not self._stray.strip()
            self._stray = ""
        elif char:
            self._stray = self._stray[-20:] + char
            for station, owed in self._owed.items():
                if owed and station.name == char:
                    self._owed[station] -= 1
                    station.absent = False

    def _settle_debts(self) -> None:
        """Characters arrive in order, so what is still owed after a whole exchange was never sent."""
        for station, owed in self._owed.items():
            station.lapses += bool(owed)
        self._owed.clear()
        self._stray = ""

    def _realign(self) -> None:
        """A name counts only right after a line feed."""
        self._port.write("\n")
        for char in self._read_until_quiet(SLICE):
            self._overhear(char)

    def _spell(self, exchange: Exchange) -> None:
        station, patience = exchange.station, patience_of(exchange.station)
        for char in exchange.text:
            started = monotonic()
            self._port.write(char)
            echo = self._read(patience)
            for _ in range(_LATE_ECHO * self._owed[station]):
                if echo == char or not self._owed[station] or echo not in (station.name, "\r", "\n"):
                    break
                self._overhear(echo)
                echo = self._read(patience)
            if echo != char:
                station.lapses += not echo
                self._fail(f"{station.name} echoed {repr(echo) if echo else 'nothing'} for {char!r}")
            # It follows a slow echo at once, and forgets one over some dozens of fast ones.
            self.echo_time = max(min(monotonic() - started, _GRACE), self.echo_time * 0.9)

    def _reply(self, exchange: Exchange) -> str:
        station, kind = exchange.station, exchange.kind
        if kind is Kind.GO:  # its line feed may not come until the program ends
            self._program_ended = self._interrupting = False
            return ""
        if kind is Kind.LISTING:
            return self._listing(station)
        reply = self._read_line(patience_of(station))
        # A line feed that was lost gives nothing, and one that was damaged gives its own echo and no more.
        if not reply.endswith("\n") and len(reply) < 2:
            station.lapses += not reply
            self._fail(f"{station.name} did not confirm the end of {exchange.text!r}")
        if sum(char not in _IN_REPLIES for char in reply) > 1:
            self._fail(f"{station.name} answered {reply[:40]!r} to {exchange.text!r}")
        return reply

    def _listing(self, station: Station) -> str:
        lines: list[str] = []
        while len(lines) < _LONGEST_LISTING:
            first = self._read(_GRACE if lines else patience_of(station))
            if not first and lines:
                self._port.write("\r")  # it waits at the end of a page
                first = self._read(patience_of(station))
            if not first:
                break
            lines.append(first if first == "\n" else first + self._read_line(patience_of(station)))
            if ends_listing(lines[-1]):
                self._journal.note(self._at_rest())
                self._realign()
                return "".join(lines)
        return self._fail(f"the listing from {station.name} did not end")

    def _fail(self, cause: str) -> NoReturn:
        self.escape()
        raise Garbled(f"{cause}, so the line was cleared with ESC")
