"""Slows down guessing, without letting a stranger lock a user out from somewhere else."""

from collections.abc import Hashable

_FIRST_WAIT_S = 2.0
_LONGEST_WAIT_S = 300.0
_FORGET_S = 3_600.0
_MAX_KEYS = 10_000


class Brake:
    """After `free` failures under one key, each further one doubles the wait before the next try."""

    def __init__(self, free: int) -> None:
        self._free = free
        self._failures: dict[Hashable, tuple[int, float]] = {}  # how many, and the time of the last

    def wait(self, key: Hashable, now: float) -> float:
        """Seconds until the next try is allowed."""
        count, last = self._failures.get(key, (0, now))
        if count < self._free:
            return 0.0
        return max(0.0, last + min(_FIRST_WAIT_S * 2 ** min(count - self._free, 16), _LONGEST_WAIT_S) - now)

    def failed(self, key: Hashable, now: float) -> None:
        count, last = self._failures.pop(key, (0, now))
        self._failures[key] = (count + 1 if now - last < _FORGET_S else 1, now)
        if len(self._failures) > _MAX_KEYS:
            del self._failures[next(iter(self._failures))]

    def succeeded(self, key: Hashable) -> None:
        self._failures.pop(key, None)
