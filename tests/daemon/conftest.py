from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
from asyncua import Client

from gateway.daemon.simulation import simulated_axis
from gateway.sim.catalog import simulate
from tests.contract.rig import settings_of
from tests.support.configs import open_server, stepper
from tests.support.daemon import Daemon
from tests.support.remote import RemoteAxis


@pytest.fixture
async def cell(tmp_path):
    """`await cell.drive(name)` simulates a stepper, and `await cell.start(axes)` runs the real daemon."""

    async def drive(name):
        simulation = await simulate([simulated_axis(settings_of({name: stepper()})[name])], "modbus")
        stack.push_async_callback(simulation.close)
        return simulation.drives[name], stepper(simulation.link)

    async def start(axes, *flags, environment=None, **server):
        daemon = Daemon(tmp_path, open_server(**server), axes, *flags, environment=environment)
        cell.daemon = await stack.enter_async_context(daemon)
        cell.client = await stack.enter_async_context(Client(daemon.endpoint, 60, watchdog_intervall=60))

    async def enabled(name):
        axis = RemoteAxis(cell.client, name)
        await axis.sees("Status.Connected", True)
        await axis.do("Enable")
        return axis

    async with AsyncExitStack() as stack:
        cell = SimpleNamespace(drive=drive, start=start, enabled=enabled)
        yield cell
