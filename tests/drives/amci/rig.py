"""An AMCI axis on its simulator, in mm, with no OPC UA server between."""

from contextlib import AsyncExitStack

import pytest

from gateway.drives.catalog import models
from gateway.errors import Refused
from tests.contract.cases.amci import CASES
from tests.contract.rig import machine, settings_of
from tests.support.bench import BenchAxis, FakeMemory
from tests.support.waiting import until

SD, SMD, SERVO = "SD4840E2", "SMD34E2", "SV160E2"
STEPPERS, ALL = (SD, SMD), (SD, SMD, SERVO)
ENCODER = {"encoder_counts_per_turn": 4096}
QUICK = {"poll_ms": 10, "idle_poll_ms": 20, "settle_ms": 30}
UNKIND = {
    "hold_in_jog_is_error": True,
    "hold_when_idle_is_error": True,
    "command_error_blocks_moves": True,
    "bit_13_is_acknowledge": True,
    "lag": 4,
}


def inputs(*functions):
    return {"inputs": [{"function": function} for function in functions]}


class Rig(BenchAxis):
    """`drive` is the simulated drive, and `mm` is where its shaft physically is."""

    def __init__(self, simulation, keys, memory, trace=None):
        super().__init__(settings_of({"axis": keys})["axis"], models()[keys["model"]], memory, trace=trace)
        self.simulation, self.keys, self.memory = simulation, keys, memory
        self.drive, self.shaft, self.scale = simulation.drive, simulation.drive.shaft, keys["steps_per_unit"]

    @property
    def mm(self):
        return self.shaft.position / self.scale

    def near(self, millimetres):
        return pytest.approx(millimetres, abs=1.01 / abs(self.scale))

    def shows(self, *names):
        return [self[f"Status.{name}"] for name in names]

    async def ready(self):
        await self.online()
        await self.do("Enable")
        await self.do("SetPosition", self.mm)

    async def ends(self, command_id, outcome):
        """Returns the message."""
        command = await self.outcome(command_id)
        assert command.outcome.value == outcome, command.message
        return command.message

    def refuses(self, code, method, *arguments):
        """Returns the reason."""
        with pytest.raises(Refused) as refusal:
            self.call(method, *arguments)
        assert refusal.value.reason.value == code, refusal.value
        return str(refusal.value)

    async def stays_still(self, polls=8):
        travel = self.shaft.travel
        await self.polls(polls)
        assert (self.shaft.travel, self.shaft.moving) == (travel, False)

    async def sampled(self, word, mask):
        """Wait until the drive has sampled a block with these bits."""
        await until(lambda: self.drive.block[word] & mask == mask)

    def just_after(self, verb, method):
        """Call a method between the end of a driver's verb and the outcome of its command."""
        driver = self.axis._driver
        run = getattr(driver, verb)

        async def late(*arguments):
            setattr(driver, verb, run)
            await run(*arguments)
            self.call(method)

        setattr(driver, verb, late)

    def power_cycle(self):
        self.drive.power(False)
        self.drive.power(True)

    async def reconnected(self, times=1):
        await self.sees("Diagnostics.Reconnects", times)
        await self.online()


class Plant(AsyncExitStack):
    """Builds rigs, and at its end fails the test if a drive saw something that its manual forbids."""

    async def machine(self, model, scheme="modbus", drive=None, readings=None, **keys):
        """The simulation and the axis's keys. A drive key of None is left out."""
        case = next(case for case in CASES if (case.model, case.scheme) == (model, scheme))
        table = {k: v for k, v in {**case.axis["drive"], **(drive or {})}.items() if v is not None}
        axes = {"axis": {"drive": table, **QUICK, **keys}}
        simulation, axes = await self.enter_async_context(machine(case, axes))
        for name, value in (readings or {}).items():
            setattr(simulation.drive.readings, name, value)
        simulation.drive.power(False)
        simulation.drive.power(True)
        return simulation, axes["axis"]

    async def attach(self, simulation, keys, memory=None, trace=None):
        return await self.enter_async_context(Rig(simulation, keys, memory or FakeMemory(), trace))

    async def fresh(self, *arguments, **keys):
        rig = await self.attach(*await self.machine(*arguments, **keys))
        await rig.online()
        return rig

    async def ready(self, *arguments, **keys):
        rig = await self.fresh(*arguments, **keys)
        await rig.ready()
        return rig

    async def restart(self, rig, memory=None, **keys):
        """End the gateway without a word to the drive, as a kill does, and start another."""
        runner = rig.axis._runner
        runner.suspend()
        await runner.wait_suspended()
        kept = FakeMemory()
        kept.data = dict(rig.memory.data)
        new = await self.attach(rig.simulation, {**rig.keys, **keys}, memory or kept)
        await new.online()
        return new
