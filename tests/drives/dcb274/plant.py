"""A simulated line with axes on it, and no OPC UA server between."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from gateway.daemon.simulation import simulated_axis
from gateway.drives.dcb274 import MODELS
from gateway.drives.dcb274.line import Exchange, Kind, Line
from gateway.links.address import parse_link
from gateway.motion.driver import Shared
from gateway.motion.settings import AxisSettings
from gateway.sim.catalog import simulate
from tests.support.bench import BenchAxis, FakeMemory

MODEL = MODELS[0]
DRIVE = {
    "hold_current_percent": 10,
    "run_current_percent": 50,
    "ramp_up": 5,
    "ramp_down": 5,
    "jog_slow_speed": 90,
    "jog_fast_speed": 600,
}


def settings(name="A", link="/dev/null", line="party", baud=38400, drive=None, **keys):
    keys = {"velocity": 2000, "idle_poll_ms": 30, "timeout_ms": 2000, **keys}
    options = {"address": name, "line": line, "baud": baud}
    drive = {key: value for key, value in {**DRIVE, **(drive or {})}.items() if value is not None}
    return AxisSettings(name, MODEL.name, link, options=options, drive=drive, **keys)


class Plant:
    """`plant["A"]` is a simulated controller."""

    def __init__(self, line, stack, keys):
        self.line = line
        self.link = line.link
        self._stack = stack
        self._keys = keys
        self._shared = Shared()

    def __getitem__(self, name):
        return self.line.drives[name]

    @property
    def heard(self):
        return "".join(char for _, char in list(self.line.heard))

    def axis(self, name="A", memory=None, trace=None, **keys):
        """An axis that has not been started."""
        axis_settings = replace(settings(name, **{**self._keys, **keys}), link=self.link)
        return BenchAxis(axis_settings, MODEL, memory or FakeMemory(), self._shared, trace)

    async def start(self, name="A", **keys):
        return await self._stack.enter_async_context(self.axis(name, **keys))

    async def ready(self, names="A", **keys):
        """Axes that are enabled, at a valid position of 1000."""
        axes = [await self.start(name, **keys) for name in names]
        await asyncio.gather(*map(make_ready, axes))
        return axes if len(axes) > 1 else axes[0]


async def make_ready(axis):
    await axis.online()
    if axis["Status.Fault"]:
        await axis.do("Reset")
    if not axis["Status.Enabled"]:
        await axis.do("Enable")
    await axis.do("SetPosition", 1000)


@asynccontextmanager
async def simulated_plant(names="A", scheme="serial", **keys):
    line = await simulate([simulated_axis(settings(name, **keys)) for name in names], scheme)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(line.close)
        yield Plant(line, stack, keys)
    violations = {name: drive.violations for name, drive in line.drives.items() if drive.violations}
    assert not violations, violations


@asynccontextmanager
async def open_line(plant, wiring="party", folder=None):
    line = Line(parse_link(plant.link), 38400, wiring, folder)
    try:
        yield line
    finally:
        await line.close()


async def ask(line, station, text="Z", kind=Kind.QUERY):
    return (await line.carry(Exchange(station, kind, text))).strip()
