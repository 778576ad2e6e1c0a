"""Tells each axis when to poll, with a few timers for them all."""

import asyncio
from time import monotonic

_GROUP = 16  # links; their polls together take about a millisecond
_IDLE_GROUP = 32  # and so do these, as an idle drive has nothing to publish
_STRIDE = 0.618034  # the golden ratio, by which any number of groups spread about evenly


class Metronome:
    """Polls keep to a grid, so the time that one takes does not stretch the period.

    Links are polled in groups, each at its own phase. A group shares one timer and one pass of the event
    loop, which is cheap, and is small enough that a Stop never waits long behind it.
    """

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._sleepers: dict[int, list[asyncio.Future[bool]]] = {}  # by millisecond

    def phase(self, link: str, *, idle: bool = False) -> float:
        """A share of the period. Axes on one link get the same, since one request may serve them all."""
        place = self._places.setdefault(link, len(self._places))
        return place // (_IDLE_GROUP if idle else _GROUP) * _STRIDE % 1

    def wake(self, sleeper: "asyncio.Future[bool]", when: float) -> None:
        """Give the future the result True at this monotonic time, unless it is done by then."""
        tick = int(when * 1000 + 0.5)
        if sleepers := self._sleepers.get(tick):
            sleepers.append(sleeper)
        else:
            self._sleepers[tick] = [sleeper]
            sleeper.get_loop().call_later(when - monotonic(), self._strike, tick)

    def _strike(self, tick: int) -> None:
        for sleeper in self._sleepers.pop(tick):
            if not sleeper.done():
                sleeper.set_result(True)


def next_beat(after: float, period: float, phase: float) -> float:
    """The first time on the grid that is later than `after`, which may itself be on it."""
    return ((after / period - phase + 0.001) // 1 + 1 + phase) * period
