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
    profile, slow = drive.profile, replace(ramp, speed=creep)

    def at_limit() -> bool:
        return LIMITS[way] in drive.inputs.active

    def until(condition: Callable[[], bool]) -> Script:
        yield
        while not condition():
            yield

    def search() -> Script:
        profile.run(way, ramp)
        if near := sensor.near:
            # The signal must rise: one that is there from the start does not count.
            while near() and not at_limit():
                yield
            while not near() and not at_limit():
                yield
            profile.run(way, slow)
        while not at_limit():
            yield
            if sensor.reached():
                return

    def turn_round() -> Script:
        profile.brake()
        while profile.moving and not at_limit():
            yield
        drive.stop_at_once()
        yield from until_rest(drive)
        yield from pause(drive, _PAUSE)

    def come_back() -> Script:
        profile.run(-way, ramp)
        yield from until(sensor.left)
        yield from brake(drive)
        yield from pause(drive, _PAUSE)
        profile.run(way, slow)
        yield from until(lambda: sensor.reached() or at_limit())

    def script() -> Script:
        if at_limit() or (sensor.on() and not sensor.near):
            yield from come_back()
        else:
            yield from search()
            if at_limit() or not sensor.near:
                yield from turn_round()
                yield from come_back()
        if sensor.reached():
            profile.halt()
            drive.set_home()
        else:
            drive.hit_limit(way)

    return Move("home", way, script(), outcome=0)
