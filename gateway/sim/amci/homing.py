"""Find Home, with its two pauses and its turn at a limit switch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gateway.sim.amci import words as w
from gateway.sim.amci.inputs import LIMITS, Function
from gateway.sim.amci.moves import Move, Script, brake, pause, until_rest
from gateway.sim.amci.profile import Ramp

if TYPE_CHECKING:
    from gateway.sim.amci.indexer import Indexer

_PAUSE = 2.0


@dataclass(frozen=True, slots=True)
class Sensor:
    """What marks the home position. `near` is the proximity signal, if one is in use."""

    on: Callable[[], bool]
    reached: Callable[[], bool]
    left: Callable[[], bool]
    near: Callable[[], bool] | None = None


def switch(drive: Indexer) -> Sensor:
    inputs, home = drive.inputs, Function.HOME
    if not inputs.has(home):
        raise w.Forbidden("no input is configured as the home input")
    return Sensor(lambda: home in inputs.active, lambda: home in inputs.rose, lambda: home in inputs.fell)


def find_home(drive: Indexer, way: int, ramp: Ramp, creep: float, sensor: Sensor) -> Move:
    """`creep` is the speed of the last approach."""
    return Move(
        "home", way, _Homing(drive, way, ramp, replace(ramp, speed=creep), sensor).script(), outcome=0
    )


@dataclass(frozen=True, slots=True)
class _Homing:
    drive: Indexer
    way: int
    fast: Ramp
    slow: Ramp
    sensor: Sensor

    def script(self) -> Script:
        if self._at_limit() or (self.sensor.on() and not self.sensor.near):
            yield from self._come_back()
        else:
            yield from self._search()
            if self._at_limit() or not self.sensor.near:
                yield from self._turn_round()
                yield from self._come_back()
        if self.sensor.reached():
            self.drive.profile.halt()
            self.drive.set_home()
        else:
            self.drive.hit_limit(self.way)

    def _at_limit(self) -> bool:
        return LIMITS[self.way] in self.drive.inputs.active

    def _go_until(self, condition: Callable[[], bool]) -> Script:
        while not (condition() or self._at_limit()):
            yield

    def _search(self) -> Script:
        self.drive.profile.run(self.way, self.fast)
        if near := self.sensor.near:
            # The signal must rise: one that is there from the start does not count.
            yield from self._go_until(lambda: not near())
            yield from self._go_until(near)
            self.drive.profile.run(self.way, self.slow)
        yield
        yield from self._go_until(self.sensor.reached)

    def _turn_round(self) -> Script:
        drive = self.drive
        drive.profile.brake()
        yield from self._go_until(lambda: not drive.profile.moving)
        drive.stop_at_once()
        yield from until_rest(drive)
        yield from pause(drive, _PAUSE)

    def _come_back(self) -> Script:
        drive = self.drive
        drive.profile.run(-self.way, self.fast)
        while not self.sensor.left():
            yield
        yield from brake(drive)
        yield from pause(drive, _PAUSE)
        drive.profile.run(self.way, self.slow)
        yield from self._go_until(self.sensor.reached)
