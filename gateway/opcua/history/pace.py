"""Lets long work on the event loop give way to polls and stops."""

import asyncio
from time import perf_counter

_SLICE = 0.0002  # seconds


class Pace:
    """In a long loop: `if pace.due(): await pace.rest()`."""

    def __init__(self) -> None:
        self._until = perf_counter() + _SLICE

    def due(self) -> bool:
        return perf_counter() >= self._until

    async def rest(self) -> None:
        await asyncio.sleep(0)
        self._until = perf_counter() + _SLICE
