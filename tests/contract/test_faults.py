import pytest

from tests.support.waiting import until


@pytest.mark.parametrize("move", [("MoveAbsolute", 100), ("MoveVelocity", -20)], ids=lambda move: move[0])
async def test_a_limit_switch_ends_the_move_as_error_and_a_jog_leaves_it(rig, move):
    way, end = (1, "Positive") if move[1] > 0 else (-1, "Negative")
    rig.shaft.limit_positive_at, rig.shaft.limit_negative_at = 3 * rig.scale, -3 * rig.scale
    assert "limit" in await rig.ends(await rig.call(*move), "Error")
    assert await rig.read_all("Status.StateText", "Status.Fault", f"Status.Limit{end}") == [
        "ErrorStop",
        True,
        True,
    ]
    assert "limit" in await rig.read("Status.FaultText")
    await rig.refuses("BadInvalidState", "Jog", -5 * way)
    await rig.do("Reset")
    await rig.stays_still()
    assert await rig.read_all("Status.StateText", "Status.FaultText") == ["Standstill", ""]
    assert "limit switch" in await rig.refuses("BadInvalidState", "MoveRelative", way)
    await rig.refuses("BadInvalidState", "Jog", 5 * way)

    async def left_the_switch():
        await rig.call("Jog", -5 * way)
        return rig.mm * way < 2

    await rig.wait(left_the_switch, "the jog away")
    await rig.ends(await rig.call("Stop"), "Aborted")
    assert await rig.read_all("Status.StateText", f"Status.Limit{end}") == ["Standstill", False]
    assert rig.shaft.drops == 0


@pytest.mark.cases(where=lambda case: case.trips)
async def test_a_tripped_drive_stays_off_until_reset_and_then_enable(rig):
    command = await rig.call("MoveAbsolute", 250)
    await until(lambda: rig.shaft.moving)
    rig.drive.trip()
    assert await rig.ends(command, "Error")
    assert await rig.read_all("Status.StateText", "Status.Fault") == ["ErrorStop", True]
    assert await rig.read("Status.FaultText")
    rig.drive.trip(False)
    await rig.stays_still(polls=15)
    await rig.refuses("BadInvalidState", "Enable")
    assert not rig.shaft.energised
    await rig.do("Reset")
    await rig.stays_still(polls=15)
    assert (await rig.read("Status.StateText"), rig.shaft.energised) == ("Disabled", False)
    travel = rig.shaft.travel
    await rig.ready()
    assert rig.shaft.travel == travel
    stood = rig.mm
    await rig.do("MoveRelative", -1)
    assert rig.mm == rig.near(stood - 1)


@pytest.mark.parametrize("unseen", [False, True], ids=["seen", "between-polls"])
async def test_after_a_power_cycle_the_drive_is_configured_disabled_and_not_valid(rig, unseen):
    await rig.do("MoveAbsolute", 5)
    rig.drive.power(False)
    if not unseen:
        await rig.sees("Status.Connected", False)
    rig.drive.power(True)
    await rig.sees("Status.StateText", "Disabled")
    assert await rig.read_all("Status.PositionValid", "Status.ConfigMismatch") == [False, False]
    await rig.stays_still()
    await rig.ready()
    await rig.do("MoveAbsolute", 2)
    assert (rig.mm, rig.shaft.starts) == (rig.near(2), 2)


async def test_a_power_cycle_in_a_move_is_an_error_and_nothing_resumes(rig):
    command = await rig.call("MoveAbsolute", 250)
    await until(lambda: rig.mm > 5)
    rig.drive.power(False)
    rig.drive.power(True)
    await rig.ends(command, "Error")
    await rig.online()
    await rig.stays_still()
    assert (rig.shaft.starts, await rig.read("Status.PositionValid")) == (1, False)
