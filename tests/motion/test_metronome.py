import asyncio
from collections import Counter
from itertools import pairwise
from time import monotonic

import pytest

from gateway.motion.metronome import Metronome, next_beat


@pytest.mark.parametrize("period", [0.001, 0.0125, 0.02, 60.0])
@pytest.mark.parametrize("uptime", [0.0, 1234.5678, 3e8])
def test_beats_are_one_period_apart_however_long_the_machine_has_run(period, uptime):
    beat = next_beat(uptime, period, 0.3)
    assert uptime < beat <= uptime + period * 1.002
    for _ in range(1000):
        before, beat = beat, next_beat(beat, period, 0.3)
        assert beat - before == pytest.approx(period, rel=1e-3)


def test_a_late_poll_neither_shifts_the_grid_nor_is_made_up_for():
    assert next_beat(10.047, 0.02, 0.5) == pytest.approx(10.05)
    assert next_beat(10.051, 0.02, 0.5) == pytest.approx(10.07)


def test_groups_of_links_spread_over_the_period_and_keep_their_phases():
    metronome = Metronome()
    phases = [metronome.phase(f"link {number}") for number in range(256)]
    assert list(Counter(phases).values()) == [16] * 16
    assert min(later - earlier for earlier, later in pairwise(sorted({*phases, 1}))) > 1 / 32
    assert metronome.phase("link 7") == phases[7]


async def test_a_sleeper_that_left_does_not_keep_the_others_asleep():
    metronome, when = Metronome(), monotonic() + 0.02
    cancelled, roused, asleep, overdue = (asyncio.Future() for _ in range(4))
    for sleeper in (cancelled, roused, asleep):
        metronome.wake(sleeper, when)
    metronome.wake(overdue, when - 5)
    cancelled.cancel()
    roused.set_result(False)
    assert await asyncio.gather(roused, asleep, overdue) == [False, True, True]
