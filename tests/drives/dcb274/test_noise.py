"""One character is corrupted, dropped or delayed, in either direction, at any point of a move."""

import asyncio
import random
from contextlib import suppress

import pytest

from gateway.drives.dcb274.line import Garbled, Kind, Unanswered
from gateway.motion.states import Outcome
from gateway.sim.dcb274.line import Glitch
from tests.drives.dcb274.plant import ask, make_ready, open_line
from tests.support.waiting import until

ROUNDS = 14
SPAN = {"to-drive": 50, "to-host": 110}  # about the characters from a call until its move is under way
DISTANCE = 120


def glitches(line, seed):
    """No host can guard against a false line feed, or damage on the way to a buffered adapter: see below."""
    chance = random.Random(seed)
    for _ in range(ROUNDS):
        direction = chance.choice(list(SPAN))
        kind = chance.choice(["corrupt", "corrupt", "drop", "delay"])
        if (line, direction) == ("buffered", "to-drive"):
            kind = "delay"
        mask, seconds = 1 << chance.randrange(8), chance.choice([0.03, 0.45])
        yield Glitch(direction, kind, chance.randrange(SPAN[direction]), mask, seconds)


async def settled(axis):
    await axis.online()
    await axis.polls(2)
    return axis["Status.Connected"]


@pytest.mark.parametrize(("line", "seed"), [("party", 1), ("party", 2), ("daisy", 3), ("buffered", 4)])
async def test_no_single_glitch_moves_an_axis_unasked_or_hides_a_halt(build, line, seed):
    plant = await build("AB", line=line, timeout_ms=300)
    mover, runner = await plant.ready("AB")
    for glitch in glitches(line, seed):
        story = repr(glitch)
        await make_ready(mover)
        if not runner["Command.Busy"]:
            await make_ready(runner)
            runner.call("MoveVelocity", 500)
            await until(lambda: plant["B"].shaft.velocity)
        for drive in plant.line.drives.values():
            drive.commands.clear()
        start, starts = plant["A"].shaft.position, plant["B"].shaft.starts

        plant.line.glitch = glitch
        ended = await mover.outcome(mover.call("MoveAbsolute", 1000 + DISTANCE))
        await until(lambda: plant.line.glitch is None)
        await asyncio.gather(*(until(lambda axis=axis: settled(axis)) for axis in (mover, runner)))
        await until(lambda: not plant["A"].shaft.moving)

        moved = plant["A"].shaft.position - start
        asked = ["+120", "@", "I400", "V2000", "D1", "K5 5", "B3 20", "Y10 50"]
        assert [text for text in plant["A"].commands if text not in asked] == [], story
        assert list(plant["A"].commands).count("+120") <= 1, story
        assert (set(plant["B"].commands) <= {"@"}, plant["B"].shaft.starts) == (True, starts), story
        assert ended.outcome is Outcome.ERROR or moved == DISTANCE, story
        if 0 < moved < DISTANCE:
            assert not mover["Status.PositionValid"], story
        if mover["Status.PositionValid"]:
            assert mover["Status.Position"] == 1000 + moved, story
        if not plant["B"].shaft.moving:
            await runner.sees("Command.Error", True)
            assert (runner["Status.PositionValid"], bool(runner["Command.Message"])) == (False, True), story
            if plant["B"].escapes and not runner["Diagnostics.Timeouts"]:
                assert "ESC" in runner["Status.FaultText"], story
    # A line feed that turns into Ctrl-N has one controller on a chain say "name?" to the next.
    prompted = {f"{char!r} overran the UART" for char in "name?"}
    plant["B"].violations[:] = [violation for violation in plant["B"].violations if violation not in prompted]


@pytest.mark.parametrize("direction", list(SPAN))
async def test_every_flipped_bit_and_lost_character_of_a_command_leaves_it_whole_or_undone(build, direction):
    plant = await build("AQ")  # one bit apart
    async with open_line(plant) as line:
        station = line.join("A", 0.3)

        async def answers():
            with suppress(Unanswered):  # the simulator can be held up for longer than this short timeout
                return await ask(line, station)

        for skip in range(len("AO52\n")):
            for mask in (0, *(1 << bit for bit in range(8))):
                await until(answers)
                plant["A"].commands.clear()
                plant.line.glitch = glitch = Glitch(direction, "corrupt" if mask else "drop", skip, mask)
                allowed = [[], ["O52"]]
                with suppress(Garbled, Unanswered):
                    await ask(line, station, "O52", Kind.COMMAND)
                    allowed = [["O52"]]
                await until(answers)
                assert list(plant["A"].commands) in allowed, glitch
    assert (list(plant["Q"].commands), plant["A"].flash_writes) == ([], 0)


def damage(plant, sent, heard):
    """Turn the next `sent` on its way to the controllers into `heard`."""
    feed = plant.line._wiring.feed

    def once(char, at):
        if char == sent:
            plant.line._wiring.feed, char = feed, heard
        return feed(char, at)

    plant.line._wiring.feed = once


async def test_a_command_that_a_false_line_feed_cuts_short_is_halted_and_reported(build):
    plant = await build(timeout_ms=300)
    axis = await plant.ready()
    damage(plant, "9", "\n")
    ended = await axis.outcome(axis.call("MoveAbsolute", -800_009))
    assert (ended.outcome, "ESC" in ended.message) == (Outcome.ERROR, True)
    assert (plant["A"].commands[-2], plant["A"].escapes, plant["A"].shaft.moving) == ("-80100", 1, False)
    assert not axis["Status.PositionValid"]


async def test_a_zero_that_arrives_as_ctrl_p_is_a_power_cycle_for_every_axis(build):
    plant = await build("AB", timeout_ms=300)
    axes = await plant.ready("AB")
    damage(plant, "0", "\x10")
    for axis in axes:
        await axis.sees("Status.StateText", "Disabled")
        assert not axis["Status.PositionValid"]


async def test_a_damaged_stop_still_stops_an_axis_behind_a_buffered_adapter(build):
    plant = await build(line="buffered")
    axis = await plant.ready()
    command = axis.call("MoveVelocity", 500)
    await until(lambda: plant["A"].shaft.moving)
    damage(plant, "@", "A")
    axis.call("Stop")
    assert ((await axis.outcome(command)).outcome, plant["A"].shaft.hard_stops) == (Outcome.ABORTED, 0)


async def test_a_poll_that_a_buffered_adapter_takes_for_a_move_is_halted_and_reported(build):
    plant = await build(line="buffered")
    axis = await plant.ready()
    await axis.do("SetPosition", 1_000_000)
    damage(plant, "Z", "R")
    await until(lambda: "ESC" in axis["Status.FaultText"])
    assert (plant["A"].escapes, plant["A"].shaft.moving, axis["Status.PositionValid"]) == (1, False, False)
