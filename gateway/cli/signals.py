"""Turns Ctrl-C, SIGTERM and a closed terminal into something that a coroutine can wait for."""

import asyncio
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interrupts:
    def __init__(self) -> None:
        self.count = 0
        self._arrived = asyncio.Event()

    async def pause(self, seconds: float) -> None:
        """Sleep, but no longer than until the next interrupt."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._arrived.wait(), seconds)
        self._arrived.clear()

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Inside, these signals are counted and no longer end the process."""
        loop = asyncio.get_running_loop()

        def note(*_: object) -> None:
            self.count += 1
            loop.call_soon_threadsafe(self._arrived.set)

        # `nohup` asks for SIGHUP to be ignored.
        wanted = [n for n in _ENDING if n.name != "SIGHUP" or signal.getsignal(n) is not signal.SIG_IGN]
        before = {number: signal.signal(number, note) for number in wanted}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
