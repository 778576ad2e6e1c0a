"""The wire between the host and the controllers: its timing, and what can befall one character on it.

It runs in a thread of its own, so that a busy event loop in the same process does not delay an echo.
"""

import asyncio
import select
import socket
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Literal

from gateway.sim.base import SimulatedAxis, Simulation
from gateway.sim.dcb274.controller import Controller
from gateway.sim.dcb274.ends import End
from gateway.sim.dcb274.receiver import Receiver
from gateway.sim.dcb274.wiring import Answer, BufferedAdapter, DaisyChain, PartyLine
from gateway.sim.shaft import Shaft

_WIRINGS = {"party": PartyLine, "daisy": DaisyChain, "buffered": BufferedAdapter}
_TICK = 0.004  # seconds between looks at a moving shaft
_IDLE = 0.1


@dataclass(slots=True)
class Glitch:
    """Befalls the character that follows the next `skip` in one direction. A delay holds back the rest."""

    direction: Literal["to-drive", "to-host"]
    kind: Literal["corrupt", "drop", "delay"]
    skip: int = 0
    mask: int = 0  # the bits that "corrupt" flips
    seconds: float = 0.0


class SimulatedLine(Simulation):
    """`heard` records each character from the host with its time, and `busy` the time of all on the wire."""

    drives: dict[str, Controller]

    def __init__(self, axes: Sequence[SimulatedAxis], end: End) -> None:
        options = axes[0].options
        wiring = str(options.get("line", "party"))
        self.link = end.link
        self.character_time = 10 / int(options.get("baud", 9600))
        self.glitch: Glitch | None = None
        self.heard: deque[tuple[float, str]] = deque(maxlen=20_000)
        self.busy = 0.0
        self._end = end
        self._lock = threading.RLock()
        self.drives = {
            axis.name: Controller(
                str(axis.options.get("address", "A")),
                axis.build_shaft(),
                self._lock,
                closed_home=axis.drive.get("home_switch") == "normally-closed",
            )
            for axis in axes
        }
        self._controllers = self._in_order() if wiring == "daisy" else list(self.drives.values())
        pace = 10 / 9600 if wiring == "buffered" else self.character_time  # the adapter's far side
        receivers = [Receiver(one, pace, chained=wiring == "daisy") for one in self._controllers]
        self._wiring = _WIRINGS[wiring](receivers, pace)
        self._inbound: deque[tuple[float, str]] = deque()
        self._outbound: deque[tuple[float, str]] = deque()  # an empty text hangs up
        self._received_at = self._sent_at = self._ticked_at = 0.0
        self._closing = False
        self._bell, self._clapper = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name=f"simulated {self.link}", daemon=True)
        self._thread.start()

    def _in_order(self) -> list[Controller]:
        """A chain's names follow from the order, so a gap in them is a controller that nobody uses."""
        named = {controller.name: controller for controller in self.drives.values()}
        names = map(chr, range(ord("A"), ord(max(named)) + 1))
        return [named.get(name) or Controller(name, Shaft(), self._lock) for name in names]

    def plug(self, present: bool) -> None:
        """Pull the adapter out, or put it back. The controllers keep running."""
        with self._lock:
            self._end.plug(present)
        self._clapper.send(b"!")

    async def close(self) -> None:
        self._closing = True
        self._clapper.send(b"!")
        await asyncio.to_thread(self._thread.join)
        for opened in (self._end, self._bell, self._clapper):
            opened.close()

    def _run(self) -> None:
        while not self._closing:
            with self._lock:
                due = self._work()
                watched = [self._bell.fileno(), *self._end.watched()]
            try:
                ready = select.select(watched, [], [], max(0.0, due - monotonic()))[0]
            except OSError:  # unplugged meanwhile
                continue
            if self._bell.fileno() in ready:
                self._bell.recv(64)
            elif ready:
                now = monotonic()
                with self._lock:
                    for byte in self._end.read():
                        self._receive(chr(byte), now)

    def _work(self) -> float:
        """Do what is due, and return when there is more."""
        now = monotonic()
        while self._outbound and self._outbound[0][0] <= now:
            if text := self._outbound.popleft()[1]:
                self._end.write(text.encode("latin-1"))
            else:
                self._end.plug(True)
        # A character is acted on while it is still on its way, so the work does not delay its echo.
        while self._inbound and self._inbound[0][0] <= now + self.character_time:
            at, char = self._inbound.popleft()
            self._send(self._wiring.feed(char, at))
        active = [controller for controller in self._controllers if controller.active or controller.unasked]
        # The shafts move on while the next echo is still far off, for the same reason.
        room = not self._outbound or self._outbound[0][0] - now > 1.2 * self.character_time
        if (room and self._outbound) or now - self._ticked_at >= (_TICK if room else 4 * _TICK):
            self._tick(active, now)
        due = [now + (_TICK if active else _IDLE)]
        due += [self._outbound[0][0]] if self._outbound else []
        due += [self._inbound[0][0] - self.character_time] if self._inbound else []
        return min(due)

    def _tick(self, active: Sequence[Controller], now: float) -> None:
        self._ticked_at = now
        for controller in active:
            controller.advance(now)
            text, controller.unasked = controller.unasked, ""
            self._send(Answer(text, now))

    def _receive(self, char: str, now: float) -> None:
        self.heard.append((now, char))
        self.busy += self.character_time
        char, delay = self._befall("to-drive", char)
        self._received_at = max(now, self._received_at) + self.character_time + delay
        if char:
            self._inbound.append((self._received_at, char))

    def _send(self, answer: Answer) -> None:
        kind, text = answer.mishap.kind if answer.mishap else "", answer.text
        if answer.mishap and kind in ("delay", "split"):
            answer.at += answer.mishap.seconds if kind == "delay" else 0.01
        for sent in text[: len(text) // 3] if kind == "close" else text:
            self.busy += self.character_time
            char, delay = self._befall("to-host", sent)
            self._sent_at = max(answer.at, self._sent_at) + self.character_time + delay
            if char:
                self._outbound.append((self._sent_at, char))
        if kind == "close":
            self._outbound.append((self._sent_at, ""))

    def _befall(self, direction: str, char: str) -> tuple[str, float]:
        glitch = self.glitch
        if not glitch or glitch.direction != direction:
            return char, 0.0
        glitch.skip -= 1
        if glitch.skip >= 0:
            return char, 0.0
        self.glitch = None
        if glitch.kind == "delay":
            return char, glitch.seconds
        return "" if glitch.kind == "drop" else chr(ord(char) ^ glitch.mask), 0.0
