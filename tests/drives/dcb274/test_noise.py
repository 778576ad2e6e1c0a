"""One character is corrupted, dropped or delayed, in either direction, at any point of a move."""

import asyncio
import random
from contextlib import suppress

import pytest

from gateway.drives.dcb274.line import Garbled, Kind
from gateway.motion.states import Outcome
from gateway.sim.dcb274.line import Glitch
from tests.drives.dcb274.plant import ask, make_ready, open_line
from tests.support.waiting import until

ROUNDS = 14
SPAN = {"to-drive": 50, "to-host": 110}  # about the characters from a call until its move is under way
DISTANCE = 120


def glitches(seed):
    """A line feed made from another character carries out a shortened command; no host can prevent that."""
    chance = random.Random(seed)
    for _ in range(ROUNDS):
        direction = chance.choice(list(SPAN))
        kind = chance.choice(["corrupt", "corrupt", "drop", "delay"])
        mask, seconds = 1 << chance.randrange(8), chance.choice([0.03, 0.45])
        yield Glitch(direction, kind, chance.randrange(SPAN[direction]), mask, seconds)


async def settled(axis):
    await axis.online()
    await axis.polls(2)
    return axis["Status.Connected"]


@pytest.mark.parametrize(("line", "seed"), [("party", 1), ("party", 2), ("daisy", 3)])
async def test_no_single_glitch_moves_an_axis_unasked_or_hides_a_halt(build, line, seed):
    plant = await build("AB", line=line, timeout_ms=300)
    mover, runner = await plant.ready("AB")
    for glitch in glitches(seed):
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
        asked = ["R1120", "@", "I400", "V2000", "D1", "K5 5", "B3 20", "Y10 50"]
        assert [text for text in plant["A"].commands if text not in asked] == [], story
        assert list(plant["A"].commands).count("R1120") <= 1, story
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


@pytest.mark.parametrize("direction", list(SPAN))
async def test_every_flipped_bit_and_lost_character_of_a_command_leaves_it_whole_or_undone(build, direction):
    plant = await build("AQ")  # one bit apart
    async with open_line(plant) as line:
        station = line.join("A", 0.3)
        for skip in range(len("AO52\n")):
            for mask in (0, *(1 << bit for bit in range(8))):
                await ask(line, station)
                plant["A"].commands.clear()
                plant.line.glitch = glitch = Glitch(direction, "corrupt" if mask else "drop", skip, mask)
                allowed = [[], ["O52"]]
                with suppress(Garbled):
                    await ask(line, station, "O52", Kind.COMMAND)
                    allowed = [["O52"]]
                await ask(line, station)
                assert list(plant["A"].commands) in allowed, glitch
    assert (list(plant["Q"].commands), plant["A"].flash_writes) == ([], 0)
