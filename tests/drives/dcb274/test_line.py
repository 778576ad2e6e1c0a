import asyncio
import re
import time
from contextlib import asynccontextmanager

import pytest

from gateway.drives.dcb274.line import Garbled, Kind, Unanswered
from gateway.drives.dcb274.line.journal import Holds, Journal
from gateway.links.address import parse_link
from gateway.links.serial import Port
from gateway.motion.states import Outcome
from gateway.sim.dcb274.line import Glitch
from tests.drives.dcb274.plant import ask, make_ready, open_line
from tests.links.serial.ser2net import ser2net
from tests.support.waiting import until


async def leave_behind(plant, text, folder, holds):
    """What a killed gateway leaves: characters on the line, and its journal."""

    def type_slowly():
        port = Port(parse_link(plant.link), 38400)
        port.open()
        port.write("\n")
        for char in text:
            port.write(char)
            while char != "\n" and port.read() != char:
                pass
        port.close()

    await asyncio.to_thread(type_slowly)
    if holds:
        journal = Journal(folder, plant.link)
        journal.open()
        journal.note(holds)
        (path,) = folder.iterdir()
        content = path.read_bytes()
        journal.close()
        path.write_bytes(content)


async def test_stops_go_first_then_commands_then_moving_axes_then_idle_ones(build):
    plant = await build("ABCDE")
    async with open_line(plant) as line:
        slow, idle, moving, commanding, stopping = (line.join(name, 5) for name in "ABCDE")
        moving.moving = commanding.commanding = True
        await ask(line, slow)
        plant.line.glitch = Glitch("to-host", "delay", skip=1, seconds=0.5)
        plant.line.heard.clear()
        first = asyncio.create_task(ask(line, slow))
        await until(lambda: plant.heard == "AZ")
        rest = [ask(line, idle), ask(line, moving), ask(line, commanding, "O5", Kind.COMMAND)]
        await asyncio.gather(first, *rest, ask(line, stopping, "@", Kind.STOP))
    assert plant.heard == "AZ\nE@\nDO5\nCZ\nBZ\n"


async def test_moving_axes_do_not_starve_an_idle_one(build):
    plant = await build("ABCD", poll_ms=1)
    *movers, idle = await plant.ready("ABCD")
    for axis in movers:
        axis.call("MoveVelocity", 500)
    await until(lambda: all(plant[name].shaft.moving for name in "ABC"))
    plant["D"].inputs = 1
    await idle.sees("Drive.Status.Port1", True)


async def test_a_command_that_is_withdrawn_before_its_turn_is_never_sent(build):
    plant = await build()
    async with open_line(plant) as line:
        station = line.join("A", 5)
        await ask(line, station)
        plant.line.glitch = Glitch("to-host", "delay", seconds=0.3)
        calls = plant.heard.count("A")
        tasks = [asyncio.create_task(ask(line, station, "+100", Kind.COMMAND)) for _ in range(2)]
        await until(lambda: plant.heard.count("A") > calls)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        assert await ask(line, station) == "0"
    assert plant["A"].writes == 0


@pytest.mark.parametrize("wiring", ["party", "daisy", "buffered"])
async def test_an_absent_axis_costs_no_esc_and_disturbs_no_move(build, wiring):
    plant = await build("A", line=wiring, timeout_ms=500)
    axis = await plant.ready()
    absent = await plant.start("B")
    await until(lambda: absent["Diagnostics.Timeouts"] >= 2)
    await axis.do("MoveRelative", 500)
    assert "B" in absent["Diagnostics.LastError"]
    assert (plant["A"].escapes, axis["Diagnostics.Timeouts"], absent["Status.Connected"]) == (0, 0, False)


async def test_absent_axes_are_called_by_name_alone_and_rarely(build):
    plant = await build("A", timeout_ms=100)
    absent = [await plant.start(name) for name in "EFGHIJ"]
    await until(lambda: all(axis["Diagnostics.Timeouts"] for axis in absent))
    plant.line.heard.clear()
    started = time.monotonic()
    await until(lambda: len(plant.heard) >= 12)
    assert re.fullmatch(r"\n?([E-J]\n)+[E-J]?", plant.heard)
    assert time.monotonic() - started > 0.6


