"""History is bounded by age and by size."""

import pytest

from gateway.opcua.history import store
from gateway.opcua.history.blocks import Series
from gateway.opcua.history.tracks import Track
from gateway.settings import HistorySettings
from tests.opcua.history.historian import UNSET, at, raw, serving, values, whole
from tests.support.waiting import until

DAY = 86_400


class Machine:
    """A history file that keeps 30 days, and both clocks of the machine that it is on."""

    def __init__(self, path, clock):
        self.path, self.clock, self.uptime = path, clock, 0
        self.store = None

    def boot(self, off_days=0):
        if self.store:
            self.store.close()
        self.clock.seconds += off_days * DAY
        self.uptime = 0
        self.store = store.Store(self.path, HistorySettings())
        self.store.open()

    def run(self, days):
        self.uptime += days * DAY
        self.clock.seconds += days * DAY

    def save(self, name):
        track = Track("feed", "tag")
        track.add(self.clock.now(), name.encode())
        self.store.write(track.unsaved(), self.clock.now())
        rows = self.store.fetch(Series("feed", "tag"), 0, None, backward=False)
        return "".join(chr(block.data[-1]) for _, block in sorted(rows))


@pytest.fixture
def machine(tmp_path, clock, monkeypatch):
    made = Machine(tmp_path / "history.sqlite3", clock)
    monkeypatch.setattr(store, "monotonic", lambda: made.uptime)
    made.boot()
    yield made
    made.store.close()


def test_age_runs_on_across_restarts_and_short_stops(machine):
    machine.save("a")
    machine.run(20)
    machine.save("b")
    machine.boot(off_days=2)
    machine.run(7.9)
    assert machine.save("c") == "abc"
    machine.run(0.2)
    assert machine.save("d") == "bcd"


@pytest.mark.parametrize("years", [-20, 20])
def test_a_step_of_the_wall_clock_neither_wipes_history_nor_keeps_it_for_ever(machine, years):
    machine.save("a")
    machine.clock.seconds += years * 365 * DAY
    assert machine.save("b") == "ab"
    machine.boot(off_days=years * 365)
    machine.run(26)
    assert machine.save("c") == "abc"
    machine.run(5)
    assert machine.save("d") == "cd"


async def test_old_records_go_even_while_nothing_is_recorded(tmp_path, eager):
    async with serving(tmp_path, max_age_days=0.2 / DAY) as plant:
        plant.feed.publish(Status_Position=1.0)

        async def gone():
            return not await values(plant.client)

        assert await until(gone)


async def test_past_its_size_the_file_loses_its_oldest_records(tmp_path, clock, eager):
    path, count = tmp_path / "history.sqlite3", 120_000
    async with serving(tmp_path, max_size_mb=2) as plant:
        clock.play(plant.feed, {n / 50: n for n in range(1, count)})
    assert 1.8e6 < path.stat().st_size < 2.02e6
    async with serving(tmp_path, max_size_mb=1) as plant:
        await until(lambda: 0.8e6 < path.stat().st_size < 1.02e6)
        (_, oldest), *_ = await whole(plant.client, raw(at(0), UNSET, 1))
        assert 35_000 < count - oldest < 48_000
        newest = await whole(plant.client, raw(at((count - 3) / 50), UNSET, 3))
        assert [value for _, value in newest] == [count - 3, count - 2, count - 1]
