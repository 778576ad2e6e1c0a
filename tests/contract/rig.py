"""An axis under test: the client's view of it, and the simulated shaft that tells the truth."""

from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import pytest

from gateway.config.loader import parse
from gateway.daemon.simulation import simulated_axis
from gateway.sim.catalog import simulate
from tests.support.configs import config_text, open_server
from tests.support.remote import RemoteAxis
from tests.support.waiting import until


def axis_keys(case, link, **keys):
    common = {
        "model": case.model,
        "link": link,
        "unit": "mm",
        "steps_per_unit": case.steps_per_unit,
        "velocity": 20,
        "max_velocity": 80,
        "acceleration": 200 if case.takes_ramps else None,
        "limits": [-100, 300],
        "home": {"direction": "negative", "velocity": 5, "position": 0},
        "idle_poll_ms": 50,
        "timeout_ms": 3000,
    }
    return {**common, **case.axis, **keys}


def settings_of(axes):
    return parse(config_text(open_server(), axes), Path("contract.toml")).axes


@asynccontextmanager
async def machine(case, axes):
    """Simulate these axes on one link. Yields the simulation, and each axis's keys for reaching it."""
    placeholder = "/dev/null" if case.scheme == "serial" else f"{case.scheme}://127.0.0.1:1"
    settings = settings_of({name: axis_keys(case, placeholder, **keys) for name, keys in axes.items()})
    async with AsyncExitStack() as stack:
        simulation = await simulate([simulated_axis(axis) for axis in settings.values()], case.scheme)
        stack.push_async_callback(simulation.close)
        link = await stack.enter_async_context(case.front(simulation.link)) if case.front else simulation.link
        yield simulation, {name: axis_keys(case, link, **keys) for name, keys in axes.items()}
    assert {name: drive.violations for name, drive in simulation.drives.items() if drive.violations} == {}


class Rig(RemoteAxis):
    """`mm` is where the shaft physically is, in the axis's unit and direction."""

    def __init__(self, client, name, case, drive, keys):
        super().__init__(client, name)
        self.case = case
        self.drive = drive
        self.shaft = drive.shaft
        self.keys = keys
        self.scale = keys["steps_per_unit"]

    @property
    def mm(self):
        return self.shaft.position / self.scale

    def near(self, millimetres):
        """Within a step."""
        return pytest.approx(millimetres, abs=1.01 / abs(self.scale))

    async def online(self, timeout=30.0):
        await self.sees("Status.Connected", True, timeout)

    async def ready(self):
        """Enabled, with a valid position that is the shaft's."""
        await self.online()
        if await self.read("Status.Fault"):
            await self.do("Reset")
        if not await self.read("Status.Enabled"):
            await self.do("Enable")
        await self.do("SetPosition", self.mm)

    async def reaches_speed(self, velocity):
        speed = lambda: self.shaft.velocity / self.scale  # noqa: E731
        await until(
            lambda: speed() == pytest.approx(velocity, rel=0.05), lambda: f"{velocity}, not {speed()} mm/s"
        )

    async def stays_still(self, polls=8):
        travel = self.shaft.travel
        assert not self.shaft.moving
        await self.polls(polls)
        assert (self.shaft.travel, self.shaft.moving) == (travel, False)

    async def refuses(self, status, method, *arguments):
        """The call returns this code, says why, and changes nothing else."""
        tags = ("Command.Id", "Command.Name", "Status.Target")
        before, writes, quiet = await self.read_all(*tags), self.drive.writes, not self.shaft.moving
        assert (await self.try_call(method, *arguments))[0] == status, await self.story()
        refusal = await self.read("Command.Refusal")
        assert refusal.startswith(f"{self.name}: {method}")
        if await self.read("Status.Connected"):
            await self.polls(2)
        assert await self.read_all(*tags) == before
        assert self.drive.writes == writes or not quiet
        return refusal
