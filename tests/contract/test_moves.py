import pytest

from tests.support.waiting import until


async def test_a_new_drive_is_disabled_until_enable_and_enable_moves_nothing(fresh):
    assert await fresh.read_all("Status.StateText", "Status.State", "Status.Enabled") == [
        "Disabled",
        1,
        False,
    ]
    assert not fresh.case.remembers or not fresh.shaft.energised
    await fresh.do("Enable")
    assert await fresh.read_all("Status.StateText", "Status.Enabled") == ["Standstill", True]
    assert fresh.shaft.energised
    await fresh.do("Disable")
    assert await fresh.read_all("Status.StateText", "Status.Enabled") == ["Disabled", False]
    assert not fresh.shaft.energised
    await fresh.do("Reset")
    assert (fresh.shaft.energised, fresh.shaft.travel) == (False, 0)


async def test_done_shows_with_the_shaft_at_its_target_and_the_position_final(rig):
    for target in (8.0, -3.5):
        command = await rig.call("MoveAbsolute", target)
        shown = await rig.read_all("Command.Id", "Command.Name", "Command.Done", "Status.Target")
        assert shown == [command, "MoveAbsolute", False, target]
        await rig.ends(command, "Done")
        assert (rig.mm, rig.shaft.moving) == (rig.near(target), False)
        shown = await rig.read_all("Status.Position", "Status.Moving", "Status.StateText", "Status.Velocity")
        assert shown == [rig.near(target), False, "Standstill", 0]
    assert rig.shaft.drops == 0


async def test_the_same_relative_move_three_times_goes_three_distances(rig):
    for count in (1, 2, 3):
        await rig.do("MoveRelative", 2)
        assert rig.mm == rig.near(2 * count)
    assert rig.shaft.starts == 3


async def test_a_move_of_zero_and_one_shorter_than_a_poll_each_end_in_done(build):
    rig = await build({"poll_ms": 150})
    await rig.ready()
    step = 1 / rig.scale
    moves = [("MoveRelative", 0, 0), ("MoveRelative", 2, 2), ("MoveAbsolute", 2, 2), ("MoveAbsolute", 4, 4)]
    for method, steps, end in moves:
        await rig.do(method, steps * step)
        assert rig.shaft.position == pytest.approx(end, abs=0.5)


async def test_a_flag_left_from_the_last_move_does_not_end_the_next(rig):
    await rig.do("MoveRelative", 0.5)
    await rig.do("MoveRelative", 10)
    assert (rig.mm, rig.shaft.moving) == (rig.near(10.5), False)


async def test_a_move_runs_at_the_velocity_given_and_zero_takes_the_configured_one(rig):
    command = await rig.call("MoveRelative", 8, 10)
    await rig.sees("Status.StateText", "DiscreteMotion")
    await rig.ends(command, "Done")
    assert rig.shaft.peak_speed / rig.scale == pytest.approx(10, rel=0.05)
    await rig.do("MoveRelative", 15, 0, 0, 0)
    assert rig.shaft.peak_speed / rig.scale == pytest.approx(20, rel=0.05)


@pytest.mark.cases(where=lambda case: case.takes_ramps)
async def test_a_move_uses_the_ramps_given(rig):
    await rig.do("MoveRelative", 4, 80, 25, 25)
    assert rig.shaft.peak_speed / rig.scale == pytest.approx(10, rel=0.15)  # the root of 4 mm times 25 mm/s²


async def test_set_position_renames_the_place_and_moves_nothing(rig):
    await rig.do("SetPosition", 120.5)
    assert await rig.read_all("Status.Position", "Status.PositionValid") == [rig.near(120.5), True]
    assert (rig.shaft.travel, rig.shaft.drops) == (0, 0)
    await rig.do("MoveAbsolute", 118)
    assert rig.mm == rig.near(-2.5)


async def test_a_negative_scale_reverses_the_axis_and_its_limit_switches(build, case):
    rig = await build({"steps_per_unit": -case.steps_per_unit})
    await rig.ready()
    await rig.do("MoveAbsolute", 3)
    assert rig.shaft.position == pytest.approx(-3 * case.steps_per_unit, abs=1)
    rig.shaft.limit_negative_at = -5 * case.steps_per_unit
    assert "positive" in await rig.ends(await rig.call("MoveAbsolute", 40), "Error")
    assert await rig.read_all("Status.LimitPositive", "Status.LimitNegative") == [True, False]


async def test_move_velocity_changes_speed_reverses_and_stops_at_zero(rig):
    await rig.call("MoveVelocity", 10)
    await rig.reaches_speed(10)
    assert await rig.read_all("Status.StateText", "Command.Busy") == ["ContinuousMotion", True]
    await rig.call("MoveVelocity", 20)
    await rig.reaches_speed(20)
    assert rig.shaft.starts == 1
    command = await rig.call("MoveVelocity", -10)
    await rig.reaches_speed(-10)

    async def velocity_shows():
        return await rig.read("Status.Velocity") == pytest.approx(-10, rel=0.2)

    await rig.wait(velocity_shows, "Status.Velocity")
    assert await rig.call("MoveVelocity", 0) == command
    await rig.ends(command, "Aborted")
    await rig.stays_still()
    assert rig.shaft.hard_stops == 0


@pytest.mark.parametrize("velocity", [40, -15])
async def test_move_velocity_brakes_before_a_soft_limit(build, velocity):
    rig = await build({"limits": [-20, 50]})
    await rig.ready()
    assert "soft limit" in await rig.ends(await rig.call("MoveVelocity", velocity), "Aborted")
    assert -20 <= rig.shaft.lowest / rig.scale <= rig.shaft.highest / rig.scale <= 50
    assert rig.mm / velocity > 0
    assert await rig.read_all("Status.StateText", "Status.PositionValid") == ["Standstill", True]


async def test_a_jog_runs_while_it_is_called_and_stops_when_it_is_not(build):
    rig = await build({"jog_timeout_ms": 1000})
    await rig.ready()
    command = await rig.call("Jog", 10)

    async def jogged_far():
        assert await rig.call("Jog", 10) == command
        return rig.mm > 15

    await rig.wait(jogged_far, "a jog past its own timeout")
    assert rig.shaft.starts == 1
    await rig.ends(command, "Aborted")
    await rig.stays_still()
    assert rig.mm < 40


@pytest.mark.cases(where=lambda case: case.neighbour)
async def test_axes_on_one_link_move_at_once_and_stop_apart(build, case):
    first, second = await build({}, case.neighbour)
    await first.ready()
    await second.ready()
    endless, finite = await first.call("MoveVelocity", 10), await second.call("MoveAbsolute", 40)
    await until(lambda: first.shaft.moving and second.shaft.moving)
    await first.call("Stop")
    await first.ends(endless, "Aborted")
    await second.ends(finite, "Done")
    assert (second.mm, second.shaft.starts) == (second.near(40), 1)
