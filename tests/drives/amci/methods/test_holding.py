import pytest

from tests.drives.amci.rig import SD, SERVO
from tests.support.waiting import until


@pytest.mark.parametrize("model", [SD, SERVO])
async def test_a_held_move_stays_busy_and_resumes_to_its_target_at_the_new_velocity(plant, model):
    rig = await plant.ready(model)
    rig.refuses("BadInvalidState", "Hold")
    command = rig.call("MoveRelative", 10, 2)
    for velocity in (3, 40):
        await until(lambda: rig.shaft.moving)
        rig.refuses("BadInvalidState", "Resume")
        assert rig.call("Hold") == command
        await rig.sees("Status.Held", True)
        await rig.stays_still()
        assert (rig["Command.Busy"], rig.mm < 10) == (True, True)
        assert rig.call("Resume", velocity) == command
    await rig.ends(command, "Done")
    assert (rig.mm, rig.shaft.starts, rig.shaft.hard_stops, rig["Status.Held"]) == (rig.near(10), 3, 0, False)
    assert rig.shaft.peak_speed / rig.scale > 10


async def test_a_hold_before_the_edge_keeps_the_move_from_starting(plant):
    rig = await plant.ready(SD)
    command = rig.call("MoveRelative", 1)
    rig.call("Hold")
    await rig.sees("Status.Held", True)
    assert rig.shaft.travel == 0
    rig.call("Resume")
    await rig.ends(command, "Done")
    assert rig.mm == rig.near(1)


async def test_a_hold_that_comes_too_late_leaves_the_move_done_and_the_next_one_free(plant):
    rig = await plant.ready(SD, readings={"hold_when_idle_is_error": True})
    command = rig.call("MoveRelative", 2, 80, 200, 20)
    await rig.sees("Drive.Status.Decelerating", True)
    rig.call("Hold")
    await rig.ends(command, "Done")
    await rig.do("MoveRelative", 1)
    assert rig.mm == rig.near(3)


async def test_a_held_move_cannot_be_resumed_after_a_lost_link_and_a_jog_cannot_be_held(plant):
    rig = await plant.ready(SD)
    command = rig.call("MoveRelative", 100)
    await until(lambda: rig.shaft.moving)
    rig.call("Hold")
    await rig.sees("Status.Held", True)
    rig.simulation.server.drop_clients()
    await rig.ends(command, "Error")
    await rig.reconnected()
    rig.refuses("BadInvalidState", "Resume")
    await rig.stays_still()
    rig.call("MoveVelocity", 5)
    assert "Stop" in rig.refuses("BadInvalidState", "Hold")


async def test_a_hold_in_the_last_poll_of_a_move_does_not_hold_the_next(plant):
    rig = await plant.ready(SD)
    rig.just_after("move_by", "Hold")
    await rig.do("MoveRelative", 1)
    command = rig.call("MoveRelative", 1)
    await until(lambda: command in rig.finished or rig["Status.Held"])
    assert (rig.mm, rig["Status.Held"]) == (rig.near(2), False)
