"""Whatever comes back on the line, an exchange ends soon, with a number or an error of one line."""

from itertools import chain, cycle

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gateway.drives.dcb274.line import Exchange, Garbled, Kind, Station, Unanswered
from gateway.drives.dcb274.line.buffered import BufferedLine
from gateway.drives.dcb274.line.daisy import DaisyChain
from gateway.drives.dcb274.line.journal import Journal
from gateway.drives.dcb274.line.party import PartyLine

ECHO, PAUSE = "echo", ""
PIECES = st.one_of(
    st.sampled_from([ECHO, ECHO, ECHO, PAUSE, *"AB#?\r\n 07", "name?", "  12\r\n", "A5\r\n", "0 R 5\r\n"]),
    st.binary(max_size=3).map(lambda raw: raw.decode("latin-1")),
)
ASKED = [(Kind.QUERY, "Z"), (Kind.COMMAND, "+5"), (Kind.STOP, "@"), (Kind.STORE, "P0"), (Kind.LISTING, "Q0")]


class Babbler:
    """A port with no clock. It says its opening and then its refrain for ever, or an echo where told to."""

    address, baud = "/dev/babbler", 9600

    def __init__(self, opening, refrain):
        pieces = chain(opening, cycle(refrain))
        self._script = chain.from_iterable([piece] if piece in (ECHO, PAUSE) else piece for piece in pieces)
        self._next = next(self._script)
        self.sent = ""
        self.reads = 0

    def write(self, text):
        self.sent += text

    def waiting(self):
        return self._next not in (ECHO, PAUSE)

    def read(self):
        self.reads += 1
        assert self.reads < 200_000, "the exchange does not end"
        char, self._next = self._next, next(self._script)
        return self.sent[-1:] if char == ECHO else char

    def patient(self, waited):
        return waited < 0.05


@pytest.mark.parametrize("wiring", [PartyLine, DaisyChain, BufferedLine])
@settings(max_examples=150)
@given(st.lists(PIECES, max_size=40), st.lists(PIECES, min_size=1, max_size=6), st.sampled_from(ASKED))
@example([], ["7"], ASKED[0])  # a controller that was saved with its position readout on
@example([PAUSE] * 80 + [ECHO], ["\r"], ASKED[0])
def test_no_reply_crashes_or_hangs_an_exchange_or_makes_it_send_anything_else(
    wiring, opening, refrain, asked
):
    port, station = Babbler(opening, refrain), Station("A", 0.1)
    dialogue = wiring(port, Journal(None, ""), lambda: [station])
    dialogue.begin()
    for _ in range(3):
        port.reads = 0
        try:
            dialogue.exchange(Exchange(station, *asked), port.patient)
        except (Garbled, Unanswered) as error:
            assert str(error).isprintable()
    names = "BCDEFGHIJKLMNOPQRSTUVWXYZ" if wiring is DaisyChain else ""
    assert set(port.sent) <= set(f"{asked[1]}AX &\r\n\x1b{names}")
