import asyncio
import time

import pytest

from gateway.errors import CommandFailed, LinkLost
from gateway.links.enip import CipRefusal, IoSettings
from gateway.sim.wire import Mishap
from tests.links.enip.adapters import free_udp_port, image, number, udp_socket
from tests.support.waiting import until


def storm(device):
    for weather in (device.server.io.inbound, device.server.io.outbound):
        weather.lose = weather.repeat = weather.reorder = 0.3


async def packets(link, count):
    return [number(await link.read()) for _ in range(count)]


async def test_connecting_changes_nothing_and_the_first_image_is_the_callers(network, device):
    device.outputs = image(0x8000)
    link = network.unopened(device.port)
    await link.connect()
    assert (await link.identity()).vendor == 10
    held = await link.read_assembly(150, 20)
    assert not device.server.io.owned
    await link.open(held)
    await packets(link, 5)
    assert (device.written, device.losses) == ([0x8000], 0)


async def test_a_read_gives_only_what_arrived_after_the_call(network, device):
    link = await network.io(device.port)
    for _ in range(20):
        await asyncio.sleep(0.001)
        produced = device.reads
        assert number(await link.read()) > produced


async def test_lost_repeated_and_reordered_packets_lose_no_edge_and_repeat_none(network, device):
    storm(device)
    link = await network.io(device.port)
    edges = [value for command in range(2, 40) for value in (0, command % 3 + 2)]
    for value in edges:
        await link.write(image(value))
        assert device.written[-1] == value
    await packets(link, 20)
    assert device.written == [1, *edges]


async def test_writes_made_at_once_all_arrive_in_order_through_a_burst_of_losses(network, device):
    link = await network.io(device.port)
    device.server.io.inbound.lose_next = 30
    await asyncio.gather(*(link.write(image(value)) for value in (0, 2, 0, 2)))
    assert device.written == [1, 0, 2, 0, 2]


async def test_a_device_that_does_not_read_back_still_gets_every_edge(network, device):
    device.server.reads_back = False
    link = await network.io(device.port, timeout=0.25)
    for value in (0, 2, 0):
        device.server.io.inbound.lose_next = 10
        await link.write(image(value))
        assert device.written[-1] == value
    assert device.written == [1, 0, 2, 0]


async def test_a_read_back_that_never_changes_is_not_taken_for_an_acknowledgement(network, device):
    device.read_assembly = lambda instance: image(0)
    link = await network.io(device.port, timeout=0.25)
    await link.write(image(2))
    device.server.io.inbound.lose_next = 10
    await link.write(image(0))
    assert device.written == [1, 2, 0]


@pytest.mark.parametrize("reads_back", [True, False])
async def test_a_write_that_never_arrives_is_never_reported_as_done(network, device, reads_back):
    device.server.reads_back = reads_back
    link = await network.io(device.port, timeout=0.25)
    await link.write(image(2))
    device.server.io.inbound.lose = 1
    with pytest.raises(LinkLost, match="no class 1 inputs"):
        await link.write(image(3))
    assert (device.written, device.losses) == ([1, 2], 1)


async def test_inputs_never_go_back_in_time_even_across_the_wrap(network, device):
    device.server.io.first_sequence = 2**32 - 20
    storm(device)
    seen = await packets(await network.io(device.port), 60)
    assert seen == sorted(set(seen))


async def test_a_stop_is_on_the_wire_when_the_call_returns(network, device):
    link = await network.io(device.port)
    link.write(image(2)).cancel()
    link.write(image(9), urgent=True).cancel()
    link._stream.end("no later packet may carry it")
    await until(lambda: device.written[-1:] == [9])


async def test_a_command_that_a_stop_overtook_is_never_sent(network, device):
    link = await network.io(device.port)
    await link.write(image(1))
    overtaken = [link.write(image(2)), link.write(image(3))]
    await link.write(image(9), urgent=True)
    for write in overtaken:
        with pytest.raises(CommandFailed, match="stop"):
            await write
    await packets(link, 5)
    assert device.written == [1, 2, 9]


async def test_cancelling_withdraws_an_image_that_still_waits(network, device):
    link = await network.io(device.port)
    await link.write(image(1))
    link.write(image(2)).cancel()
    link.write(image(3)).cancel()
    await link.write(image(4))
    assert device.written == [1, 2, 4]


async def test_silence_fails_reads_and_writes_and_the_outputs_cease(network, device):
    link = await network.io(device.port, timeout=0.25)
    device.server.io.outbound.lose = 1
    with pytest.raises(LinkLost, match="sent no class 1 inputs for 250 ms"):
        await link.read()
    with pytest.raises(LinkLost, match="sent no class 1 inputs"):
        await link.write(image(2))
    assert not link.connected
    await until(lambda: device.server.io.timeouts == 1)
    assert (device.written, device.losses) == ([1], 1)


async def test_our_own_stall_is_not_taken_for_silence(network, device):
    link = await network.io(device.port, timeout=0.25)
    reader = link.read()
    time.sleep(0.6)
    await reader
    await packets(link, 10)
    assert link.connected


@pytest.mark.parametrize("kind", ["lose-request", "lose", "split", "corrupt"])
async def test_one_bad_packet_costs_nothing(network, device, kind):
    link = await network.io(device.port)
    device.wire.mishaps.append(Mishap(kind, "write"))
    await link.write(image(2))
    assert all([len(await link.read()) == 20 for _ in range(5)])
    assert (device.written, device.wire.mishaps) == ([1, 2], [])


