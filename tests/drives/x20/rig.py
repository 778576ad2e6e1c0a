"""X20SM1436 axes on a simulated station, with no OPC UA between them and the test. Everything is in steps."""

from dataclasses import replace

import pytest

from gateway.daemon.simulation import simulated_axis
from gateway.drives.x20 import MODELS
from gateway.errors import Refused
from gateway.motion.driver import Shared
from gateway.motion.settings import AxisSettings
from gateway.sim.catalog import simulate
from tests.support.bench import ENGINEER, BenchAxis, FakeMemory

MODEL = MODELS[0]
CURRENTS = {"holding_current_percent": 20, "nominal_current_percent": 50, "maximum_current_percent": 70}
LIMITS = {"negative_limit": "low", "positive_limit": "low", "home_input": "none"}


def settings(name="gate", slot=1, drive=None, **keys):
    keys = {
        "velocity": 51200,
        "acceleration": 512000,
        "poll_ms": 10,
        "idle_poll_ms": 20,
        "timeout_ms": 5000,
        **keys,
    }
    options = {} if slot is None else {"slot": slot}
    drive = {**CURRENTS, **(drive or {})}
    return AxisSettings(name, MODEL.name, "modbus://127.0.0.1:1", options=options, drive=drive, **keys)


class Rig(BenchAxis):
    def __init__(self, settings, station, memory, shared, trace):
        super().__init__(settings, MODEL, memory, shared, trace)
        self.settings, self.station, self.memory = settings, station, memory
        self.drive = station.drives[settings.name]
        self.shaft = self.drive.shaft
        self.inputs = self.drive.machine.forced

    async def ready(self):
        await self.online()
        await self.do("Enable")
        await self.do("SetPosition", self.settings.to_units(self.shaft.position))
        return self

    async def ends(self, command_id, outcome):
        command = await self.outcome(command_id)
        assert command.outcome.value == outcome, command.message
        return command.message

    async def lose_link(self):
        self.station.server.accepting = False
        self.station.server.drop_clients()
        await self.sees("Status.Connected", False)

    def stage(self, key, value):
        self.axis.stage(key, value, ENGINEER)

    async def stops(self, command_id, how="Stop"):
        self.call(how)
        await self.ends(command_id, "Aborted")

    def refusal(self, reason, method, *arguments):
        with pytest.raises(Refused) as caught:
            self.call(method, *arguments)
        assert caught.value.reason is reason
        return str(caught.value)

    async def stays_still(self):
        travel = self.shaft.travel
        await self.polls(8)
        assert (self.shaft.travel, self.shaft.moving) == (travel, False)


class Plant:
    """Builds stations and axes, and takes them down again."""

    def __init__(self):
        self.stations, self.rigs, self.shared = [], [], Shared()

    async def station(self, *axes):
        station = await simulate([simulated_axis(axis) for axis in axes], "modbus")
        for drive in station.drives.values():
            drive.measuring_time = 0.05
        station.acyclic_time = 0
        self.stations.append(station)
        return station

    async def attach(self, station, axis, memory=None, trace=None):
        rig = Rig(replace(axis, link=station.link), station, memory or FakeMemory(), self.shared, trace)
        self.rigs.append(await rig.__aenter__())
        return rig

    async def axis(self, **keys):
        axis = settings(**keys)
        return await self.attach(await self.station(axis), axis)

    async def ready(self, **keys):
        axis = settings(**keys)
        station = await self.station(axis)
        station.drives[axis.name].modes.ramp.place(1024)  # proves the word order, so Enable is quicker
        return await (await self.attach(station, axis)).ready()

    async def kill(self, rig):
        """End the axis as a crash would, with no last word to the drive."""
        await rig.lose_link()
        kept = dict(rig.memory.data)
        kept.pop("owed_stop", None)
        self.rigs.remove(rig)
        await rig.__aexit__()
        rig.memory.data = kept
        rig.station.server.accepting = True

    async def restart(self, rig, **changes):
        await self.kill(rig)
        again = await self.attach(rig.station, replace(rig.settings, **changes), rig.memory)
        await again.online()
        return again

    async def close(self):
        try:
            for rig in self.rigs:
                await rig.__aexit__()
        finally:
            for station in self.stations:
                await station.close()
        drives = [drive for station in self.stations for drive in station.drives.values()]
        assert [(drive.violations, drive.flash_writes) for drive in drives] == [([], 0)] * len(drives)
