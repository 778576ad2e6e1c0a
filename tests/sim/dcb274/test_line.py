"""The simulator against the manual's own examples, through a bare socket."""

import asyncio
import time

import pytest

from gateway.sim.base import SimulatedAxis
from gateway.sim.catalog import simulate
from tests.support.waiting import until


class Host:
    def __init__(self, line, reader, writer):
        self.line, self.reader, self.writer = line, reader, writer

    def __getitem__(self, name):
        return self.line.drives[name]

    async def type(self, text):
        for char in text.encode():
            self.writer.write(bytes([char]))
            assert await self.reader.readexactly(1) == bytes([char])

    async def say(self, text):
        await self.type(text)
        self.writer.write(b"\n")
        return (await self.reader.readline()).decode().strip()

    async def blurt(self, text):
        """Send without waiting for an echo."""
        count = len(self.line.heard) + len(text)
        self.writer.write(text.encode())
        await until(lambda: len(self.line.heard) == count)


@pytest.fixture
async def connect():
    hosts = []

    async def connect(names="XY", **options):
        axes = [SimulatedAxis(name, "DCB-274", {"address": name, **options}) for name in names]
        line = await simulate(axes, "socket")
        hosts.append(Host(line, *await asyncio.open_connection("127.0.0.1", int(line.link.split(":")[2]))))
        if not options:
            await hosts[-1].blurt("\n")
        return hosts[-1]

    yield connect
    for host in hosts:
        host.writer.close()
        await host.line.close()


async def test_the_manuals_party_line_example(connect):
    host = await connect()
    assert [await host.say("X+1000"), await host.say("Y-500")] == ["", ""]
    await until(lambda: not host["X"].shaft.moving and not host["Y"].shaft.moving)
    assert [await host.say(text) for text in ("X^", "XZ", "YZ", "XX")] == ["0", "1000", "-500", "26"]


async def test_no_echo_comes_sooner_than_the_baud_rate_allows(connect):
    host = await connect()
    started = time.monotonic()
    await host.type("XO1234567")
    assert time.monotonic() - started >= 18 / 960


async def test_a_host_that_does_not_wait_for_echoes_overruns_the_uart(connect):
    host = await connect()
    await host.blurt("XO1234567")
    await until(lambda: host["X"].violations)
    assert "overran" in host["X"].violations[0]


async def test_a_name_counts_only_after_a_line_feed(connect):
    host = await connect()
    await host.blurt("QX\n")
    assert await host.say("YX") == "26"


async def test_a_second_move_leaves_the_controller_deaf_and_esc_halts_every_axis(connect):
    host = await connect()
    await host.say("YM2000")
    await host.say("X+900000")
    await host.type("X+5")
    await host.blurt("\nX\nX")
    await until(lambda: host["X"].deaf)
    await host.blurt("\x1b")
    assert await host.reader.readexactly(1) == b"#"
    assert [host[name].shaft.moving for name in "XY"] == [False, False]
    assert "deaf" in host["X"].violations[0]


async def test_a_limit_switch_ends_a_move_without_a_word(connect):
    host = await connect()
    host["X"].shaft.limit_positive_at = 100
    await host.say("X+1000")
    await until(lambda: not host["X"].shaft.moving)
    assert (await host.say("X]0"), 100 <= int(await host.say("XZ")) < 115) == ("64", True)


async def test_a_power_cycle_zeroes_the_counter_and_reloads_what_was_saved(connect):
    host = await connect()
    for text in ("XD4", "XS", "XD9", "XO77"):
        await host.say(text)
    assert await host.say("X[229 1") == "4"
    host["X"].power(True)
    assert (host["X"].registers["D"], host["X"].counter, host["X"].flash_writes) == ((4,), 0, 1)


async def test_the_manuals_loop_runs_four_times(connect):
    host = await connect()
    for text in ("XP0", "X+100", "XJ0 3", "XP", "XG0"):
        await host.say(text)
    await until(lambda: not host["X"].shaft.moving)
    assert await host.say("XZ") == "400"


async def test_a_chain_of_four_answers_its_first_name_with_e(connect):
    host = await connect("ABCD", line="daisy")
    await host.type("\n")
    await host.blurt("A")
    assert await host.reader.readexactly(1) == b"E"
    await host.type("\n")
    assert [await host.say("CX"), await host.say("EX")] == ["26", ""]


async def test_a_buffered_adapter_takes_whole_lines_after_its_scan(connect):
    host = await connect(line="buffered")
    replies = []
    for text in ("XZ\r&", "XO12\r", "XZ\r", "QZ\r"):
        await host.blurt(text)
        replies.append(await host.reader.readline())
    assert replies == [b"XY\r\n", b"X\r\n", b"X12\r\n", b"?\r\n"]
