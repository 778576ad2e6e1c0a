"""A drive as the network sees it: two images of ten words, and a processor with a cycle of its own."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from gateway.sim.amci import words as w
from gateway.sim.amci.readings import Readings
from gateway.sim.base import SimulatedDrive
from gateway.sim.shaft import Shaft
from gateway.sim.wire import Wire

_LONGEST_GAP = 0.1  # seconds of motion that are made up for when this process has been stalled


class Device(SimulatedDrive):
    """Cycles are run when somebody looks, so an idle drive costs nothing between two requests.

    When the process stalls, the shaft stalls with it: a host in the same process had no chance to stop it.
    Delays and the heartbeat keep to the clock, as a host's own waiting does.
    """

    def __init__(self, shaft: Shaft, wire: Wire, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(shaft, wire)
        self.readings = Readings()
        self.on_change: Callable[[], None] = lambda: None  # whoever sets it calls `catch_up` while `busy`
        self.on_power: Callable[[bool], None] = lambda on: None
        self.powered = False
        self.deaf = False  # after a write to flash
        self.lost_blocks = 0  # that were overwritten before the drive had looked at them
        self.outputs = w.EMPTY  # as the host last wrote them
        self.block = w.EMPTY  # as the drive last sampled them
        self.now = clock()  # the time of the present cycle
        self._clock = clock
        self._shown: deque[w.Block] = deque([w.EMPTY])
        self._frozen: w.Block | None = None

    @property
    def busy(self) -> bool:
        """Whether the next cycle may change something though nobody touches the drive."""
        unread = self.outputs != self.block and not self.deaf
        return self.powered and (unread or self._shown[0] != self._shown[-1] or self._working())

    def read_inputs(self) -> w.Block:
        self.catch_up()
        if self._frozen:
            return self._frozen
        shown = self._shown[0]
        if int(self.now * 2) & 1 and not shown[0] & w.CONFIGURE:
            return (shown[0], shown[1] | w.HEARTBEAT >> 16, *shown[2:])
        return shown

    def write_outputs(self, words: Sequence[int], start: int = 0) -> None:
        with self._touched():
            outputs = (*self.outputs[:start], *words, *self.outputs[start + len(words) :])
            self.lost_blocks += self.outputs not in (self.block, outputs)
            self.outputs = outputs
            self.writes += 1

    def catch_up(self) -> None:
        """Run the cycles that are due."""
        cycle = self.readings.cycle
        due = int((self._clock() - self.now) / cycle + 1e-6)
        end = self.now + due * cycle
        for _ in range(min(due, max(round(_LONGEST_GAP / cycle), len(self._shown))) if self.powered else 0):
            self.now += cycle
            self._sample()
            self._cycle(cycle)
            self._shown.append(self._status())
            if not self.busy:
                break
        self.now = end
        if due and self.busy:
            self.on_change()

    def _sample(self) -> None:
        """Look at the output words."""
        if self.outputs != self.block and not self.deaf:
            before, self.block = self.block, self.outputs
            self._obey(before, self.block)

    def power(self, on: bool) -> None:
        if on == self.powered:
            return
        with self._touched():
            self.powered, self.deaf = on, False
            self.outputs = self.block = w.EMPTY
            self.shaft.energise(False)
            self._boot()
            self._shown = deque([self._status()] * (self.readings.lag + 1), self.readings.lag + 1)
        self.on_power(on)

    def freeze(self, frozen: bool = True) -> None:
        self._frozen = self.read_inputs() if frozen else None

    @contextmanager
    def _touched(self) -> Iterator[None]:
        """Around a change from outside, so that it takes effect now and not in the cycles still due."""
        self.catch_up()
        yield
        self.on_change()

    @abstractmethod
    def _boot(self) -> None:
        """Forget all that is not in flash."""

    @abstractmethod
    def _obey(self, before: w.Block, block: w.Block) -> None: ...

    @abstractmethod
    def _cycle(self, seconds: float) -> None: ...

    @abstractmethod
    def _working(self) -> bool: ...

    @abstractmethod
    def _status(self) -> w.Block:
        """The input words, without the heartbeat."""
