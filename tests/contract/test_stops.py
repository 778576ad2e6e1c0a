import asyncio

import pytest

from tests.support.waiting import until

STOPS = ["Stop", "Abort", "Disable"]


async def stops(rig, method, command):
    """Send the stop, and check that it reaches a final state from which nothing moves."""
    returned = await rig.call(method)
    if method == "Disable":
        await rig.ends(returned, "Done")
        assert not rig.shaft.energised
    else:
        assert returned == command
        await rig.ends(command, "Aborted")
        assert (rig.shaft.energised, rig.shaft.drops) == (True, 0)
    assert await rig.read("Status.StateText") == ("Disabled" if method == "Disable" else "Standstill")
    await rig.stays_still()
    if method != "Abort":
        assert rig.shaft.hard_stops == 0


@pytest.mark.parametrize("method", STOPS)
@pytest.mark.parametrize("move", [("MoveAbsolute", 250), ("MoveVelocity", 20)], ids=lambda move: move[0])
async def test_a_stop_ends_a_move_in_every_phase(rig, method, move):
    writes = 0
    phases = [
        lambda: True,  # before the edge
        lambda: rig.drive.writes > writes,  # written, and perhaps not yet sampled
        lambda: rig.shaft.moving,  # on the ramp
        lambda: rig.shaft.velocity > 19 * rig.scale,
    ]
    for phase in phases:
        writes, start = rig.drive.writes, rig.mm
        command = await rig.call(*move)
        await until(phase)
        await stops(rig, method, command)
        assert rig.mm < start + 60
        travel = rig.shaft.travel
        await rig.ready()
        assert rig.shaft.travel == travel


@pytest.mark.parametrize("method", STOPS)
async def test_a_stop_ends_homing_while_it_seeks(rig, method):
    rig.shaft.home_between = (-90 * rig.scale, -80 * rig.scale)
    command = await rig.call("Home")
    await until(lambda: rig.shaft.moving)
    await stops(rig, method, command)
    assert rig.mm > -40


@pytest.mark.cases(where=lambda case: case.pauses_in_homing)
@pytest.mark.parametrize("method", STOPS)
async def test_a_stop_ends_homing_in_its_pause(rig, method):
    command = await rig.call("Home")
    await until(lambda: rig.shaft.travel and not rig.shaft.moving)
    await stops(rig, method, command)
    await rig.stays_still(polls=50)  # longer than the pause


@pytest.mark.cases(where=lambda case: case.has("Hold"))
@pytest.mark.parametrize("method", STOPS)
async def test_a_stop_leaves_a_held_move_unresumable(rig, method):
    command = await rig.call("MoveAbsolute", 250)
    await until(lambda: rig.shaft.moving)
    await rig.call("Hold")
    await rig.sees("Status.Held", True)
    await until(lambda: not rig.shaft.moving)
    await stops(rig, method, command)
    await rig.refuses("BadInvalidState", "Resume")
    assert await rig.read("Status.Held") is False


async def test_stop_ramps_down_and_keeps_the_position(rig):
    command = await rig.call("MoveAbsolute", 250)
    await rig.reaches_speed(20)
    await stops(rig, "Stop", command)
    assert await rig.read_all("Status.Position", "Status.PositionValid") == [rig.near(rig.mm), True]
    stood = rig.mm
    await rig.do("MoveRelative", 2)
    assert rig.mm == rig.near(stood + 2)


@pytest.mark.parametrize("method", ["Stop", "Abort"])
async def test_a_stop_goes_to_an_idle_drive_and_starts_no_command(rig, method):
    before, writes = await rig.read_all("Command.Id", "Command.Done"), rig.drive.writes
    assert await rig.call(method) == 0
    await until(lambda: rig.drive.writes > writes)
    assert await rig.read_all("Command.Id", "Command.Done") == before
    await rig.do("MoveRelative", 1)
    assert (rig.mm, rig.shaft.drops) == (rig.near(1), 0)


async def test_stops_are_accepted_while_disabled_and_energise_nothing(fresh):
    await fresh.do("Disable")
    assert [await fresh.call("Stop"), await fresh.call("Abort")] == [0, 0]
    await fresh.stays_still()
    assert (await fresh.read("Status.StateText"), fresh.shaft.energised) == ("Disabled", False)


async def test_a_stream_of_stops_does_not_starve_the_stop(rig):
    command = await rig.call("MoveAbsolute", 250)
    await rig.reaches_speed(20)

    async def stopped():
        await asyncio.gather(*(rig.call("Stop") for _ in range(3)))
        return await rig.read("Command.Aborted")

    await rig.wait(stopped, "the stop")
    assert (await rig.read("Command.Id"), rig.shaft.moving) == (command, False)


async def test_abort_overtakes_a_stop(rig):
    command = await rig.call("MoveVelocity", 20)
    await rig.reaches_speed(20)
    await rig.call("Stop")
    await rig.call("Abort")
    await rig.ends(command, "Aborted")
    await rig.stays_still()
    assert rig.shaft.drops == 0


@pytest.mark.cases(where=lambda case: case.takes_ramps and case.scheme == "modbus")
async def test_a_stop_in_a_gentle_reversal_is_given_the_time_for_the_old_ramp(build):
    rig = await build({"limits": [-2000, 2000]})
    await rig.ready()
    await rig.call("MoveVelocity", 32, 200, 2.5)
    await until(lambda: rig.shaft.velocity >= 31 * rig.scale)
    command = await rig.call("MoveVelocity", -32)
    await rig.call("Stop")
    await rig.ends(command, "Aborted")
    assert await rig.read("Status.Fault") is False


@pytest.mark.cases(where=lambda case: case.has("Resume") and case.scheme == "modbus")
async def test_a_stop_is_given_the_time_for_the_gentler_ramp_of_a_resume(build):
    rig = await build({"limits": [-2000, 2000]})
    await rig.ready()
    command = await rig.call("MoveRelative", 600, 4)
    await until(lambda: rig.shaft.moving)
    await rig.call("Hold")
    await rig.sees("Status.Held", True)
    await rig.call("Resume", 32, 200, 2.5)
    await until(lambda: rig.shaft.velocity >= 31 * rig.scale)
    await rig.call("Stop")
    await rig.ends(command, "Aborted")
    assert await rig.read("Status.Fault") is False
