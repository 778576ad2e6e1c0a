"""Keeps a held button or a stream of setpoints from starting again the motion that was just ended."""

from time import monotonic

from gateway.errors import Reason, Refused
from gateway.motion.parameters import number


class Latch:
    """A source is whatever tells one repeater from another. Its latch opens when its calls pause."""

    def __init__(self, pause: float) -> None:
        self._pause = pause
        self._source: object = None
        self._until = 0.0

    def close(self, source: object, until: float) -> None:
        """`until` is when the source's dead-man would have expired, on the monotonic clock."""
        self._source, self._until = source, until

    def open(self, source: object) -> None:
        if source == self._source:
            self._source = None

    def pass_through(self, source: object) -> None:
        """Raise `Refused` while this source keeps repeating."""
        if source == self._source and (now := monotonic()) < self._until:
            self._until = now + self._pause
            advice = f"let go, or send nothing for {number(self._pause)} s, before you start again"
            raise Refused(Reason.INVALID_STATE, f"the motion was ended; {advice}")
