"""Looks again at what is monitored but is not a tag's value, and so announces no change itself."""

import asyncio
from collections.abc import Callable
from typing import TypeAlias

from gateway.opcua.services.slicing import Slicer
from gateway.opcua.stack.wire import Steps
from gateway.opcua.values import Cell, Sample

INTERVAL_MS = 250.0  # for a value that changes by itself, such as the server's clock
_ROUNDS = 20  # after so many intervals, all the rest: ranges, units and other attributes
_TIMESTAMPS = -16  # where they start in an encoded DataValue

Reader: TypeAlias = Callable[[], Sample]


class Poller:
    def __init__(self, slicer: Slicer) -> None:
        self._slicer = slicer
        self._lively: dict[Cell, Reader] = {}
        self._steady: dict[Cell, Reader] = {}
        self._rounds_left = _ROUNDS
        self._timer: asyncio.TimerHandle | None = None

    def add(self, cell: Cell, read: Reader, *, lively: bool) -> None:
        (self._lively if lively else self._steady)[cell] = read
        if not self._timer:
            self._schedule()

    def remove(self, cell: Cell) -> None:
        self._lively.pop(cell, None)
        self._steady.pop(cell, None)

    def nodes_changed(self) -> None:
        self._rounds_left = 0

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _schedule(self) -> None:
        loop = asyncio.get_running_loop()
        self._timer = loop.call_later(INTERVAL_MS / 1000, lambda: self._slicer.run(self._round()))

    def _round(self) -> Steps[None]:
        readers = dict(self._lively)
        self._rounds_left -= 1
        if self._rounds_left <= 0:
            self._rounds_left = _ROUNDS
            readers.update(self._steady)
        for cell, read in readers.items():
            sample = read()
            if sample.encoded()[:_TIMESTAMPS] != cell.sample.encoded()[:_TIMESTAMPS]:
                cell.put(sample)
            yield
        self._timer = None
        if self._lively or self._steady:
            self._schedule()
