import pytest

HOME = {"direction": "negative", "velocity": 5, "position": 12.5}


async def homes(rig):
    """Home, and check that Done came with the shaft at rest by the switch. Returns where it stood."""
    command = await rig.call("Home")
    assert await rig.read("Status.StateText") == "Homing"
    await rig.ends(command, "Done")
    low, high = (edge / rig.scale for edge in rig.shaft.home_between)
    assert low - 0.5 <= rig.mm <= high + 0.5
    assert await rig.read_all("Status.Position", "Status.PositionValid") == [rig.near(12.5), True]
    await rig.stays_still()
    return rig.mm


@pytest.fixture
async def rig(build, case):
    rig = await build({"home": HOME, **case.homing})
    await rig.online()
    await rig.do("Enable")
    return rig


async def test_homing_ends_at_the_configured_position_twice_in_a_row(rig):
    first = await homes(rig)
    assert await homes(rig) == pytest.approx(first, abs=0.1)
    home = rig.mm
    await rig.do("MoveAbsolute", 15)
    assert rig.mm == rig.near(home + 2.5)
    assert rig.shaft.drops == 0


async def test_homing_works_when_it_starts_on_the_switch(rig):
    rig.shaft.home_between = (-rig.scale, rig.scale)
    await homes(rig)


@pytest.mark.cases(where=lambda case: case.reverses_at_limit)
async def test_homing_works_when_it_reverses_at_a_limit(rig):
    rig.shaft.limit_negative_at = -2 * rig.scale
    rig.shaft.home_between = (1 * rig.scale, 3 * rig.scale)
    await homes(rig)


@pytest.mark.cases(where=lambda case: not case.reverses_at_limit)
async def test_homing_that_ends_on_a_limit_is_an_error(rig):
    rig.shaft.limit_negative_at = -2 * rig.scale
    rig.shaft.home_between = (1 * rig.scale, 3 * rig.scale)
    assert "limit" in await rig.ends(await rig.call("Home"), "Error")
    assert await rig.read("Status.PositionValid") is False