async def test_an_axis_that_falls_silent_leaves_its_neighbour_moving(build):
    plant = await build("AB", timeout_ms=500)
    first, second = await plant.ready("AB")
    first.call("MoveVelocity", 500)
    plant["B"].wire.silent = True
    await second.sees("Status.Connected", False)
    plant["B"].wire.silent = False
    await second.online()
    assert (plant["A"].shaft.moving, plant["A"].escapes, second["Status.Enabled"]) == (True, 0, False)


@pytest.mark.parametrize("direction", ["to-host", "to-drive"])
async def test_a_late_echo_is_neither_an_absent_axis_nor_an_esc(build, direction):
    plant = await build("AB", timeout_ms=5000)
    axes = await plant.ready("AB")
    for axis in axes:
        axis.call("MoveVelocity", 500)
    for skip in range(12):
        plant.line.glitch = Glitch(direction, "delay", skip, seconds=0.12)
        await until(lambda: plant.line.glitch is None)
        await axes[0].polls(2)
    assert plant["A"].escapes == 0
    assert [(axis["Diagnostics.Timeouts"], axis["Command.Busy"]) for axis in axes] == [(0, True)] * 2


async def test_a_stall_of_the_whole_process_longer_than_the_timeout_costs_nothing(build):
    plant = await build("AB", timeout_ms=300)
    axes = await plant.ready("AB")
    for axis in axes:
        axis.call("MoveVelocity", 500)
    for _ in range(2):
        await axes[0].polls(3)
        started = time.monotonic()
        while time.monotonic() - started < 0.4:
            sum(range(20_000_000))  # holds the interpreter's lock, as a garbage collection does
    await axes[0].polls(3)
    assert (plant["A"].escapes, [axis["Diagnostics.Timeouts"] for axis in axes]) == (0, [0, 0])


@pytest.mark.parametrize("front", ["serial", "socket", "ser2net"])
async def test_the_line_survives_its_adapter_being_unplugged(build, front):
    plant = await build("AB", scheme="socket" if front == "socket" else "serial", baud=9600)

    @asynccontextmanager
    async def direct(link, _):
        yield link

    through = (ser2net if front == "ser2net" else direct)(plant.link, "socket")
    async with through as plant.link, plant.axis("A") as first, plant.axis("B") as second:
        await asyncio.gather(make_ready(first), make_ready(second))
        command = first.call("MoveVelocity", 500)
        await until(lambda: plant["A"].shaft.moving)
        plant.line.plug(False)
        assert "unknown" in (await first.outcome(command)).message
        await second.sees("Status.Connected", False)
        plant.line.plug(True)
        await asyncio.gather(make_ready(first), make_ready(second))
        assert (plant["A"].shaft.moving, plant["A"].shaft.starts) == (False, 1)
        await second.do("MoveRelative", 20)
    assert plant["B"].shaft.position == 20


@pytest.mark.parametrize(
    ("wiring", "holds"), [("party", Holds.COMMAND), ("party", None), ("daisy", Holds.COMMAND)]
)
async def test_a_half_sent_command_that_a_killed_host_left_is_cleared_with_esc(
    build, tmp_path, wiring, holds
):
    plant = await build(line=wiring)
    async with open_line(plant, wiring) as line:
        await ask(line, line.join("A", 5))
    await leave_behind(plant, "AR10", tmp_path, holds)
    async with open_line(plant, wiring, tmp_path) as line:
        assert await ask(line, line.join("A", 5)) == "0"
    assert (plant["A"].escapes, list(plant["A"].commands), list(tmp_path.iterdir())) == (1, [], [])


async def test_a_half_sent_poll_that_a_killed_gateway_left_costs_no_esc(build, tmp_path):
    plant = await build()
    await leave_behind(plant, "AZ", tmp_path, Holds.QUERIES)
    async with open_line(plant, folder=tmp_path) as line:
        assert await ask(line, line.join("A", 5), "X") == "26"
    assert plant["A"].writes == 0


async def test_a_program_that_a_killed_gateway_left_running_is_stopped(build, tmp_path):
    plant = await build()
    await leave_behind(plant, "AG0\n", tmp_path, Holds.PROGRAM)
    await until(lambda: plant["A"].shaft.moving)
    async with open_line(plant, folder=tmp_path) as line:
        assert await ask(line, line.join("A", 5), "X") == "26"
    assert (plant["A"].deaf, plant["A"].escapes) == (False, 0)


