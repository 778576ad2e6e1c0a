"""Runs long requests a slice at a time, so that polls and stops go on between the slices."""

import asyncio
from collections import deque
from time import perf_counter

from gateway.opcua.stack.wire import Steps

_SLICE = 0.0002  # seconds in each turn of the event loop, however many requests wait


class Slicer:
    def __init__(self) -> None:
        self._jobs: deque[Steps[None]] = deque()
        self._turn: asyncio.Handle | None = None

    def run(self, job: Steps[None]) -> None:
        """A short job is finished on return. A job must not raise."""
        if not _advance(job):
            self._jobs.append(job)
            self._schedule()

    def close(self) -> None:
        while self._jobs:
            self._jobs.pop().close()
        if self._turn:
            self._turn.cancel()
            self._turn = None

    def _schedule(self) -> None:
        if self._jobs and not self._turn:
            self._turn = asyncio.get_running_loop().call_soon(self._take_turn)

    def _take_turn(self) -> None:
        self._turn = None
        job = self._jobs.popleft()
        try:
            if not _advance(job):
                self._jobs.append(job)
        finally:
            self._schedule()


def _advance(job: Steps[None]) -> bool:
    """Run the job for one slice. Returns whether it has ended."""
    end = perf_counter() + _SLICE
    return all(perf_counter() < end for _ in job)
