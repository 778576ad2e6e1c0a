"""The controller's motion: indexes, constant speed, homing, and the limit switches."""

from collections.abc import Mapping
from typing import Literal

from gateway.sim.shaft import Shaft

_SLICE = 0.001
_TABLE_SPACING = 100  # steps/s between the speeds of the ramp table, K steps at each
_GENTLE_LIMIT = 32


class Indexer:
    """`registers` holds the working parameters, by the letter that sets each."""

    def __init__(self, shaft: Shaft, registers: Mapping[str, tuple[int, ...]], *, closed_home: bool) -> None:
        self._shaft = shaft
        self._registers = registers
        self._closed_home = closed_home
        self._origin = 0
        self._direction = 0
        self._mode: Literal["index", "constant", "seek", "creep", "stop"] = "stop"

    @property
    def counter(self) -> int:
        return (round(self._shaft.position) - self._origin + 2**23) % 2**24 - 2**23

    @counter.setter
    def counter(self, value: int) -> None:
        self._origin = round(self._shaft.position) - value

    @property
    def home_low(self) -> bool:
        return self._shaft.on_home != self._closed_home

    @property
    def status(self) -> int:
        return {"index": 1, "constant": 2, "stop": 17}.get(self._mode, 8) if self._shaft.moving else 0

    @property
    def completing(self) -> bool:
        """Whether a further action command would have to wait."""
        shaft = self._shaft
        return shaft.moving and (self._mode != "constant" or shaft.accelerating or shaft.decelerating)

    def index(self, distance: int) -> None:
        if distance:
            # Unkind on purpose: a slew speed below the initial one does not slow the move.
            speed = max(self._speed(self._registers["V"][0]), self._initial)
            self._shaft.move_to(round(self._shaft.position) + distance, speed, *self._ramps(speed))
            self._begin("index", distance)

    def constant(self, rate: int, mode: Literal["constant", "seek", "creep"] = "constant") -> None:
        if not rate:
            self.soft_stop()
            return
        speed = self._speed(abs(rate))
        self._shaft.run(speed if rate > 0 else -speed, *self._ramps(max(speed, abs(self._shaft.velocity))))
        self._begin(mode, rate)

    def find_home(self, rate: int, direction: int) -> None:
        if self.home_low:
            self.constant(-direction * self._registers["I"][0], "creep")
        else:
            self.constant(direction * rate, "seek")

    def soft_stop(self) -> None:
        self._mode = "stop"
        self._shaft.ramp_down()

    def hard_stop(self) -> None:
        self._shaft.halt()
        self._shaft.position = float(round(self._shaft.position))

    def advance(self, seconds: float) -> None:
        shaft = self._shaft
        while seconds > 0 and shaft.moving:
            shaft.advance(min(seconds, _SLICE))
            seconds -= _SLICE
            if self._mode == "seek" and self.home_low:
                self.hard_stop()
                self.find_home(0, self._direction)
            elif not shaft.moving or (self._mode == "creep" and not self.home_low):
                self.hard_stop()
            elif self._blocked(shaft.velocity):
                (self.soft_stop if self._registers["l"][0] & _GENTLE_LIMIT else self.hard_stop)()

    def _begin(self, mode: Literal["index", "constant", "seek", "creep"], way: int) -> None:
        self._mode, self._direction = mode, 1 if way > 0 else -1
        if self._blocked(way):
            self.hard_stop()

    def _blocked(self, way: float) -> bool:
        return (way > 0 and self._shaft.on_positive_limit) or (way < 0 and self._shaft.on_negative_limit)

    def _speed(self, rate: int) -> float:
        return min(max(rate, 40), 42_000) / max(self._registers["D"][0], 1)

    @property
    def _initial(self) -> float:
        return self._speed(self._registers["I"][0])

    def _ramps(self, speed: float) -> tuple[float, float, float]:
        """Straight ramps as long as the table's would be, and the speed that they start from."""
        slope = (speed + self._initial) / 2 * _TABLE_SPACING / max(self._registers["D"][0], 1)
        up, down = (slope / dwell if dwell else 1e9 for dwell in self._registers["K"])
        return up, down, self._initial