@pytest.mark.parametrize("content", ["", "2 queries 0\n", "1 queries 000000000005\n", "\xff"])
def test_a_journal_that_is_damaged_newer_or_from_another_boot_means_esc(tmp_path, content):
    journal = Journal(tmp_path, "/dev/ttyS0")
    journal.open()
    (path,) = tmp_path.iterdir()
    journal.close()
    path.write_text(content, "latin-1")
    journal.open()
    journal.close()
    assert journal.holds is Holds.COMMAND
    assert content[:1] != "2" or path.read_text() == content


async def test_no_line_feed_follows_a_half_sent_command_until_an_esc_has_gone_before_it(build):
    plant = await build()
    async with open_line(plant) as line:
        station = line.join("A", 0.3)
        await ask(line, station)
        plant.line.glitch = Glitch("to-drive", "corrupt", skip=1, mask=ord("Z") ^ ord("R"))
        assert await ask(line, station) == "0"
        plant.line.glitch = Glitch("to-host", "drop", skip=3)
        with pytest.raises(Garbled, match="ESC"):
            await ask(line, station, "+1000", Kind.COMMAND)
    assert plant.heard.endswith("AZ\x1b\nAZ\nA+10\x1b\n")
    assert list(plant["A"].commands) == []


async def test_a_chain_is_named_from_a_whichever_axis_is_called_first(build):
    plant = await build("AC", line="daisy")
    axis = await plant.ready("C")
    await axis.do("MoveRelative", 10)
    assert (plant["A"].shaft.travel, plant["C"].shaft.travel) == (0, 10)


async def test_a_chain_of_which_only_a_part_was_reset_is_not_used_until_all_of_it_is(build):
    plant = await build("AB", line="daisy")
    async with open_line(plant, "daisy") as line:
        first, _ = line.join("A", 0.5), line.join("B", 0.5)
        await ask(line, first)
        plant["B"].power(True)
        with pytest.raises(Unanswered, match="two controllers on the chain answer to A"):
            await ask(line, first)
        plant["B"].violations.clear()  # it was overrun by its twin's reply
        plant["A"].power(True)
        plant["B"].power(True)
        first.absent = False
        assert await ask(line, first) == "0"


async def test_a_wrong_kind_of_line_is_reported_and_moves_nothing(build):
    plant = await build(timeout_ms=300)
    plant["A"].party_select = False
    plant["A"].reset()
    axis = await plant.start()
    await until(lambda: "check the baud rate, the kind of line" in axis["Diagnostics.LastError"])
    assert list(plant["A"].commands) == []


async def test_a_move_goes_on_when_a_neighbour_is_removed(build):
    plant = await build("AB")
    axis = await plant.ready("A")
    async with plant.axis("B") as neighbour:
        await neighbour.online()
        command = axis.call("MoveRelative", 800)
    assert (await axis.outcome(command)).outcome is Outcome.DONE


@pytest.mark.parametrize(("query", "holds"), [("l128", Holds.COMMAND), ("]0", Holds.QUERIES)])
async def test_a_query_that_begins_like_a_command_is_journalled_as_one(build, tmp_path, query, holds):
    """`l12`, which a kill can leave of `l128`, would invert the inputs, and Go among them."""
    plant = await build()
    async with open_line(plant, folder=tmp_path) as line:
        station = line.join("A", 5)
        await ask(line, station)
        (path,) = tmp_path.iterdir()
        receive, noted = plant.line._receive, []
        plant.line._receive = lambda char, now: (
            noted.append(path.read_text().split()[1]),
            receive(char, now),
        )
        await ask(line, station, query)
    assert set(noted[1:-1]) == {holds.value}


async def test_an_adapter_that_is_silent_for_a_moment_is_not_told_to_restart_its_controllers(build):
    plant = await build(line="buffered", timeout_ms=300)
    axis = await plant.ready()
    resets = plant["A"].resets
    plant.line.glitch = Glitch("to-host", "delay", seconds=2.5)
    await until(lambda: plant.line.glitch is None)
    await axis.polls(3)
    await axis.online()
    assert (plant["A"].resets, axis["Status.Position"]) == (resets, 1000)
