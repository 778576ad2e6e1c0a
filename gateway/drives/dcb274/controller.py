"""One controller on a line, as the event loop talks to it."""

from collections.abc import Callable

from gateway.drives.dcb274.commands import explain, read_number, spell
from gateway.drives.dcb274.line import Exchange, Garbled, Kind, Line
from gateway.drives.dcb274.line.exchange import tickets
from gateway.drives.dcb274.programs import Instruction, Listing, differences, parse_listing
from gateway.drives.dcb274.tags import explain_reply
from gateway.motion.driver import Trace

_READINGS = 4
_BARE = {Kind.ESCAPE: ("<ESC>", "abort every axis"), Kind.INTERRUPT: ("@", "stop the running program")}


class Controller:
    """Replies have no checksum, so a reading that matters is believed only when two agree."""

    def __init__(
        self,
        line: Line,
        name: str,
        timeout: float,
        trace: Trace | None = None,
        on_command: Callable[[str], None] | None = None,
    ) -> None:
        self.line = line
        self.station = line.join(name, timeout)
        self.epoch: tuple[int, int] | None = None  # see `Exchange.epoch`
        self._trace = trace
        self._on_command = on_command

    def take_turn(self) -> None:
        """Go to the back of the queue, for a series of queries that then keeps its place."""
        self.station.ticket = next(tickets)

    def look(self) -> tuple[int, int]:
        """Take note of the disturbances so far. A command is not sent after a further one."""
        self.epoch = (self.line.escapes, self.station.lapses)
        return self.epoch

    async def send(self, text: str, kind: Kind = Kind.COMMAND) -> str:
        exchange = Exchange(self.station, kind, text, self.epoch, self.station.ticket)
        if self._on_command and text not in ("", "^") and kind not in (Kind.QUERY, Kind.LISTING):
            self._on_command(text)
        if not self._trace:
            return await self.line.carry(exchange)
        if kind in _BARE:
            self._trace("sent", _BARE[kind][0], {"command": _BARE[kind][1]})
            return await self.line.carry(exchange)
        self._trace("sent", self.station.name + text, explain(text))
        try:
            reply = await self.line.carry(exchange)
        except Exception as error:
            self._trace("received", "", {"error": str(error)})
            raise
        self._trace("received", reply.strip(), explain_reply(text, reply))
        return reply

    async def ask(self, query: str) -> int:
        value = read_number(await self.send(query, Kind.QUERY))
        assert value is not None, "the line passes on no other reply to a query"
        return value

    async def confirm(self, query: str, expected: int | None = None) -> int:
        """Read until a value is the expected one or repeats. One that keeps changing is taken as it is."""
        for _ in range(_READINGS):
            if (value := await self.ask(query)) == expected:
                break
            expected = value
        return value

    async def stands(self) -> bool:
        """Whether it says twice that it is not moving, asked with the rank of a stop."""
        for _ in range(2):
            if read_number(await self.send("^", Kind.STOP)) != 0:
                return False
        return True

    async def read_byte(self, address: int, expected: int | None = None) -> int:
        self.take_turn()
        value = await self.confirm(spell("[", address, 1), expected)
        if not 0 <= value <= 255:
            raise Garbled(f"address {address} reads as {value}, which is no byte")
        return value

    async def read_program(self, address: int) -> Listing:
        earlier, problem = None, "no two listings agreed"
        for _ in range(_READINGS):
            try:
                listing = parse_listing(await self.send(spell("Q", address), Kind.LISTING))
            except ValueError as error:
                problem = str(error)
                continue
            if str(listing) == earlier:
                return listing
            earlier = str(listing)
        raise Garbled(f"the program at {address} cannot be read: {problem}")

    async def write_program(self, address: int, program: tuple[Instruction, ...]) -> Listing:
        """The line leaves program mode by itself before it sends this controller anything else."""
        for text in (spell("P", address), *(spell(one.letter, *one.values) for one in program)):
            self.take_turn()
            await self.send(text, Kind.STORE)
        listing = await self.read_program(address)
        if problem := next(differences(program, listing), ""):
            raise Garbled(f"the program was written, but {problem}; do not run it")
        return listing
