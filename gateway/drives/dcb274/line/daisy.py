"""The echo handshake on a daisy chain, whose controllers take their names from the host."""

from collections.abc import Callable, Collection
from string import ascii_uppercase

from gateway.drives.dcb274.commands import read_number
from gateway.drives.dcb274.line.dialogue import Patience, patience_of
from gateway.drives.dcb274.line.exchange import Exchange, Kind, Station, Unanswered
from gateway.drives.dcb274.line.journal import Journal
from gateway.drives.dcb274.line.party import PartyLine
from gateway.links.serial import Port


class DaisyChain(PartyLine):
    """Every character comes back, so a name that nobody has shows only as a query with no result.

    After a reset the controllers take the first name that follows a line feed, and the ones after it. So
    whenever the chain has faltered, the next name sent is A.
    """

    absence_is_silent = False

    def __init__(self, port: Port, journal: Journal, stations: Callable[[], Collection[Station]]) -> None:
        super().__init__(port, journal, stations)
        self._in_step = False
        self._unchecked = ""  # the names that were just taken; nothing is sent until each proves unique

    def begin(self) -> None:
        self._in_step = False
        super().begin()

    def _mid_line(self) -> bool:
        return False  # a chain echoes a space whatever it holds

    def _realign(self) -> None:
        self._in_step = False
        super()._realign()

    def _call(self, exchange: Exchange, patience: Patience) -> None:
        if not self._in_step:
            self._name_chain(exchange.station, patience)
            self._need_same_epoch(exchange)
        while self._unchecked:
            self._check_name(Station(self._unchecked[0], exchange.station.timeout), patience)
        super()._call(exchange, patience)

    def _check_name(self, station: Station, patience: Patience) -> None:
        """If only some controllers were reset, two now have one name, and both answer a query."""
        names, self._unchecked = self._unchecked, ""
        try:
            if read_number(self._converse(Exchange(station, Kind.QUERY, "X"), patience)) is None:
                self._in_step = False
                raise Unanswered(
                    f"two controllers on the chain answer to {station.name}, as only some were reset; "
                    "switch them all off and on together"
                )
            names = names[1:]
        finally:
            self._unchecked = names

    def _name_chain(self, station: Station, patience: Patience) -> None:
        self._port.write("\n")
        if self._await("\n", patience):
            self._overhear("\n")
            self._read_until_quiet(self.brief)
            self._port.write("A")
            following = self._read(patience_of(station))
            self._port.write("\n")
            if "A" < following <= "[":
                self._unchecked = ascii_uppercase[: ord(following) - ord("A")]
                for other in self._stations():
                    other.lapses += 1
            if self._await("\n", patience) and "A" <= following <= "[":
                self._in_step, self._stray = True, ""
                return
        self._need_no_prompt()
        raise Unanswered(f"nothing comes back from the chain on {self._port.address}")

    def _reply(self, exchange: Exchange) -> str:
        reply = super()._reply(exchange)
        if exchange.kind is Kind.QUERY and not reply.strip():
            self._in_step = False
            raise Unanswered(f"the chain on {self._port.address} has no controller {exchange.station.name}")
        return reply
