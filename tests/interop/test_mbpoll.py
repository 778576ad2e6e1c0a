"""mbpoll, a Modbus client on libmodbus, finds the AMCI simulators' words where the manuals put them."""

import asyncio
import re

import pytest

from gateway.sim.base import SimulatedAxis
from gateway.sim.catalog import simulate
from tests.support.peers import program
from tests.support.waiting import until

INPUT, HOLDING = "3", "4"  # mbpoll's names for the tables


@pytest.fixture(params=["SD4840E2", "SMD34E2"])
async def stepper(request):
    simulation = await simulate([SimulatedAxis("feed", request.param)], "modbus")
    yield simulation
    await simulation.close()
    assert simulation.drive.violations == []


async def mbpoll(simulation, table, address, *, count=None, write=()):
    """Addresses are zero-based. Returns the words read, or the error text."""
    options = ["-0", "-1", "-o", "10", "-p", simulation.server.port, "-t", f"{table}:hex", "-r", address]
    options += ["-c", count] if count else []
    process = await asyncio.create_subprocess_exec(
        program("mbpoll"),
        *map(str, [*options, "127.0.0.1", *(f"0x{word & 0xFFFF:04X}" for word in write)]),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    output = (await process.communicate())[0].decode()
    if process.returncode:
        return output
    return [int(word, 16) for word in re.findall(r"^\[\d+\]:\s+(0x\w+)", output, re.MULTILINE)]


async def test_an_unconfigured_stepper_reads_6408_in_both_tables(stepper):
    assert await mbpoll(stepper, INPUT, 0, count=1) == await mbpoll(stepper, HOLDING, 0, count=1) == [0x6408]
    assert "Illegal data address" in await mbpoll(stepper, INPUT, 1024, count=10)


async def test_mbpoll_configures_and_moves_a_stepper(stepper, request):
    async def write(*words):
        assert await mbpoll(stepper, HOLDING, 1024, write=words) == []
        await until(lambda: not stepper.drive.busy)

    gain = 5 if request.node.callspec.id == "SD4840E2" else 0
    configuration = [0x8000, 0x0007, 0, 141, 2000, 0, 0, 50, 20, gain]
    await write(*configuration)
    assert await mbpoll(stepper, INPUT, 0, count=10) == configuration
    await write(0x0000, 0x8000)
    await write(0x0002, 0x8000, -12, -345, 100, 0, 500, 500, 0, 0)
    words = await mbpoll(stepper, INPUT, 0, count=10)
    assert (words[0], words[2:4], stepper.drive.shaft.position) == (0x4488, [0xFFF4, 0xFEA7], -12_345)
    assert await mbpoll(stepper, HOLDING, 1024, count=2) == [0x0002, 0x8000]
