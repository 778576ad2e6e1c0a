"""The simulated adapter, spoken to in literal bytes."""

import asyncio
import random
import socket
import struct

import pytest

from gateway.sim.enip.weather import Weather
from tests.links.enip.adapters import HOST, image
from tests.support.waiting import until

OPEN = "54 02 2006 2401 0a05 00000000 01000000 0100 0200 03000000 {} 000000 a00f0000 {} a00f0000 {} {} 04 {}"
PATH = "2004 246e 2c96 2c64"


def forward_open(multiplier="07", outputs="1a48", inputs="1648", transport="01", path=PATH):
    return OPEN.format(multiplier, outputs, inputs, transport, path)


class Scanner:
    def __init__(self, device, reader, writer, udp):
        self.device, self.reader, self.writer, self.udp = device, reader, writer, udp
        self.session = 0

    async def exchange(self, command, data=b""):
        self.writer.write(struct.pack("<HHI16x", command, len(data), self.session) + data)
        _, length, session, status = struct.unpack("<HHII12x", await self.reader.readexactly(24))
        self.session = session
        return status, await self.reader.readexactly(length)

    async def ask(self, request):
        request = bytes.fromhex(request) if isinstance(request, str) else request
        where = struct.pack("<HH", 0x8001, 16) + struct.pack(">HH12x", 2, self.udp.getsockname()[1])
        _, data = await self.exchange(0x6F, struct.pack("<6xH4xHH", 3, 0xB2, len(request)) + request + where)
        return data[16 : 16 + int.from_bytes(data[14:16], "little")]

    async def open(self, **fields):
        self.connection_id = (await self.ask(forward_open(**fields)))[4:8]

    def send(self, sequence, value, run=1, count=None):
        packet = bytes.fromhex("0200 0280 0800") + self.connection_id
        packet += struct.pack("<IHHHI", sequence, 0xB1, 26, sequence % 65536 if count is None else count, run)
        self.udp.sendto(packet + image(value), (HOST, self.device.server.io.port))


@pytest.fixture
async def scanner(device):
    reader, writer = await asyncio.open_connection(HOST, device.port)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind((HOST, 0))
        udp.setblocking(False)
        scanner = Scanner(device, reader, writer, udp)
        await scanner.exchange(0x65, b"\1\0\0\0")
        yield scanner
    writer.close()


@pytest.mark.parametrize(
    ("request_", "answer"),
    [
        ("0e 03 2001 2401 3001", "8e00 0000 0a00"),
        ("0e 04 2004 2500 6400 3004", "8e00 0000 1400"),
        ("0e 03 2004 2464 3003 0000", "8e00 1500"),
        ("10 03 2004 2496 3003" + "00" * 22, "9000 1500"),
        ("10 03 2004 2496 3003" + "00" * 18, "9000 1300"),
        ("10 03 2004 2464 3003" + "00" * 20, "9000 0e00"),
        ("0e 03 2004 2465 3003", "8e00 0500"),
        ("0e 03 2004 2464 3009", "8e00 1400"),
        ("0e 04 2004 2464 3003", "8e00 0400"),
        ("4b 02 2004 2464", "cb00 0800"),
        (forward_open(inputs="1628"), "d400 0101 2401"),
        (forward_open(outputs="1648"), "d400 0101 2701"),
        (forward_open(transport="a3"), "d400 0101 0301"),
        (forward_open(path="2004 246e 2c64 2c96"), "d400 0101 2a01"),
        (forward_open(path=PATH + "0000"), "d400 1500"),
        ("4e 02 2006 2401 0a05 0100 0200 03000000 0400" + PATH, "ce00 0101 0701"),
    ],
)
async def test_each_request_gets_the_answer_that_cip_prescribes(scanner, device, request_, answer):
    assert await scanner.ask(request_) == bytes.fromhex(answer)
    assert (device.written, device.server.io.owned) == ([], False)


async def test_a_wrong_session_or_command_is_an_encapsulation_error(scanner):
    assert await scanner.exchange(0x99) == (0x01, b"")
    assert await scanner.exchange(0x6F, bytes(9)) == (0x03, b"")
    scanner.session += 1
    assert await scanner.exchange(0x6F, bytes(16)) == (0x64, b"")


async def test_damaged_requests_are_all_answered(scanner):
    chance = random.Random(1)
    for _ in range(400):
        request = bytearray.fromhex(
            chance.choice([forward_open(), "0e 03 2004 2464 3003", "4e 02 2006 2401"])
        )
        at = chance.randrange(2, len(request))
        request[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        assert (await scanner.ask(bytes(request)))[0] == request[0] | 0x80


async def test_inputs_flow_with_rising_counts(scanner):
    await scanner.open()
    for count in (1, 2):
        packet = await asyncio.get_running_loop().sock_recv(scanner.udp, 100)
        assert packet == struct.pack("<HHHIIHHH", 2, 0x8002, 8, 1, count, 0xB1, 22, count) + image(count)


async def test_only_new_and_changed_images_reach_the_device(scanner, device):
    await scanner.open()
    for sequence, value in [(2**32 - 1, 1), (0, 1), (2, 2), (1, 8), (2, 8)]:
        scanner.send(sequence, value)
    scanner.send(3, 8, count=2)
    scanner.send(4, 3)
    await until(lambda: 3 in device.written)
    assert device.written == [1, 2, 3]


async def test_an_idle_owner_is_lost_to_the_device_and_its_image_is_not_used(scanner, device):
    await scanner.open()
    for sequence, value, run in [(1, 1, 1), (2, 8, 0), (3, 8, 0), (4, 2, 1)]:
        scanner.send(sequence, value, run)
    await until(lambda: 2 in device.written)
    assert (device.written, device.losses) == ([1, 2], 1)


async def test_an_owner_that_falls_silent_times_out_and_frees_the_outputs(scanner, device):
    await scanner.open(multiplier="02")
    scanner.send(1, 1)
    await until(lambda: device.losses == 1, timeout=8)
    assert await scanner.ask("10 03 2004 2496 3003" + image(2).hex()) == b"\x90\0\0\0"
    assert device.written == [1, 2]


async def test_power_off_drops_sessions_and_the_owner(scanner, device):
    await scanner.open()
    device.server.power(False)
    assert await scanner.reader.read() == b""
    assert (device.server.io.owned, device.losses) == (False, 0)


def test_weather_loses_repeats_and_reorders():
    weather = Weather(seed=1)
    weather.lose = weather.repeat = weather.reorder = 0.2
    arrived = [packet[0] for sent in range(200) for packet in weather.carry(bytes([sent]))]
    firsts = list(dict.fromkeys(arrived))
    assert set(range(150)) - set(arrived)
    assert len(firsts) < len(arrived)
    assert firsts != sorted(firsts)
