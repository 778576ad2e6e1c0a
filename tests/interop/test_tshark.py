"""Wireshark's dissectors read a loopback capture of our three network links."""

import asyncio
import struct
import subprocess
from contextlib import asynccontextmanager

import pytest

from gateway.links.modbus import ModbusLink
from gateway.sim.modbus import ModbusServer
from gateway.sim.wire import Wire
from tests.links.enip.adapters import HOST, PATIENT, device, free_udp_port, image, network
from tests.support.peers import missing, program
from tests.support.waiting import until

__all__ = ["device", "network"]

FIELDS = ["frame.protocols", "_ws.malformed", "modbus.func_code", "cip.service"]
FIELDS += ["enip.command", "cip.cm.otrpi", "cip.cm.otapi", "cip.32bitheader.run_idle", "cipio.data"]


class Registers:
    def read(self, function, address, count):
        return range(count)

    def write(self, function, address, words):
        pass


@pytest.fixture
async def modbus():
    server = ModbusServer(Registers(), Wire())
    await server.start(HOST, 0)
    yield server
    await server.close()


@asynccontextmanager
async def capture(path, only, last_words):
    """Ends once `last_words` are in the file, since packets reach it in batches."""
    log = path.with_suffix(".log")
    command = [program("dumpcap"), "-q", "-P", "-i", "lo", "-f", only, "-w", "-"]
    with path.open("wb") as packets, log.open("w") as errors:
        dumpcap = subprocess.Popen(command, stdout=packets, stderr=errors)
    with dumpcap:
        try:
            await until(lambda: path.stat().st_size or dumpcap.poll() is not None, "dumpcap", timeout=60)
            if dumpcap.poll() is not None:
                missing(f"a dumpcap that may capture on the loopback ({log.read_text().strip()})")
            yield
            await until(lambda: last_words in path.read_bytes(), "the last packet")
        finally:
            dumpcap.terminate()


def renumber(path, ports):
    """Move TCP ports to the standard ones, by which the dissectors tell a request from its reply."""
    data, at = bytearray(path.read_bytes()), 24
    while at < len(data):
        frame = at + 16
        if data[frame + 23] == 6:
            pair = struct.unpack_from(">HH", data, frame + 34)
            struct.pack_into(">HH", data, frame + 34, *(ports.get(port, port) for port in pair))
        at = frame + struct.unpack_from("=I", data, at + 8)[0]
    path.write_bytes(data)


async def dissect(path, *options):
    command = [program("tshark"), "-n", "-2", "-r", path, *options, "-T", "fields"]
    command += [part for field in FIELDS for part in ("-e", field)]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [dict(zip(FIELDS, line.split("\t"), strict=True)) for line in done.stdout.splitlines()]


async def test_no_packet_of_any_link_is_malformed(network, device, modbus, tmp_path):
    udp, path, marker = free_udp_port(), tmp_path / "links.pcap", b"the end of the test."
    only = f"tcp port {modbus.port} or tcp port {device.port} or udp port {device.server.io.port}"
    async with capture(path, only, marker):
        link = ModbusLink(HOST, modbus.port, PATIENT)
        await link.connect()
        await link.read_input(0, 10)
        await link.read_holding(1024, 10)
        await link.write(1024, range(10))
        await link.write_read(1024, range(10), 0, 10)
        link.close()
        io = await network.io(device.port, udp_port=udp)
        await io.write(image(0xABCD))
        await io.read()
        await io.close()
        explicit = await network.explicit(device.port)
        await explicit.identity()
        await explicit.read_assembly(100, 20)
        await explicit.write_assembly(150, marker)
        await explicit.read_assembly(150, 20)
    renumber(path, {modbus.port: 502, device.port: 44818})
    packets = await dissect(path, "-d", f"udp.port=={udp},cipio")

    def values(field):
        return {value for packet in packets for value in packet[field].split(",") if value}

    assert values("_ws.malformed") == set()
    assert values("modbus.func_code") == {"3", "4", "16", "23"}
    assert values("enip.command") == {"0x0065", "0x0066", "0x006f"}
    assert values("cip.service") >= {
        "0x01",
        "0x81",
        "0x0e",
        "0x8e",
        "0x10",
        "0x90",
        "0x54",
        "0xd4",
        "0x4e",
        "0xce",
    }
    assert values("cip.cm.otrpi") == values("cip.cm.otapi") == {"4000"}
    assert all(
        "cipio" in packet["frame.protocols"] for packet in packets if "udp" in packet["frame.protocols"]
    )
    assert image(0xABCD).hex() in values("cipio.data")
    assert values("cip.32bitheader.run_idle") == {"0x00000001"}
