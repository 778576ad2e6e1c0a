"""The discrete inputs: what the machine has wired to them, and what the drive takes them for."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

from gateway.sim.shaft import Shaft


class Function(IntEnum):
    GENERAL = 0
    CW_LIMIT = 1
    CCW_LIMIT = 2
    START_INDEXED = 3
    STOP_JOG = 4
    EMERGENCY_STOP = 5
    HOME = 6


LIMITS = {1: Function.CW_LIMIT, -1: Function.CCW_LIMIT}


def first_bad_function(codes: Sequence[int]) -> int | None:
    """The index of the first input whose function does not exist, or is taken already."""
    return next((i for i, code in enumerate(codes) if code > 6 or (code and code in codes[:i])), None)


class Inputs:
    """Inputs are numbered from 1. The wiring is the machine's, so a wrong configuration misreads it."""

    def __init__(self, shaft: Shaft, count: int, wiring: Mapping[str, object]) -> None:
        numbers = range(1, count + 1)
        self._shaft = shaft
        self._switches = [wiring.get(f"input{n}_function") for n in numbers]
        self._normally_closed = [wiring.get(f"input{n}_active") == "low" for n in numbers]
        self._settings: Sequence[tuple[int, bool]] = ()
        self.forced: dict[int, bool] = {}  # sensors that are operated, or not, wherever the shaft is
        self.marks: dict[int, tuple[float, float]] = {}  # sensors that are operated between two positions
        self.bits = 0  # as status word 1 shows them
        self.active: set[int] = set()  # functions
        self.rose: set[int] = set()  # since the scan before
        self.fell: set[int] = set()

    def configure(self, settings: Sequence[tuple[int, bool]]) -> None:
        """Give each input its function, and say whether current makes it active."""
        self._settings = settings
        self.bits, self.active = 0, set()
        self.scan()

    def has(self, function: Function) -> bool:
        return any(function == own for own, _ in self._settings)

    def scan(self) -> bool:
        """Read the sensors, and say whether an input has changed."""
        bits = 0
        for index, (_, active_high) in enumerate(self._settings):
            if (self._operated(index) != self._normally_closed[index]) == active_high:
                bits |= 1 << index
        if bits == self.bits:
            self.rose = self.fell = set()
            return False
        active = {function for index, (function, _) in enumerate(self._settings) if bits >> index & 1}
        self.rose, self.fell = active - self.active, self.active - active
        self.bits, self.active = bits, active
        return True

    def edge_within(self, distance: float) -> bool:
        """Whether a sensor could change before the shaft has turned this far."""
        shaft = self._shaft
        edges = [shaft.limit_negative_at, shaft.limit_positive_at, *shaft.home_between]
        for mark in self.marks.values():
            edges += mark
        low, high = shaft.position - distance, shaft.position + distance
        return any(low <= edge <= high for edge in edges)

    def _operated(self, index: int) -> bool:
        if index + 1 in self.forced:
            return self.forced[index + 1]
        if index + 1 in self.marks:
            low, high = self.marks[index + 1]
            return low <= self._shaft.position <= high
        match self._switches[index]:
            case "cw-limit":
                return self._shaft.on_positive_limit
            case "ccw-limit":
                return self._shaft.on_negative_limit
            case "home":
                return self._shaft.on_home
        return False
