"""A plain device behind the simulated adapter, and links to it that are closed after the test."""

import asyncio
import socket
import struct
from contextlib import AsyncExitStack
from dataclasses import replace

import pytest

from gateway.links.enip import ExplicitLink, IoLink, IoSettings
from gateway.sim.enip import EnipServer, Identity
from gateway.sim.tcp import TcpServer
from gateway.sim.wire import Wire
from tests.support.waiting import until

HOST = "127.0.0.1"
IDENTITY = Identity(10, 12, 77, (2, 5), 0x01020304, "Bench device")
SETTINGS = IoSettings(110, 150, 100, input_size=20, rpi=0.004, udp_port=0)
PATIENT = 5.0  # a timeout that a loaded machine does not reach


def image(number):
    return struct.pack("<I16x", number)


def number(data):
    return int.from_bytes(data[:4], "little")


def reply_to(request, answer, extra_item=b""):
    """The frame that carries a CIP answer."""
    data = struct.pack("<6xH4xHH", 3 if extra_item else 2, 0xB2, len(answer)) + answer + extra_item
    return request[:2] + struct.pack("<H", len(data)) + request[4:24] + data


def udp_socket(port=0):
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        bound.bind((HOST, port))
    except OSError:
        bound.close()
        raise
    return bound


def free_udp_port():
    with udp_socket() as bound:
        return bound.getsockname()[1]


class Recorder:
    """Its inputs count the reads, and it notes each image that it is given."""

    def __init__(self):
        self.reads = 0
        self.outputs = image(0)
        self.written = []
        self.losses = 0
        self.wire = Wire()
        self.server = EnipServer(self, self.wire, IDENTITY)

    @property
    def port(self):
        return self.server.port

    def read_assembly(self, instance):
        if instance == 150:
            return self.outputs
        self.reads += 1
        return image(self.reads)

    def write_assembly(self, instance, data):
        self.outputs = data
        self.written.append(number(data))

    def io_lost(self):
        self.losses += 1


class Network:
    def __init__(self, stack):
        self.stack = stack

    async def device(self):
        device = Recorder()
        await device.server.start(HOST, 0)
        self.stack.push_async_callback(device.server.close)
        return device

    async def scripted(self, answer):
        """The port of a peer that grants a session, and then sends `answer(request)` for each request."""

        async def talk(reader, writer):
            while True:
                request = await reader.readexactly(24)
                request += await reader.readexactly(int.from_bytes(request[2:4], "little"))
                writer.write(request[:4] + b"\x07" + request[5:] if request[0] == 0x65 else answer(request))

        server = TcpServer(talk)
        await server.start(HOST, 0)
        self.stack.push_async_callback(server.close)
        return server.port

    async def explicit(self, port, timeout=PATIENT):
        link = ExplicitLink(HOST, port, timeout)
        self.stack.callback(link.close)
        await link.connect()
        return link

    def unopened(self, port, timeout=PATIENT, **settings):
        link = IoLink(HOST, port, timeout, replace(SETTINGS, **settings))
        self.stack.push_async_callback(link.close)
        return link

    async def io(self, port, timeout=PATIENT, first=1, **settings):
        link = self.unopened(port, timeout, **settings)
        await link.connect()
        await link.open(image(first))
        return link


@pytest.fixture
async def network():
    before = asyncio.all_tasks()
    async with AsyncExitStack() as stack:
        yield Network(stack)
    await until(
        lambda: asyncio.all_tasks() - before <= {asyncio.current_task()}, "the test's tasks to end", 5
    )


@pytest.fixture
async def device(network):
    return await network.device()
