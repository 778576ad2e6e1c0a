"""Shares a little of each pass of the event loop among many connections."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

TURN_S = 0.001


class Turns:
    """However many wait, together they take about one turn before polls and stops get theirs."""

    def __init__(self) -> None:
        self._waiting: deque[Callable[[float], None]] = deque()
        self._due = False

    def wait(self, take_turn: Callable[[float], None]) -> None:
        """`take_turn` is given the time, on `perf_counter`, at which to stop."""
        self._waiting.append(take_turn)
        self._schedule()

    def _schedule(self) -> None:
        if self._waiting and not self._due:
            self._due = True
            asyncio.get_running_loop().call_soon(self._serve)

    def _serve(self) -> None:
        deadline = time.perf_counter() + TURN_S
        try:
            while self._waiting:
                self._waiting.popleft()(deadline)
                if time.perf_counter() > deadline:
                    break
        finally:
            self._due = False
            self._schedule()
