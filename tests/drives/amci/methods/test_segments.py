import pytest

from tests.drives.amci.rig import SD, SMD, inputs
from tests.support.waiting import until


async def test_segments_run_blended_in_either_direction_and_with_pauses(plant):
    rig = await plant.ready(SMD, steps_per_unit=-400)
    await rig.do("LoadSegments", [2, -1, -1], [10, 20, 0])
    assert [(steps, ramp.speed) for steps, ramp in rig.drive.segments] == [
        (-800, 4000),
        (400, 8000),
        (400, 8000),
    ]
    await rig.do("RunBlend")
    assert (rig.mm, rig.shaft.starts, rig["Status.Segments"]) == (rig.near(4), 1, 3)
    await rig.do("RunBlend", True)
    assert rig.mm == rig.near(0)
    await rig.do("RunDwell", 150)  # which ends where it began
    assert (rig.mm, rig.shaft.starts, rig.shaft.moving) == (rig.near(0), 5, False)


async def test_sixteen_segments_load_and_a_current_override_stays_out_of_them(plant):
    rig = await plant.ready(SD)
    await rig.do("SetCurrent", 1.5)
    await rig.do("LoadSegments", [0.1] * 16, [2] * 16)
    await rig.do("RunBlend")
    assert (rig.mm, rig.drive.current, rig.shaft.drops) == (rig.near(1.6), 15, 0)


async def test_segments_that_each_fit_between_two_polls_are_not_taken_for_a_standstill(plant):
    rig = await plant.ready(SD, poll_ms=70)
    await rig.do("LoadSegments", [1 / 400] * 8)
    await rig.do("RunDwell", 300)
    assert rig.shaft.position == 8


async def test_every_stop_on_the_way_is_inside_the_soft_limits(plant):
    rig = await plant.ready(SD, limits=[-1, 10])
    await rig.do("LoadSegments", [11, -6])
    rig.refuses("BadOutOfRange", "RunDwell")
    rig.refuses("BadOutOfRange", "RunBlend")
    rig.refuses("BadOutOfRange", "RunDwell", 65_536)


async def test_a_list_that_is_refused_leaves_nothing_runnable(plant):
    rig = await plant.ready(SD)
    await rig.do("LoadSegments", [1, 1])
    assert "segment 2" in rig.refuses("BadOutOfRange", "LoadSegments", [1, 1], [5, 81])
    assert "LoadSegments" in rig.refuses("BadInvalidState", "RunBlend")
    for distances in ([1], [1] * 17, [1, 0], [1, 1e6]):
        rig.refuses("BadOutOfRange", "LoadSegments", distances)
    rig.refuses("BadInvalidArgument", "LoadSegments", [1, 1], [5])


@pytest.mark.parametrize("by", ["Stop", "link"])
async def test_a_list_that_is_interrupted_leaves_nothing_runnable(plant, by):
    rig = await plant.ready(SD)
    command = rig.call("LoadSegments", [1] * 16)
    await until(lambda: len(rig.drive.segments) >= 3)
    rig.call("Stop") if by == "Stop" else rig.simulation.server.drop_clients()
    await rig.ends(command, "Aborted" if by == "Stop" else "Error")
    await rig.sees("Drive.Status.InAssembledMode", False)
    assert "LoadSegments" in rig.refuses("BadInvalidState", "RunBlend")
    await rig.do("MoveRelative", 1)
    assert rig.mm == rig.near(1)


async def test_a_stop_in_a_dwell_ends_the_list_and_keeps_the_position(plant):
    rig = await plant.ready(SD)
    await rig.do("LoadSegments", [1, 1])
    command = rig.call("RunDwell", 60_000)
    await until(lambda: rig.shaft.travel and not rig.shaft.moving)
    rig.refuses("BadInvalidState", "Hold")
    rig.call("Stop")
    await rig.ends(command, "Aborted")
    assert (rig.drive.move, rig.mm, rig["Status.PositionValid"]) == (None, rig.near(1), True)


async def test_a_blend_can_wait_for_the_start_input_and_a_power_cycle_forgets_it(plant):
    rig = await plant.ready(SD, drive=inputs("start-move", "home"))
    await rig.do("LoadSegments", [1, 1])
    command = rig.call("RunBlend", False, True)
    await rig.sampled(0, 0x2000)
    await rig.stays_still()
    rig.drive.pulse_input(1)
    await rig.ends(command, "Done")
    assert rig.mm == rig.near(2)
    rig.power_cycle()
    await rig.reconnected()
    assert rig["Status.Segments"] == 0


async def test_a_list_that_is_stopped_before_its_first_block_leaves_the_old_one_unrunnable(plant):
    rig = await plant.ready(SD)
    await rig.do("LoadSegments", [1, 1])
    command = rig.call("LoadSegments", [2, 2])
    rig.call("Stop")
    await rig.ends(command, "Aborted")
    assert "LoadSegments" in rig.refuses("BadInvalidState", "RunBlend")


@pytest.mark.parametrize(
    ("distances", "jerk", "said"),
    [
        ([0.9, 5], 0, "segment 1 needs 1 mm"),  # 20 mm/s at 200 mm/s² take 1 mm
        ([5, 0.9], 0, "segment 2 needs 1 mm"),
        ([1.5, 5], 2000, "segment 1 needs 2.0125 mm"),  # and 0.1 s longer on an S-curve
    ],
)
async def test_a_blend_in_which_the_speed_would_jump_is_refused(plant, distances, jerk, said):
    rig = await plant.ready(SD, jerk=jerk)
    await rig.do("LoadSegments", distances)
    assert said in rig.refuses("BadOutOfRange", "RunBlend")
    await rig.do("RunDwell")
    assert (rig.mm, rig.shaft.hard_stops) == (rig.near(sum(distances)), 0)


async def test_a_blend_leaves_room_for_a_stop_in_any_of_its_segments(plant):
    rig = await plant.ready(SD, limits=[-1, 10])
    await rig.do("LoadSegments", [5, 5], [], [], [20, 200])  # a Stop in the first would take 10 mm
    assert "Stop in segment 1" in rig.refuses("BadOutOfRange", "RunBlend")
    await rig.do("LoadSegments", [5, 5], [], [], [50, 200])
    await rig.do("RunBlend")
    assert rig.mm == rig.near(10)
