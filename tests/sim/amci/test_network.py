"""The simulators on real sockets, against stock clients."""

import asyncio
import struct

import pytest
from pycomm3 import CIPDriver
from pymodbus.client import AsyncModbusTcpClient

from gateway.sim.base import SimulatedAxis
from gateway.sim.catalog import simulate
from tests.support.waiting import until

JOG = [0x0080, 0xC000, 0, 0, 2000, 0, 20, 20, 0, 0]


@pytest.fixture
async def simulation(request):
    simulation = await simulate([SimulatedAxis("a", "SV160E2")], getattr(request, "param", "modbus"))
    yield simulation
    await simulation.close()


@pytest.fixture
async def client(simulation):
    async with AsyncModbusTcpClient("127.0.0.1", port=simulation.server.port, reconnect_delay=0) as client:
        yield client


async def test_the_shaft_turns_between_requests_and_function_23_shows_the_status_before(simulation, client):
    simulation.drive.readings.cycle = 0.2
    reply = await client.readwrite_registers(read_address=0, read_count=10, write_address=1024, values=JOG)
    assert reply.registers[0] == 0x4008
    await until(lambda: simulation.drive.shaft.position > 500)
    assert (await client.read_holding_registers(1024, count=10)).registers == JOG


async def test_addresses_outside_the_images_are_exception_2(simulation, client):
    replies = [
        await client.read_input_registers(1024, count=1),
        await client.read_holding_registers(5, count=6),
        await client.write_registers(1025, JOG),
        await client.write_register(0, 1),
    ]
    assert ([reply.exception_code for reply in replies], simulation.drive.writes) == ([2] * 4, 0)


async def test_losing_power_drops_the_connection(simulation, client):
    await client.read_input_registers(0, count=1)
    simulation.drive.power(False)
    await until(lambda: not client.connected)


@pytest.mark.parametrize("simulation", ["enip"], indirect=True)
async def test_explicit_messages_reach_the_same_images(simulation):
    def talk():
        with CIPDriver(f"127.0.0.1:{simulation.server.port}") as driver:
            common = {"class_code": 4, "attribute": 3, "connected": False, "route_path": False}
            inputs = driver.generic_message(service=0x0E, instance=100, **common).value
            driver.generic_message(
                service=0x10, instance=150, request_data=struct.pack("<10H", *JOG), **common
            )
            return inputs

    assert (await asyncio.to_thread(talk))[:2] == b"\x08\x40"
    await until(lambda: simulation.drive.shaft.velocity == 2000)


@pytest.mark.parametrize(("count", "scheme", "cause"), [(2, "modbus", "of its own"), (1, "serial", "serial")])
async def test_a_link_that_no_such_drive_can_have_is_refused(count, scheme, cause):
    with pytest.raises(ValueError, match=cause):
        await simulate([SimulatedAxis("a", "SMD34E2")] * count, scheme)
