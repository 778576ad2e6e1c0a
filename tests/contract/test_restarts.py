"""The real daemon, killed and started again while the drive lives on."""

import signal
from contextlib import AsyncExitStack

import pytest
from asyncua import Client

from tests.contract.rig import Rig, machine
from tests.support.configs import open_server
from tests.support.daemon import Daemon
from tests.support.waiting import until


class Plant:
    def __init__(self, daemon, rig):
        self.daemon, self.rig = daemon, rig

    async def connect(self):
        self.rig.client = Client(self.daemon.endpoint, timeout=60, watchdog_intervall=60)
        await self.rig.client.connect()
        await self.rig.online()

    async def end(self, how):
        await self.rig.client.disconnect()
        return await self.daemon.end(how)

    async def start(self):
        await self.daemon.start()
        await self.connect()


@pytest.fixture
async def plant(case, tmp_path):
    async with AsyncExitStack() as stack:
        simulation, axes = await stack.enter_async_context(machine(case, {"feed": {}}))
        daemon = await stack.enter_async_context(Daemon(tmp_path, open_server(), axes))
        plant = Plant(daemon, Rig(None, "feed", case, simulation.drives["feed"], axes["feed"]))
        await plant.connect()
        stack.push_async_callback(lambda: plant.rig.client.disconnect())
        await plant.rig.ready()
        yield plant
    assert daemon.logged("internal error") == []


async def test_kill_and_restart_keep_the_torque_finish_a_move_and_stop_a_jog(plant, case):
    rig = plant.rig
    await rig.call("MoveAbsolute", 25, 5)
    await until(lambda: rig.shaft.moving)
    await plant.end(signal.SIGKILL)
    await plant.start()
    await rig.sees("Status.Moving", False)
    assert (rig.shaft.starts, rig.shaft.moving) == (1, False)
    if not case.stops_alone:
        assert (rig.mm, rig.shaft.drops) == (rig.near(25), 0)
        shown = await rig.read_all("Status.Position", "Status.Enabled", "Status.PositionValid")
        assert shown == [rig.near(25), case.remembers, case.remembers]
    assert await rig.read("Status.ConfigMismatch") is False

    await rig.ready()
    await rig.call("MoveVelocity", 2)
    await rig.reaches_speed(2)
    await plant.end(signal.SIGKILL)
    await plant.start()
    await until(lambda: not rig.shaft.moving)
    await rig.stays_still()
    assert rig.shaft.starts == 2
    assert rig.shaft.drops == 0 or case.stops_alone


async def test_sigterm_ramps_down_leaves_the_axis_enabled_and_exits_with_zero(plant, case):
    rig = plant.rig
    command = await rig.call("MoveAbsolute", 290)
    await rig.reaches_speed(20)
    assert await plant.end(signal.SIGTERM) == 0
    assert (rig.shaft.moving, rig.shaft.hard_stops) == (False, 0)
    assert rig.shaft.energised or case.stops_alone
    assert rig.mm < 200
    line = plant.daemon.logged("command")[-1]
    assert (line["axis"], line["id"], line["outcome"]) == ("feed", command, "Aborted")
    assert "127.0.0.1" in line["caller"]


@pytest.mark.cases(where=lambda case: case.stops_alone)
async def test_a_reload_that_could_drop_the_load_is_refused_until_the_axis_is_disabled(plant):
    rig, daemon = plant.rig, plant.daemon
    daemon.configure({"feed": {**rig.keys, "velocity": 10}})
    assert "Disable on feed" in (await daemon.reload()).get("cause", "")
    assert (rig.shaft.energised, rig.shaft.drops) == (True, 0)
    await rig.do("Disable")
    assert (await daemon.reload())["changed"] == ["feed"]
