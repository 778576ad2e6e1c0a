"""Our link, and the defaults of pymodbus's own client that it exists to avoid."""

import asyncio
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException as PymodbusError

from gateway.errors import LinkLost
from gateway.links.modbus import ModbusLink, ModbusRefusal, Priority
from gateway.sim.modbus import ModbusException, ModbusServer
from gateway.sim.tcp import TcpServer
from gateway.sim.wire import Mishap, Wire
from tests.support.peers import free_port
from tests.support.waiting import until


class Device:
    """Each register reads as its own address. Address 999 is refused."""

    def __init__(self):
        self.wire = Wire()
        self.server = ModbusServer(self, self.wire)
        self.written = []

    def read(self, function, address, count):
        if address == 999:
            raise ModbusException(6)
        return range(address, address + count)

    def write(self, function, address, words):
        self.written.append((address, *words))


@pytest.fixture
async def device():
    device = Device()
    await device.server.start("127.0.0.1", 0)
    yield device
    await device.server.close()


@pytest.fixture
async def connect():
    links = []

    async def connect(server, timeout=20):
        links.append(ModbusLink("127.0.0.1", server.port, timeout))
        await links[-1].connect()
        return links[-1]

    yield connect
    for link in links:
        link.close()


async def test_each_function_reaches_its_registers(device, connect):
    link = await connect(device.server)
    assert await link.read_input(5, 3) == (5, 6, 7)
    assert await link.read_holding(1024, 1) == (1024,)
    assert await link.write(1024, [1, 0xFFFF]) == ()
    assert await link.write_read(7, [9], 20, 2) == (20, 21)
    assert device.written == [(1024, 1, 0xFFFF), (7, 9)]


async def test_a_stop_waits_only_for_the_request_on_the_wire(device, connect):
    link = await connect(device.server)
    order = (Priority.POLL, Priority.BACKGROUND, Priority.POLL, Priority.COMMAND, Priority.STOP)
    await asyncio.gather(*(link.write(number, [0], priority) for number, priority in enumerate(order)))
    assert [address for address, _ in device.written] == [0, 4, 3, 2, 1]


async def test_a_cancelled_request_that_still_waits_is_never_sent(device, connect):
    link = await connect(device.server)
    on_the_wire, waiting, last = (link.write(number, [0]) for number in range(3))
    on_the_wire.cancel()
    waiting.cancel()
    await last
    assert device.written == [(0, 0), (2, 0)]


async def test_an_exception_reply_leaves_the_connection_usable(device, connect):
    link = await connect(device.server)
    with pytest.raises(ModbusRefusal, match=r"exception 6 \(busy\)"):
        await link.read_input(999, 1)
    assert await link.read_input(1, 1) == (1,)


async def test_a_split_reply_is_put_together(device, connect):
    link = await connect(device.server)
    device.wire.mishaps.append(Mishap("split"))
    assert await link.read_input(0, 10) == tuple(range(10))


@pytest.mark.parametrize(
    ("kind", "timeout", "cause"),
    [("lose", 0.5, "did not reply within 500 ms"), ("corrupt", 60, "malformed"), ("close", 60, "closed")],
)
async def test_a_mishap_fails_every_request_and_repeats_none(device, connect, kind, timeout, cause):
    link = await connect(device.server, timeout)
    device.wire.mishaps.append(Mishap(kind))
    results = await asyncio.gather(link.write(1, [1]), link.write(2, [2]), return_exceptions=True)
    assert [type(result) is LinkLost and cause in str(result) for result in results] == [True, True]
    await until(lambda: device.server.connections == 0)
    assert (link.connected, device.written) == (False, [(1, 1)])


async def test_a_port_that_nobody_listens_on_is_named():
    port = free_port()
    with pytest.raises(LinkLost, match=f"127.0.0.1:{port}: Connection refused"):
        await ModbusLink("127.0.0.1", port, 20).connect()


@given(st.binary(max_size=30), st.integers(0, 2), st.integers(0, 40))
async def test_any_reply_gives_the_right_words_or_a_lost_link(body, transaction, length):
    reply = struct.pack(">HHH", transaction, 0, length) + body

    async def answer(reader, writer):
        await reader.readexactly(12)
        writer.write(reply)

    server = TcpServer(answer)
    await server.start("127.0.0.1", 0)
    link = ModbusLink("127.0.0.1", server.port, 20)
    await link.connect()
    (result,) = await asyncio.gather(link.read_input(0, 1), return_exceptions=True)
    link.close()
    await server.close()
    if (transaction, length, body[1:3], len(body)) == (1, 5, b"\x04\x02", 5):
        assert result == struct.unpack(">H", body[3:])
    else:
        assert isinstance(result, LinkLost)


async def test_pymodbus_itself_sends_an_unanswered_write_four_times(device):
    device.wire.mishaps += [Mishap("lose") for _ in range(4)]
    async with AsyncModbusTcpClient("127.0.0.1", port=device.server.port, timeout=0.5) as client:
        with pytest.raises(PymodbusError):
            await client.write_registers(1, [1])
        assert client.connected
    assert device.written == [(1, 1)] * 4


async def test_pymodbus_itself_accepts_a_short_reply(device):
    device.server._answer = lambda request: b"\x04\x02\x00\x07"
    async with AsyncModbusTcpClient("127.0.0.1", port=device.server.port, timeout=20) as client:
        assert (await client.read_input_registers(0, count=10)).registers == [7]
