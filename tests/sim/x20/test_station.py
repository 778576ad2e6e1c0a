import asyncio
import time

import pytest

from gateway.sim.base import SimulatedAxis
from gateway.sim.catalog import simulate
from gateway.sim.modbus import ModbusException
from tests.support.peers import program
from tests.support.waiting import until


@pytest.fixture
async def station():
    axes = [SimulatedAxis(name, "X20SM1436", {"slot": slot}) for name, slot in (("a", 1), ("b", 3))]
    station = await simulate(axes, "modbus")
    yield station
    await station.close()


def refusal(request, *arguments):
    with pytest.raises(ModbusException) as caught:
        request(*arguments)
    return caught.value.code


async def test_mbpoll_reads_the_module_table(station):
    options = f"-1 -0 -a 1 -o 10 -t 4:hex -r {0xA030} -c 10 -p {station.server.port} 127.0.0.1"
    process = await asyncio.create_subprocess_exec(program("mbpoll"), *options.split(), stdout=-1)
    lines = (await process.communicate())[0].decode().splitlines()
    words = [int(line.split()[-1], 16) for line in lines if line.startswith("[")]
    assert [words[index] for index in (1, 4, 5, 9)] == [0x2682, 16, 10, 254]


async def test_the_acyclic_channel_is_busy_until_a_write_has_arrived(station):
    station.acyclic_time = 0.2
    station.write(16, 0x1280, [3, 60, 0xFFFF, 0xFFFE])
    assert refusal(station.write, 23, 0x1284, [3, 49]) == 6
    await until(lambda: station.drives["b"].registers[60] == -2)


async def test_an_expired_watchdog_clears_the_outputs_and_refuses_writes_until_it_is_rearmed(station):
    station.write(16, 0x800, [0, 0, 6, 0])
    station.write(16, 0x1040, [100])
    await until(lambda: station.drives["a"].outputs == (0, 0, 0))
    assert (station.read(3, 0x1042, 1), refusal(station.write, 16, 0x802, [6])) == ([0xC2], 4)
    station.write(16, 0x1044, [0xC1])
    assert station.read(3, 0x1042, 1) == [0xC1]


async def test_a_starved_event_loop_does_not_expire_the_watchdog(station):
    station.write(16, 0x1040, [150])
    time.sleep(0.2)
    assert station.read(3, 0x1042, 1) == [0xC1]


@pytest.mark.parametrize(("address", "count"), [(0x804, 1), (0x800, 5), (0x1140, 1), (0x1146, 1)])
async def test_a_write_to_foreign_outputs_or_to_the_flash_is_a_violation(station, address, count):
    station.write(16, address, [0] * count)
    assert len(station.drives["a"].violations) == 1
