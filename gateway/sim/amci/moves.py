"""The moves, each as a script that the indexer takes one step further whenever time has passed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from gateway.sim.amci import words as w
from gateway.sim.amci.inputs import Function
from gateway.sim.amci.profile import Ramp

if TYPE_CHECKING:
    from gateway.sim.amci.indexer import Indexer

Script = Iterator[None]
Kind = Literal["position", "jog", "registration", "home", "assembled", "gearing", "follower"]


@dataclass(slots=True)
class Move:
    kind: Kind
    way: int  # in which it sets out; 0 if that is not known
    script: Script
    outcome: int = w.COMPLETE  # the status bits to set when the script ends
    resume: Callable[[Ramp], Move] | None = None
    stopping: bool = False  # the script has been replaced by a stop


def sign(value: float) -> int:
    return (value > 0) - (value < 0)


def until_rest(drive: Indexer) -> Script:
    while drive.profile.moving:
        yield


def brake(drive: Indexer) -> Script:
    drive.profile.brake()
    yield from until_rest(drive)


def pause(drive: Indexer, seconds: float) -> Script:
    end = drive.now + seconds
    while drive.now < end:
        yield


def to_position(drive: Indexer, target: float, ramp: Ramp) -> Move:
    def script() -> Script:
        drive.profile.move_to(target, ramp)
        yield from until_rest(drive)

    way = sign(target - drive.profile.position)
    return Move("position", way, script(), resume=lambda new: to_position(drive, target, new))


def to_encoder_count(drive: Indexer, remaining: Callable[[], float], ramp: Ramp) -> Move:
    """The count marks where it begins to brake, not where it stops."""
    way = sign(remaining())

    def script() -> Script:
        if way:
            drive.profile.run(way, ramp)
        while remaining() * way > 0:
            yield
        yield from brake(drive)

    return Move("position", way, script(), resume=lambda new: to_encoder_count(drive, remaining, new))


def while_held(drive: Indexer, bits: int, reread: Callable[[w.Block], None]) -> Script:
    """Last while a bit is set, and pass each new block on. A bad one is flagged and has no effect."""
    block = drive.block
    while drive.block[0] & bits:
        if drive.block is not block:
            block = drive.block
            try:
                reread(block)
                drive.flags &= ~w.INVALID_JOG
            except w.Forbidden as error:
                drive.flags |= w.INVALID_JOG
                drive.violations.append(f"a running move was changed: {error}")
        yield


def jog(drive: Indexer, way: int, ramp: Ramp, outcome: int) -> Move:
    def reread(block: w.Block) -> None:
        nonlocal ramp
        if (new := drive.read_ramp(block)) != ramp:
            ramp = new
            drive.profile.run(way, ramp)

    def script() -> Script:
        drive.flags &= ~w.INVALID_JOG
        drive.profile.run(way, ramp)
        for _ in while_held(drive, w.JOG_CW if way > 0 else w.JOG_CCW, reread):
            yield
            if Function.STOP_JOG in drive.inputs.rose:
                break
        yield from brake(drive)

    return Move("jog", way, script(), outcome, lambda new: jog(drive, way, new, outcome))


def registration(drive: Indexer, way: int, ramp: Ramp, stopping: int, least: int) -> Move:
    profile = drive.profile

    def told_to_stop() -> bool:
        return Function.STOP_JOG in drive.inputs.active or not drive.block[0] & w.JOG

    def script() -> Script:
        mark = profile.position + way * least
        profile.run(way, ramp)
        while True:
            ahead = (mark - profile.position) * way
            if told_to_stop() and ahead <= ramp.speed * drive.readings.cycle:
                break
            yield
        profile.move_to(
            (mark if ahead > 0 else way * math.ceil(way * profile.position)) + way * stopping, ramp
        )
        yield from until_rest(drive)

    return Move("registration", way, script())


def blend(drive: Indexer, way: int, segments: Sequence[tuple[int, Ramp]]) -> Move:
    def script() -> Script:
        drive.profile.blend(way, [(abs(length), ramp) for length, ramp in segments])
        yield from until_rest(drive)

    return Move("assembled", way, script())


def dwell(drive: Indexer, seconds: float, segments: Sequence[tuple[int, Ramp]]) -> Move:
    def script() -> Script:
        for index, (length, ramp) in enumerate(segments):
            yield from pause(drive, seconds if index else 0)
            yield from to_position(drive, drive.profile.position + length, ramp).script

    return Move("assembled", sign(segments[0][0]), script())


def chase(drive: Indexer, error: float, velocity: float, gain: float, ramp: Ramp) -> None:
    """One step of a position loop, around a setpoint that is `error` ahead and has this velocity."""
    profile, cycle = drive.profile, drive.readings.cycle
    if not velocity and abs(error) <= 0.5 and abs(profile.velocity) <= ramp.deceleration * cycle:
        profile.halt(float(round(profile.position + error)))
        return
    closing = min(abs(error) * min(gain, 0.5 / cycle), math.sqrt(ramp.deceleration * abs(error)))
    wanted = velocity + math.copysign(closing, error)
    speed = min(abs(wanted), ramp.speed)
    profile.run(sign(wanted) or 1, replace(ramp, speed=speed, jerk=0, starting_speed=0.0))


@dataclass(frozen=True, slots=True)
class Setpoint:
    position: int
    velocity: int
    gain: float  # 1/s
    ramp: Ramp


def follow(
    drive: Indexer, read: Callable[[w.Block], Setpoint], unwind: int, actual: Callable[[], float]
) -> Move:
    """Follow the host's virtual axis. With `unwind` it is circular, and the counter rolls over there."""
    setpoint = read(drive.block)

    def reread(block: w.Block) -> None:
        nonlocal setpoint
        setpoint = read(block)

    def script() -> Script:
        for _ in while_held(drive, w.JOG, reread):
            error = setpoint.position - actual()
            if unwind:
                error = (error + unwind / 2) % unwind - unwind / 2
                drive.offset -= drive.counter // unwind * unwind
            chase(drive, error, setpoint.velocity, setpoint.gain, setpoint.ramp)
            yield
        yield from brake(drive)

    return Move("follower", 0, script(), outcome=0)


def gear(drive: Indexer, encoder: Callable[[], float]) -> Move:
    def read(block: w.Block) -> tuple[float, Ramp]:
        ratio = w.within("numerator", block[2], 1, 255) / w.within("denominator", block[3], 1, 255)
        return ratio, drive.read_ramp(block)

    ratio, ramp = read(drive.block)

    def reread(block: w.Block) -> None:
        nonlocal ratio, ramp
        ratio, ramp = read(block)

    def script() -> Script:
        target, count = drive.profile.position, encoder()
        for _ in while_held(drive, w.JOG, reread):
            target, count = target + (encoder() - count) * ratio, encoder()
            chase(drive, round(target) - drive.profile.position, 0.0, math.inf, ramp)
            yield
        yield from brake(drive)

    return Move("gearing", 0, script(), outcome=0)
