"""The common moves, on a drive that is as unkind as its manual allows."""

import pytest

from tests.drives.amci.rig import ALL, ENCODER, SD, SERVO, SMD, STEPPERS, UNKIND, inputs
from tests.support.waiting import until


@pytest.mark.parametrize("model", ALL)
async def test_moves_and_stops_work_under_the_other_readings_of_the_manual(plant, model):
    rig = await plant.ready(model, readings=UNKIND, settle_ms=60)
    rig.call("Stop")
    await rig.sees("Drive.Status.CommandError", True)
    await rig.do("MoveRelative", 1 / rig.scale)
    await rig.do("MoveRelative", 1 / rig.scale)
    assert rig.shaft.position == pytest.approx(2)
    command = rig.call("MoveVelocity", 20)
    await until(lambda: rig.shaft.moving)
    rig.call("Stop")
    await rig.ends(command, "Aborted")
    assert (rig.shaft.moving, rig["Status.Fault"], rig.drive.refusals) == (
        False,
        False,
        ["there is no move to hold"],
    )


async def test_an_edge_that_the_drive_misses_is_an_error_and_is_not_sent_again(plant):
    rig = await plant.ready(SD)
    await rig.do("MoveRelative", 1)
    rig.drive.deaf = True
    assert "did not start" in await rig.ends(rig.call("MoveRelative", 1), "Error")
    rig.drive.deaf = False
    await rig.stays_still()
    assert rig.mm == rig.near(1)


async def test_on_class_1_lost_repeated_and_reordered_packets_lose_no_edge_and_repeat_none(plant):
    rig = await plant.ready(SD, "enip-io")
    io = rig.simulation.server.io
    for weather in (io.inbound, io.outbound):
        weather.lose, weather.repeat, weather.reorder = 0.4, 0.3, 0.3
    for _ in range(8):
        await rig.do("MoveRelative", 0.01)
    assert (rig.mm, rig.shaft.starts) == (rig.near(0.08), 8)


async def test_only_a_jog_leaves_a_limit_switch(plant):
    rig = await plant.ready(SD)
    rig.shaft.limit_positive_at = -1
    await rig.sees("Status.LimitPositive", True)
    assert "only a jog" in rig.refuses("BadInvalidState", "MoveRelative", -1)


async def test_the_emergency_stop_input_is_a_fault_until_it_is_released_and_reset(plant):
    rig = await plant.ready(SD, drive=inputs("emergency-stop"), home=None)
    command = rig.call("MoveAbsolute", 200)
    await until(lambda: rig.shaft.moving)
    rig.drive.set_input(1, True)
    assert "emergency stop" in await rig.ends(command, "Error")
    assert "still there" in await rig.ends(rig.call("Reset"), "Error")
    rig.drive.set_input(1, False)
    await rig.do("Reset")
    assert "no input" in rig.refuses("BadInvalidState", "Home")
    assert (rig.shows("StateText", "PositionValid"), rig.shaft.drops) == (["Standstill", False], 0)


async def test_the_stop_jog_input_ends_a_jog_as_aborted(plant):
    rig = await plant.ready(SD, drive=inputs("stop-jog", "home"))
    command = rig.call("MoveVelocity", 10)
    await rig.sees("Status.Moving", True)
    rig.drive.set_input(1, True)
    await rig.ends(command, "Aborted")
    assert rig["Status.StateText"] == "Standstill"


@pytest.mark.parametrize(
    ("model", "drive"), [(SMD, {**ENCODER, "stall_detection": True}), (SERVO, {"position_error_limit": 500})]
)
async def test_a_stall_ends_the_move_as_error_and_reset_clears_it(plant, model, drive):
    rig = await plant.ready(model, drive=drive)
    rig.drive.stall()
    assert "stall" in await rig.ends(rig.call("MoveRelative", 20), "Error")
    assert rig["Status.Stalled"] is True
    rig.drive.stall(False)
    await rig.do("Reset")
    assert rig.shows("Stalled", "Fault") == [False, False]


