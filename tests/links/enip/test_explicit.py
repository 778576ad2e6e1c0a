import asyncio
import threading
import time

import pytest

from gateway.errors import CommandFailed, LinkLost
from gateway.links.enip import CipRefusal, Identity
from gateway.sim.wire import Mishap
from tests.links.enip.adapters import image, number, reply_to
from tests.support.peers import free_port
from tests.support.waiting import until


async def test_the_identity_and_both_assemblies_come_through(network, device):
    link = await network.explicit(device.port)
    identity = await link.identity()
    assert identity == Identity(10, 12, 77, "2.5", 0x30, 0x01020304, "Bench device")
    assert "Advanced Micro Controls" in identity.vendor_name
    await link.write_assembly(150, image(9))
    assert device.written == [9]
    assert await link.read_assembly(100, 20) == image(1)


async def test_a_write_carries_no_route_after_its_data(network):
    requests = []
    port = await network.scripted(
        lambda request: requests.append(request) or reply_to(request, b"\x90\0\0\0")
    )
    await (await network.explicit(port)).write_assembly(150, b"\x01\x02")
    assert requests[0][30:] == bytes.fromhex("0200 00000000 b2000a00 10 03 2004 2496 3003 0102")


async def test_a_stop_waits_only_for_the_exchange_on_the_wire(network, device):
    link = await network.explicit(device.port)
    order = []
    requests = {name: link.read_assembly(100, 20) for name in ("on the wire", "waiting")}
    requests["stop"] = link.write_assembly(150, image(1), urgent=True)
    for name, request in requests.items():
        request.add_done_callback(lambda _, name=name: order.append(name))
    await asyncio.gather(*requests.values())
    assert order == ["on the wire", "stop", "waiting"]


async def test_a_command_that_a_stop_overtook_is_never_sent(network, device):
    link = await network.explicit(device.port)
    first, second = link.write_assembly(150, image(1)), link.write_assembly(150, image(2))
    await link.write_assembly(150, image(3), urgent=True)
    await first
    with pytest.raises(CommandFailed, match="stop"):
        await second
    await link.identity()
    assert device.written == [1, 3]


async def test_cancelling_withdraws_a_waiting_request_and_ignores_the_reply_of_a_sent_one(network, device):
    link = await network.explicit(device.port)
    link.read_assembly(100, 20).cancel()
    link.write_assembly(150, image(1)).cancel()
    assert number(await link.read_assembly(100, 20)) == 2
    assert device.written == []


@pytest.mark.parametrize(
    ("kind", "cause", "written"),
    [
        ("lose-request", "did not reply within 300 ms", []),
        ("lose", "did not reply within 300 ms", [5]),
        ("delay", "did not reply within 300 ms", [5]),
        ("corrupt", "answers another request", [5]),
        ("close", "closed the connection", [5]),
    ],
)
async def test_a_mishap_ends_the_session_and_repeats_nothing(network, device, kind, cause, written):
    link = await network.explicit(device.port, timeout=0.3)
    device.wire.mishaps.append(Mishap(kind, seconds=30))
    requests = [link.write_assembly(150, image(5)), link.write_assembly(150, image(6)), link.identity()]
    for request in requests:
        with pytest.raises(LinkLost, match=cause):
            await request
    with pytest.raises(LinkLost, match=cause):
        await link.read_assembly(100, 20)
    assert not link.connected
    assert await (await network.explicit(device.port)).read_assembly(100, 20) == image(1)
    assert device.written == written


async def test_a_reply_in_pieces_is_put_together(network, device):
    device.wire.mishaps += [Mishap("split"), Mishap("split")]
    link = await network.explicit(device.port)
    assert await link.read_assembly(100, 20) == image(1)


async def test_waiting_for_half_a_frame_takes_no_thread_and_no_cpu(network):
    port = await network.scripted(lambda request: reply_to(request, b"\x8e\0\0\0" + image(1))[:30])
    threads = set(threading.enumerate())
    link = await network.explicit(port, timeout=0.5)
    spent = time.thread_time()
    with pytest.raises(LinkLost, match="did not reply"):
        await link.read_assembly(100, 20)
    assert time.thread_time() - spent < 0.25  # a spinning loop would use all 0.5 s
    assert set(threading.enumerate()) <= threads


async def test_our_own_stall_is_not_taken_for_a_timeout(network, device):
    link = await network.explicit(device.port, timeout=0.2)
    request = link.read_assembly(100, 20)
    time.sleep(0.5)
    assert await request == image(1)


async def test_a_refusal_names_its_cause_and_leaves_the_session_usable(network, device):
    link = await network.explicit(device.port)
    with pytest.raises(CipRefusal, match=r"refused a read of assembly 300: Destination unknown.*0x05"):
        await link.read_assembly(300, 20)
    assert await link.read_assembly(100, 20) == image(1)


async def test_a_write_to_a_drive_that_a_controller_owns_says_so(network, device):
    await network.io(device.port)
    with pytest.raises(CipRefusal, match="such as a PLC"):
        await (await network.explicit(device.port)).write_assembly(150, image(2))
    assert device.written == [1]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda request: reply_to(request, b"\x8e\0\0\0" + bytes(18)), "18 bytes and not 20"),
        (lambda request: reply_to(request, b"\x90\0\0\0" + bytes(20)), "another service"),
        (lambda request: reply_to(request, b"\x8e\0\0\0" + bytes(20)) * 2, "length is wrong"),
        (lambda request: reply_to(request, b"\x8e\0\x01\x05"), "no answer"),
        (lambda request: request[:2] + bytes(6) + b"\x64\0\0\0" + request[12:24], "error 0x64"),
        (lambda request: request[:2] + b"\xff\xff", "not the EtherNet/IP reply"),
        (lambda request: b"HTTP/1.1 400 Bad Request\r\n\r\n", "not the EtherNet/IP reply"),
    ],
)
async def test_a_wrong_reply_ends_the_session_at_once(network, answer, cause):
    link = await network.explicit(await network.scripted(answer))
    with pytest.raises(LinkLost, match=cause):
        await link.read_assembly(100, 20)
    assert not link.connected


async def test_a_closed_port_and_a_silent_device_are_told_apart(network, device):
    with pytest.raises(LinkLost, match="Connection refused"):
        await network.explicit(free_port())
    device.wire.silent = True
    with pytest.raises(LinkLost, match="did not reply"):
        await network.explicit(device.port, timeout=0.2)
    await until(lambda: device.server.connections == 0)


async def test_closing_frees_the_devices_connection(network, device):
    link = await network.explicit(device.port)
    link.close()
    await until(lambda: device.server.connections == 0)
    with pytest.raises(LinkLost, match="was closed"):
        await link.identity()
