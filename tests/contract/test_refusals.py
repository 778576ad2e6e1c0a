import math

from tests.support.waiting import until


async def test_bad_arguments_are_refused(rig):
    for value in ("5", True, math.nan, math.inf, [1.0, 2.0]):
        await rig.refuses("BadInvalidArgument", "MoveAbsolute", value)
    await rig.refuses("BadInvalidArgument", "MoveRelative", 1, math.nan)
    await rig.refuses("BadArgumentsMissing", "MoveAbsolute")
    await rig.refuses("BadTooManyArguments", "MoveAbsolute", 1, 2, 3, 4, 5)
    await rig.refuses("BadTooManyArguments", "Enable", 1)
    assert rig.shaft.travel == 0


async def test_what_is_out_of_range_is_refused_and_never_clamped(rig):
    refusal = await rig.refuses("BadOutOfRange", "MoveAbsolute", 310)
    assert refusal == f"{rig.name}: MoveAbsolute to 310 mm refused: the soft limits are -100 to 300 mm"
    await rig.refuses("BadOutOfRange", "MoveRelative", -100.5)
    assert "80 mm/s" in await rig.refuses("BadOutOfRange", "MoveRelative", 1, 81)
    await rig.refuses("BadOutOfRange", "MoveRelative", 1, -5)
    await rig.refuses("BadOutOfRange", "MoveRelative", 1, 1e-9)
    await rig.refuses("BadOutOfRange", "MoveVelocity", -81)
    await rig.refuses("BadOutOfRange", "Jog", 1e300)
    await rig.refuses("BadOutOfRange", "SetPosition", 1e12)
    await rig.refuses(
        "BadOutOfRange" if rig.case.takes_ramps else "BadNotSupported", "MoveRelative", 1, 5, 1e12
    )
    await rig.do("SetPosition", 300)
    await rig.refuses("BadOutOfRange", "Jog", 5)
    assert rig.shaft.travel == 0


async def test_a_disabled_axis_refuses_motion(fresh):
    for call in (("MoveRelative", 1), ("MoveAbsolute", 1), ("MoveVelocity", 5), ("Jog", 5), ("Home",)):
        assert "Enable" in await fresh.refuses("BadInvalidState", *call)
    assert fresh.shaft.travel == 0


async def test_an_absolute_move_needs_a_valid_position_and_a_relative_one_does_not(fresh):
    await fresh.do("Enable")
    assert await fresh.read("Status.PositionValid") is False
    assert "not valid" in await fresh.refuses("BadInvalidState", "MoveAbsolute", 1)
    await fresh.do("MoveRelative", 1)
    assert fresh.mm == fresh.near(1)


async def test_a_busy_axis_refuses_and_queues_nothing(rig):
    command = await rig.call("MoveAbsolute", 250, 5)
    await until(lambda: rig.shaft.moving)
    for call in (("MoveAbsolute", -5), ("MoveVelocity", -5), ("Home",), ("SetPosition", 0), ("ApplyConfig",)):
        await rig.refuses("BadInvalidState", *call)
    await rig.call("Stop")
    await rig.ends(command, "Aborted")
    await rig.stays_still()
    assert (rig.shaft.starts, rig.shaft.lowest) == (1, 0)


async def test_a_read_only_axis_is_watched_and_never_written(build, case):
    rig = await build({"read_only": True})
    await rig.online()
    for call in (("Enable",), ("Disable",), ("Reset",), ("Stop",), ("Abort",), ("Jog", 5), ("ApplyConfig",)):
        await rig.refuses("BadNotExecutable", *call)
    assert await rig.write(case.tunable_tag, case.tunable[1]) == "BadNotWritable"
    assert await rig.write("Request.Enable", True) == "BadNotWritable"
    assert (await rig.read("Status.Position"), rig.drive.writes) == (0, 0)