@pytest.mark.parametrize("model", STEPPERS)
async def test_a_stepper_that_trips_at_speed_loses_its_position(plant, model):
    rig = await plant.ready(model)
    command = rig.call("MoveAbsolute", 200)
    await rig.sees("Status.Moving", True)
    rig.drive.trip()
    assert "driver fault" in await rig.ends(command, "Error")
    assert rig["Status.PositionValid"] is False


async def test_a_trip_during_another_fault_still_takes_the_enable_off(plant):
    rig = await plant.ready(SMD)
    rig.shaft.limit_positive_at = 100
    await rig.ends(rig.call("MoveRelative", 5), "Error")
    rig.drive.trip()
    await until(lambda: not rig.drive.enabled)
    rig.drive.trip(False)
    await rig.polls(5)
    assert not rig.shaft.energised


async def test_a_hot_drive_warns_and_runs_on(plant):
    rig = await plant.ready(SD)
    rig.drive.temperature = 92
    await rig.do("MoveRelative", 1)
    assert rig.shows("Overheated", "WarningText", "Fault") == [True, "the drive is above 90 °C", False]


async def test_a_multi_word_position_is_not_trusted_near_its_overflow(plant):
    rig = await plant.ready(SD, drive={"data_format": "multi-word"}, limits=None)
    rig.drive.offset = 32_767_000
    await rig.sees("Status.PositionValid", False)
    assert "multi-word" in rig.refuses("BadOutOfRange", "MoveRelative", 5)


async def test_an_s_curve_brakes_before_the_soft_limit(plant):
    rig = await plant.ready(SD, jerk=1000, limits=[-1, 25])
    await rig.ends(rig.call("MoveVelocity", 30), "Aborted")
    assert 5 < rig.shaft.highest / rig.scale <= 25
    assert "jerk" in rig.refuses("BadOutOfRange", "MoveRelative", -1, 5, 10)


async def test_homing_with_proximity_ignores_the_switch_until_it_is_signalled(plant):
    rig = await plant.ready(
        SD, drive={**ENCODER, "home_proximity": True}, home={"velocity": 5, "position": 5}
    )
    rig.refuses("BadInvalidState", "SignalHomeProximity")
    rig.shaft.home_between = (-200, -100)
    command = rig.call("Home")
    await until(lambda: rig.shaft.position < -300)
    assert rig.call("SignalHomeProximity") == command
    await until(lambda: abs(rig.shaft.velocity) == 100)
    edge = rig.shaft.position - 10
    rig.shaft.home_between = (edge - 100, edge)
    await rig.ends(command, "Done")
    assert rig.shaft.position == pytest.approx(edge, abs=2)
    assert rig.shows("Position", "EncoderPosition", "PositionValid") == [5, 5, True]


async def test_homing_to_the_index_ends_on_the_encoders_marker(plant):
    rig = await plant.ready(
        SD, drive=ENCODER | inputs(), home={"method": "index", "direction": "positive", "velocity": 2}
    )
    await rig.do("Home")
    assert rig.shaft.position == pytest.approx(rig.drive.feedback.marker_at, abs=2)
    assert rig.shows("Position", "PositionValid") == [0, True]


async def test_a_proximity_signal_at_the_end_of_homing_does_not_count_for_the_next(plant):
    rig = await plant.ready(SD, drive={"home_proximity": True})
    rig.shaft.home_between = (1000, 1100)  # behind it, until it creeps
    rig.just_after("home", "SignalHomeProximity")
    command = rig.call("Home")
    await until(lambda: rig.shaft.position < -300)
    rig.call("SignalHomeProximity")
    await until(lambda: abs(rig.shaft.velocity) == 100)
    edge = rig.shaft.position - 10
    rig.shaft.home_between = (edge - 100, edge)
    await rig.ends(command, "Done")
    rig.shaft.home_between = (edge - 300, edge - 250)
    command = rig.call("Home")
    await until(lambda: command in rig.finished or rig.shaft.position < edge - 400)
    assert command not in rig.finished
