"""Stock pycomm3 against our simulator, and the habits of its driver that keep us from using it."""

import asyncio
from contextlib import suppress
from types import SimpleNamespace

import pytest
from pycomm3 import CIPDriver, CommError, ModuleIdentityObject
from pycomm3.socket_ import Socket

from gateway.sim.wire import Mishap
from tests.links.enip.adapters import HOST, device, image, network

__all__ = ["device", "network"]

DIRECT = {"connected": False, "route_path": False}


async def with_driver(device, work, timeout=10):
    def run():
        driver = CIPDriver(f"{HOST}:{device.port}")
        driver.socket_timeout = timeout
        try:
            driver.open()
            return work(driver)
        finally:
            with suppress(CommError):
                driver.close()

    return await asyncio.to_thread(run)


async def test_it_reads_and_writes_the_assemblies(device):
    def work(driver):
        assert not driver.generic_message(0x10, 4, 150, 3, image(7), **DIRECT).error
        return driver.generic_message(0x0E, 4, 100, 3, **DIRECT).value

    assert await with_driver(device, work) == image(1)
    assert device.written == [7]


async def test_it_gets_the_same_identity_from_the_object_and_from_list_identity(device):
    asked = await with_driver(
        device, lambda driver: driver.generic_message(1, 1, 1, data_type=ModuleIdentityObject, **DIRECT).value
    )
    listed = await asyncio.to_thread(CIPDriver.list_identity, f"{HOST}:{device.port}")
    assert asked.items() <= listed.items()
    assert (asked["product_name"], asked["serial"], listed["ip_address"]) == (
        "Bench device",
        "01020304",
        HOST,
    )
    assert (asked["revision"], asked["product_code"]) == ({"major": 2, "minor": 5}, 77)


async def test_its_default_route_spoils_a_write(device):
    result = await with_driver(
        device, lambda driver: driver.generic_message(16, 4, 150, 3, image(7), connected=False)
    )
    assert "Too much data" in result.error
    assert device.written == []


async def test_after_a_timeout_it_takes_the_late_reply_for_the_next(device):
    def work(driver):
        device.wire.mishaps.append(Mishap("delay", seconds=1.5))
        driver._sock.sock.settimeout(0.01)
        with pytest.raises(CommError):
            driver.generic_message(0x0E, 1, 1, 1, **DIRECT)
        driver._sock.sock.settimeout(10)
        return driver.generic_message(0x0E, 4, 100, 3, **DIRECT).value

    assert (await with_driver(device, work)).startswith(b"\x0a\x00")  # the vendor, and not the assembly


def test_it_spins_when_the_peer_closes_in_mid_frame():
    pieces = iter([b"\x6f\x00\x28\x00", *[b""] * 10_000])
    stock = Socket()
    stock.close()
    stock.sock = SimpleNamespace(recv=lambda size: next(pieces))
    with pytest.raises(StopIteration):  # it read the end of the stream 10,000 times
        stock.receive()
