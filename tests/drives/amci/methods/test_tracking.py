import pytest

from tests.drives.amci.rig import ENCODER, SD, SERVO, SMD
from tests.support.waiting import until


async def test_gearing_follows_the_encoder_both_ways_and_changes_its_ratio_on_the_run(plant):
    rig = await plant.ready(SD, drive=ENCODER)
    rig.refuses("BadOutOfRange", "GearIn", 256, 1)
    rig.refuses("BadInvalidArgument", "GearIn", 1.5, 1)
    rig.drive.turn_encoder()
    first = rig.call("GearIn", 1, 2)
    await until(lambda: rig.drive.move)
    rig.drive.turn_encoder(800)
    await rig.sees("Status.Position", 1)
    assert rig["Status.StateText"] == "SynchronizedMotion"
    second = rig.call("GearIn", 2, 1)
    await rig.ends(first, "Aborted")
    await until(lambda: rig.drive.block[2:4] == (2, 1))
    rig.drive.turn_encoder(-400)
    await rig.sees("Status.Position", -1)
    rig.call("Stop")
    await rig.ends(second, "Aborted")
    rig.drive.turn_encoder(800)
    await rig.stays_still()


async def test_gearing_ends_before_a_soft_limit_and_does_not_start_at_one(plant):
    rig = await plant.ready(SD, drive=ENCODER, limits=[-10, 10])
    rig.drive.turn_encoder(speed=-50_000)
    assert "soft limits" in await rig.ends(rig.call("GearIn", 1, 1), "Aborted")
    assert -10 <= rig.mm < 0
    await rig.do("SetPosition", -10)
    rig.refuses("BadOutOfRange", "GearIn", 1, 1)


async def lead(rig, arrived, *arguments):
    """Send this setpoint until the axis has arrived. Returns the command's id."""
    command = rig.call("Follow", *arguments)

    def renewed():
        assert rig.call("Follow", *arguments) == command
        return arrived()

    await until(renewed)
    return command


@pytest.mark.parametrize("model", [SMD, SERVO])
async def test_follow_tracks_its_setpoints_and_stops_when_they_stop(plant, model):
    rig = await plant.ready(model)
    command = await lead(rig, lambda: rig.mm == rig.near(1), 1, 0)
    assert await lead(rig, lambda: rig.mm == rig.near(-1), -1, 0) == command
    assert "may be at most" in rig.refuses("BadOutOfRange", "Follow", 250, 0)
    rig.refuses("BadOutOfRange", "Follow", 0, 81)
    assert "not called again" in await rig.ends(command, "Aborted")
    assert (rig.drive.move, rig["Status.StateText"]) == (None, "Standstill")


async def test_a_setpoint_is_inside_the_soft_limits_with_room_to_brake(plant):
    rig = await plant.ready(SD, limits=[-1, 2])
    rig.refuses("BadOutOfRange", "Follow", 2.1, 0)
    rig.refuses("BadOutOfRange", "Follow", 1.5, 20)
    assert "circular" in rig.refuses("BadOutOfRange", "Follow", 0, 0, 0, 0, 10)


@pytest.mark.parametrize("model", [SD, SERVO])
async def test_a_circular_follower_takes_the_short_way_round(plant, model):
    rig = await plant.ready(model, limits=None)
    if model == SERVO:
        await rig.do("SetTorqueLimit", 0.2)
    await lead(rig, lambda: rig.mm == rig.near(-1), 9, 0, 0, 0, 10)
    rig.refuses("BadInvalidState", "Follow", 9, 0, 0, 0, 20)
    assert rig["Status.Position"] == pytest.approx(9, abs=0.1)
    assert model != SERVO or rig.drive.torque_limit == 20


async def test_a_stepper_can_close_the_loop_on_its_encoder(plant):
    rig = await plant.ready(SD, drive=ENCODER)
    await lead(rig, lambda: rig.mm == pytest.approx(1, abs=0.01), 1, 0, 0, 0, 0, 0, 8, True)
    assert rig.drive.block == (0x0080, 0xC000, 819, 0, 0, 0, 80, 80, 10, 8)


async def test_a_setpoint_cannot_bring_a_deceleration_that_is_too_gentle_for_the_soft_limits(plant):
    rig = await plant.ready(SD, limits=[-100, 100], max_velocity=40)
    rig.call("Follow", 20, 0)
    assert "deceleration" in rig.refuses("BadOutOfRange", "Follow", 20, 0, 0, 2.5)  # 40 mm/s take 320 mm
    rig.call("Follow", 20, 0, 0, 100)


async def test_a_setpoint_on_the_encoder_is_checked_where_it_takes_the_axis(plant):
    rig = await plant.ready(SD, drive=ENCODER, limits=[-5, 5])
    await rig.do("SetPosition", 4)
    assert "soft limits" in rig.refuses("BadOutOfRange", "Follow", 2, 0, 0, 0, 0, 0, 0, True)
