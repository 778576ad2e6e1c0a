"""The three ways in which controllers hang on a line. Each takes the host's characters one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

from gateway.sim.dcb274.controller import is_write
from gateway.sim.dcb274.receiver import ESC, PARTY, Receiver
from gateway.sim.wire import Mishap

_SCAN = 0.2  # seconds; a real adapter takes several
_ECHO_WAIT = 20  # character times, which outlast a reply, before the adapter gives up on an echo


@dataclass(slots=True)
class Answer:
    """What goes back to the host, starting at the time `at`."""

    text: str
    at: float
    mishap: Mishap | None = None


class PartyLine:
    """Every controller hears every character."""

    def __init__(self, receivers: Sequence[Receiver], character_time: float) -> None:
        self._receivers = receivers
        self._character_time = character_time

    def feed(self, char: str, at: float) -> Answer:
        mishap = self._mishap() if char == "\n" else None
        if mishap and mishap.kind == "lose-request":
            return Answer("", at)
        answer = self._carry(char, at)
        answer.mishap = mishap
        if mishap and mishap.kind in ("lose", "corrupt"):
            answer.text = "" if mishap.kind == "lose" else "*" + answer.text[1:]
        return answer

    def _mishap(self) -> Mishap | None:
        """Silence starts with the next name, so that it costs no half-sent command."""
        for receiver in self._receivers:
            if receiver.selected and receiver.buffer:
                wire = receiver.controller.wire
                mishap = wire.next_mishap(is_write(receiver.buffer))
                return None if wire.silent else mishap
        return None

    def _carry(self, char: str, at: float) -> Answer:
        heard = [said for receiver in self._receivers if (said := receiver.hear(char, at))[0]]
        if len({text for text, _ in heard}) > 1:
            return Answer("\xff", at)  # they all drive the one pair of wires
        return Answer(*heard[0]) if heard else Answer("", at)


class DaisyChain(PartyLine):
    """Each controller hears what the one before it sends."""

    def _carry(self, char: str, at: float) -> Answer:
        text = char
        for receiver in self._receivers:
            heard = [receiver.hear(one, at + i * self._character_time) for i, one in enumerate(text)]
            text = "".join(said for said, _ in heard)
            at = (heard[0][1] if heard else at) + self._character_time
        return Answer(text.replace(ESC, "#"), at - self._character_time)


class BufferedAdapter(PartyLine):
    """A SIN-11 in front of a party line. It takes whole lines once `&` has had it scan for names."""

    def __init__(self, receivers: Sequence[Receiver], character_time: float) -> None:
        super().__init__(receivers, character_time)
        self._line = ""
        self._ready_at = float("inf")
        self._free_at = 0.0  # lines that arrive together wait in its buffer

    def feed(self, char: str, at: float) -> Answer:
        if char == "&":
            self._line, self._ready_at = "", at + _SCAN
            super().feed(PARTY, at)
            names = "".join(receiver.controller.name for receiver in self._receivers)
            return Answer(f"{names}\r\n", self._ready_at)
        if at < self._ready_at:
            return Answer("", at)
        if char == ESC:
            return self._escape(at)
        if char not in "\r\n":
            self._line += char
            return Answer("", at)
        line, self._line = self._line, ""
        if not line:
            return Answer("", at)
        answer = self._handshake(line, max(at, self._free_at))
        self._free_at = answer.at
        return answer

    def _escape(self, at: float) -> Answer:
        self._line = ""
        self._free_at = super().feed(ESC, max(at, self._free_at) + self._character_time).at
        return Answer("#\r\n", self._free_at)

    def _handshake(self, line: str, at: float) -> Answer:
        answer = super().feed("\n", at)
        for index, char in enumerate(line + "\n"):
            answer = super().feed(char, answer.at + 2 * self._character_time)
            if not index and answer.text != char:
                return Answer("?\r\n", answer.at)
            if not answer.text.endswith(char):
                return self._escape(answer.at + _ECHO_WAIT * self._character_time)
        done = answer.at + len(answer.text) * self._character_time
        return Answer(f"{line[0]}{answer.text.strip()}\r\n", done, answer.mishap)
