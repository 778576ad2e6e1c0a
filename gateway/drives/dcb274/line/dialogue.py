"""What the handshakes of all wirings share. Everything here blocks, and runs on the line's thread."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator

from gateway.drives.dcb274.line.exchange import ONCE, Exchange, Garbled, Station
from gateway.drives.dcb274.line.journal import Holds, Journal
from gateway.links.serial import SLICE, Port

ESC = "\x1b"
LEAST_PATIENCE = 0.25  # seconds; a lost echo costs an ESC, so it is never declared sooner
_LONGEST_BABBLE = 1000  # characters

#: Given the seconds waited for a controller to answer to its name, says whether to wait on.
Patience = Callable[[float], bool]


class Dialogue(ABC):
    """`escapes` counts each ESC before it is sent, so no reading that follows one can go unwarned."""

    #: Whether an absent controller shows only as silence, so that waiting for one must give way to others.
    absence_is_silent = False

    def __init__(self, port: Port, journal: Journal, stations: Callable[[], Collection[Station]]) -> None:
        self.escapes = 0
        self.character_time = 10 / port.baud
        self.echo_time = 0.01  # seconds that a recent slow echo took; this first guess allows for USB
        self._port = port
        self._journal = journal
        self._stations = stations

    @property
    def brief(self) -> float:
        """Seconds within which a controller that is there has all but always answered."""
        return 4 * self.character_time + 3 * self.echo_time

    @abstractmethod
    def begin(self) -> None:
        """Make a port that has just been opened safe to talk on."""

    @abstractmethod
    def exchange(self, exchange: Exchange, patience: Patience) -> str:
        """Make one attempt, and return the reply. Raises `Unanswered`, `Garbled` or `PortError`."""

    @abstractmethod
    def escape(self) -> None:
        """Halt every axis and empty every buffer."""

    def _send_escape(self) -> None:
        self._journal.note(Holds.COMMAND)  # until it is acknowledged
        self.escapes += 1
        for station in self._stations():
            station.storing = False
        self._port.write(ESC)

    def _need_same_epoch(self, exchange: Exchange) -> None:
        if exchange.kind in ONCE and exchange.epoch not in (None, (self.escapes, exchange.station.lapses)):
            raise Garbled(f"{exchange.text!r} was not sent, because the line was disturbed just before")

    def _read(self, seconds: float) -> str:
        """The next character, or nothing."""
        for _ in range(math.ceil(seconds / SLICE)):
            if char := self._port.read():
                return char
        return ""

    def _read_line(self, seconds: float, most: int = 200) -> str:
        """Up to and with a line feed, or as far as it came before a pause of `seconds`."""
        text = ""
        while len(text) < most and not text.endswith("\n") and (char := self._read(seconds)):
            text += char
        return text

    def _read_until_quiet(self, seconds: float) -> str:
        return "".join(self._listen(seconds))

    def _listen(self, seconds: float, wanted: Callable[[], bool] = lambda: True) -> Iterator[str]:
        """Characters until a pause of `seconds`, and only so many from a line that never pauses."""
        for _ in range(_LONGEST_BABBLE):
            if not (wanted() and (char := self._read(seconds))):
                return
            yield char


def patience_of(station: Station) -> float:
    return max(station.timeout, LEAST_PATIENCE)