@pytest.mark.parametrize("kind", ["delay", "close"])
async def test_a_connection_that_pauses_or_is_dropped_can_be_made_again(network, device, kind):
    link = await network.io(device.port, timeout=0.25)
    device.wire.mishaps.append(Mishap(kind, "write", seconds=10))
    with pytest.raises(LinkLost, match="no class 1 inputs"):
        await link.write(image(2))
        await packets(link, 1000)
    await link.close()
    await network.io(device.port, first=3)
    await until(lambda: device.written == [1, 2, 3])


async def test_the_connection_outlives_its_session(network, device):
    link = await network.io(device.port)
    device.server.drop_clients()
    await link.write(image(2))
    assert (device.written, device.losses) == ([1, 2], 0)
    device.server.drop_clients()
    await packets(link, 3)
    await link.close()
    assert (device.server.io.owned, device.server.io.timeouts) == (False, 0)


async def test_a_power_cycle_is_noticed(network, device):
    link = await network.io(device.port, timeout=0.25)
    device.server.power(False)
    device.server.power(True)
    with pytest.raises(LinkLost, match="no class 1 inputs"):
        await packets(link, 2)
    assert device.losses == 0


async def test_a_drive_that_a_plc_owns_says_so_and_stays_the_plcs(network, device):
    plc = await network.io(device.port)
    second = network.unopened(device.port)
    with pytest.raises(CipRefusal, match=r"such as a PLC.*already owns its outputs.*0x01/0x0106"):
        await second.open(image(2))
    await second.close()
    await packets(plc, 3)
    assert (device.written, device.losses) == ([1], 0)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rpi": 5.0}, "does not support an RPI of 5000 ms"),
        ({"config_instance": 300}, "no configuration instance 300"),
        ({"input_size": 22}, "sizes"),
    ],
)
async def test_a_refused_connection_names_the_setting(network, device, settings, cause):
    with pytest.raises(CipRefusal, match=cause):
        await network.io(device.port, **settings)
    assert device.written == []


@pytest.mark.parametrize("settings", [{"rpi": 0}, {"rpi": float("nan")}, {"udp_port": 65536}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValueError, match="is not from"):
        IoSettings(110, 150, 100, 20, **settings)


async def test_a_grant_that_we_never_heard_does_not_lock_us_out(network, device):
    link = network.unopened(device.port, timeout=0.25)
    await link.connect()
    device.wire.mishaps.append(Mishap("lose"))
    with pytest.raises(LinkLost, match="did not reply"):
        await link.open(image(1))
    device.wire.silent = True
    await link.close()
    assert device.server.io.owned
    device.wire.silent = False
    await network.io(device.port, first=2)
    await until(lambda: device.written == [2])


@pytest.mark.parametrize("turns", range(0, 24, 2))
async def test_a_cancelled_open_can_be_made_again_and_closes_clean(network, device, turns):
    link = network.unopened(device.port)
    opening = asyncio.create_task(link.open(image(1)))
    for _ in range(turns):
        await asyncio.sleep(0)
    opening.cancel()
    await asyncio.wait([opening])
    await link.open(image(1))
    await link.write(image(2))
    await link.close()
    assert (device.written, device.server.io.owned) == ([1, 2], False)
    await until(lambda: device.server.connections == 0)


async def test_a_closed_link_stays_closed(network, device):
    link = await network.io(device.port)
    reader = link.read()
    await link.close()
    for request in (reader, link.read(), link.write(image(2)), link.identity(), link.open(image(2))):
        with pytest.raises(LinkLost, match="was closed"):
            await request
    assert (device.written, device.losses) == ([1], 1)


async def test_several_drives_share_one_udp_port_which_the_last_one_frees(network):
    port = free_udp_port()
    devices = [await network.device() for _ in range(4)]
    for index, device in enumerate(devices):
        device.reads = index * 1_000_000
    links = [await network.io(device.port, udp_port=port) for device in devices]
    await links.pop().close()
    await asyncio.gather(*(link.write(image(10 + index)) for index, link in enumerate(links)))
    assert [number(await link.read()) // 1_000_000 for link in links] == [0, 1, 2]
    assert [device.written[-1] for device in devices] == [10, 11, 12, 1]
    for link in links:
        await link.close()
    udp_socket(port).close()


async def test_a_taken_default_port_gives_way_to_a_free_one(network, device, monkeypatch):
    with udp_socket() as other_program:
        monkeypatch.setattr("gateway.links.enip.udp.IO_PORT", other_program.getsockname()[1])
        link = await network.io(device.port, udp_port=None)
        assert await link.read()


async def test_a_taken_port_that_was_asked_for_is_an_error_before_the_drive_is_touched(network, device):
    with udp_socket() as other_program:
        port = other_program.getsockname()[1]
        with pytest.raises(LinkLost, match=f"cannot use UDP port {port}.*in use"):
            await network.io(device.port, udp_port=port)
    assert not device.server.io.owned


async def test_inputs_that_never_come_point_to_the_firewall(network, device):
    device.server.io.outbound.lose = 1
    with pytest.raises(LinkLost, match=r"no inputs reached UDP port \d+; a firewall"):
        await network.io(device.port, timeout=0.25)


async def test_inputs_of_the_wrong_size_are_named_and_not_used(network, device):
    device.read_assembly = lambda instance: bytes(24)
    with pytest.raises(LinkLost, match="inputs of 24 bytes and not 20"):
        await network.io(device.port, timeout=0.25)


async def test_a_stop_does_not_queue_behind_old_packets_in_the_simulator(network, device):
    link = await network.io(device.port)
    writes = [link.write(image(value), urgent=True) for value in range(2, 52)]
    for _ in range(5):  # turns of the loop
        await asyncio.sleep(0)
    assert device.written[-1] == 51
    await asyncio.gather(*writes, return_exceptions=True)
