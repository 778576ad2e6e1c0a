"""Our class 1 scanner against cm-ethernetip's adapter."""

from types import SimpleNamespace

import pytest

from gateway.errors import LinkLost
from gateway.links.enip import CipRefusal
from tests.links.enip.adapters import HOST, free_udp_port, image, network, number
from tests.support.peers import free_port, missing
from tests.support.waiting import until

__all__ = ["network"]


@pytest.fixture
async def peer(network, monkeypatch):
    try:
        from ethernetip.cip.identity_info import IdentityInfo
        from ethernetip.device.virtual_device import VirtualDevice
    except ImportError:
        missing("cm-ethernetip")
    adapter = VirtualDevice(IdentityInfo(vendor_id=10, product_name="Other adapter"), HOST)
    network.stack.push_async_callback(adapter.close)
    inputs, outputs = adapter.add_assembly(100, 20), adapter.add_assembly(150, 20)
    adapter.add_assembly(110, 0)
    seen = []
    outputs.on_data_changed.append(lambda _, data: seen[-1:] == [number(data)] or seen.append(number(data)))
    port = free_port()
    await adapter.start(port, free_udp_port())
    # It ignores our socket address and starts with port 2222, which is not this test's to use.
    ours = free_udp_port()
    monkeypatch.setattr("ethernetip.protocol.eip_adapter.IO_PORT", ours)
    connections = adapter.connection_manager
    return SimpleNamespace(port=port, ours=ours, inputs=inputs, seen=seen, connections=connections)


async def test_images_flow_both_ways_and_the_connection_closes(peer, network):
    link = await network.io(peer.port, timeout=1, udp_port=peer.ours, rpi=0.01)
    assert (await link.identity()).name == "Other adapter"
    (connection,) = peer.connections.active_connections
    assert (connection.ot_rpi, connection.to_rpi, connection.ot_size, connection.to_size) == (
        10000,
        10000,
        26,
        22,
    )
    assert (connection.config_assembly_instance, connection.connection_timeout_us) == (110, 1_280_000)
    for value in (0, 1):  # its outputs always read back as zeros, so each write waits out its timeout
        await link.write(image(value))
        assert peer.seen[-1] == value
    assert peer.seen == [1, 0, 1]
    peer.inputs.set_data(bytes(range(20)))
    assert await link.read() == bytes(range(20))
    await link.close()
    assert peer.connections.active_connections == []


async def test_our_watchdog_notices_that_it_dropped_the_connection(peer, network):
    link = await network.io(peer.port, timeout=0.5, udp_port=peer.ours)
    peer.connections.remove_connection(*peer.connections.active_connections)
    await until(lambda: not link.connected)
    with pytest.raises(LinkLost, match="sent no class 1 inputs"):
        await link.read()


async def test_its_refusal_is_reported(peer, network):
    with pytest.raises(CipRefusal, match=r"refused a class 1 connection.*0x0116"):
        await network.io(peer.port, udp_port=peer.ours, input_instance=101)
