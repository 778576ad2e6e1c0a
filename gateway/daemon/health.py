"""Whether the gateway is doing its job. Safe to ask from any thread."""

import asyncio
from collections.abc import Callable, Mapping
from time import monotonic

from gateway.motion.axis import Axis

_BEAT = 0.25
_LOOP_STALL = 5.0  # seconds without a beat


class Health:
    """A drive that is off is no reason to restart the gateway, so it does not count here."""

    def __init__(self, axes: Mapping[str, Axis]) -> None:
        self._axes = axes
        self._beat_at = monotonic()
        self.ready = False

    async def beat(self, on_beat: Callable[[float], None]) -> None:
        """Run on the event loop for ever, calling `on_beat` with how late the loop woke, in seconds."""
        while True:
            self._beat_at = monotonic()
            await asyncio.sleep(_BEAT)
            on_beat(max(0.0, monotonic() - self._beat_at - _BEAT))

    def problems(self) -> list[str]:
        now = monotonic()
        if self.ready and now - self._beat_at > _LOOP_STALL:
            return ["the event loop has stalled"]
        return [
            f"the poller of {axis.name} has stalled"
            for axis in list(self._axes.values())
            if axis.stalled(now)
        ]
