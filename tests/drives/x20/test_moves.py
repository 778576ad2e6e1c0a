import pytest

from gateway.errors import Reason
from gateway.sim.x20 import module
from tests.drives.x20.rig import LIMITS, settings
from tests.support.waiting import until


@pytest.mark.parametrize("mode", [1, 2, -125, -128])
async def test_enable_moves_nothing_whatever_the_outputs_held(plant, mode):
    station = await plant.station(settings())
    station.drives["gate"].registers.update({52: 500, 54: 50, 56: 50, 60: 9000, 68: 500})
    station.write(16, 0x800, [0, 5000, 0x001F, mode & 0xFF])
    rig = await plant.attach(station, settings())
    await rig.online()
    await rig.do("Enable")
    await rig.stays_still()
    assert (rig.shaft.energised, rig.shaft.travel, rig["Status.Position"]) == (True, 0, 0)


@pytest.mark.parametrize(
    ("cycle_ms", "general", "speed", "ramp"), [(25, 1, 1280, 320), (10, 3, 512, 51), (5, 5, 256, 12)]
)
async def test_speeds_and_ramps_are_converted_for_each_cycle(plant, cycle_ms, general, speed, ramp):
    rig = await plant.ready(
        drive={"cycle_ms": cycle_ms}, unit="turn", steps_per_unit=51200, velocity=1, acceleration=10
    )
    await rig.do("MoveRelative", 0.25)
    assert [rig.drive.registers[number] for number in (306, 52, 54, 56)] == [general, speed, ramp, ramp]
    assert (rig.shaft.position, rig.shaft.peak_speed) == (12800, pytest.approx(51200))
    rig.call("MoveVelocity", -0.5)
    await rig.sees("Status.Velocity", pytest.approx(-0.5))


@pytest.mark.parametrize("acts_under_stop", [False, True])
async def test_changing_between_position_and_speed_makes_no_jump(plant, acts_under_stop):
    rig = await plant.ready()
    rig.drive.acts_under_stop = acts_under_stop
    await rig.do("SetPosition", 60_000)  # as a speed this would be 2,400,000 steps/s
    await rig.do("MoveAbsolute", 62_000, 8000)
    command = rig.call("MoveVelocity", 4000)  # as a position this would be 100
    await until(lambda: rig.shaft.position > 2500)
    await rig.stops(command)
    stood = rig.shaft.position
    await rig.do("MoveRelative", 500, 8000)
    assert (rig.shaft.position, rig.shaft.travel, rig.shaft.peak_speed) == (stood + 500, stood + 500, 8000)


async def test_a_stopped_move_is_never_resumed_and_the_next_goes_from_where_the_axis_stands(plant):
    rig = await plant.ready()
    command = rig.call("MoveAbsolute", 5_000_000)
    await until(lambda: rig.shaft.position > 3000)
    await rig.stops(command)
    stood = rig.shaft.position
    await rig.do("Disable")
    await rig.ready()
    await rig.do("MoveRelative", -1000)
    assert (rig.shaft.position, rig.shaft.highest) == (stood - 1000, stood)


async def test_a_stale_target_reached_ends_no_move_however_fast_the_polls(plant):
    rig = await plant.ready(poll_ms=2, drive={"fixed_position_a": 300})
    for call, end in [(("MoveRelative", 1), 1), (("MoveFixedA",), 300), (("MoveAbsolute", 4000), 4000)]:
        await rig.do(*call)
        assert (rig.shaft.position, rig.shaft.moving, rig["Status.Position"]) == (end, False, end)


async def test_a_move_that_the_drive_ends_short_is_not_done(plant):
    rig = await plant.ready()
    command = rig.call("MoveAbsolute", 5_000_000)
    await rig.sees("Drive.Status.TargetReached", False)
    rig.drive.modes.aim(20_000)
    assert "4980000 steps from its target" in await rig.ends(command, "Error")


async def test_change_target_carries_on_without_a_stop(plant):
    rig = await plant.ready(limits=(-1000, 6e6))
    assert "under way" in rig.refusal(Reason.INVALID_STATE, "ChangeTarget", 10)
    first = rig.call("MoveAbsolute", 5_000_000)
    await until(lambda: rig.shaft.moving)
    rig.refusal(Reason.OUT_OF_RANGE, "ChangeTarget", -1001)
    second = rig.call("ChangeTarget", 60_000)
    await rig.ends(first, "Aborted")
    await rig.ends(second, "Done")
    assert (rig.shaft.position, rig.shaft.starts, rig["Status.Target"]) == (60_000, 1, 60_000)
    rig.refusal(Reason.INVALID_STATE, "ChangeTarget", 10)


async def test_a_target_changed_before_the_move_starts_is_the_only_one_approached(plant):
    rig = await plant.ready()
    rig.call("MoveAbsolute", 5_000_000)
    await until(lambda: rig.drive.outputs[2] == 1)
    await rig.ends(rig.call("ChangeTarget", -2000), "Done")
    assert rig.shaft.position == -2000


@pytest.mark.parametrize("edge", ["rising", "falling"])
async def test_registration_ends_a_distance_after_the_edge(plant, edge):
    rig = await plant.ready(drive={"registration_edge": edge, "fixed_position_a": 7000})
    rig.shaft.home_between = (3000, 6000)
    await rig.do("MoveRegistration", 900_000, 5000)
    assert rig.shaft.position == pytest.approx(8000 if edge == "rising" else 11000, abs=52)  # a millisecond
    await rig.do("MoveFixedA")
    assert rig.shaft.position == 7000


async def test_registration_without_an_edge_is_an_error_at_its_position(plant):
    rig = await plant.ready(limits=(0, 10_000))
    for position, distance in ((9000, 1001), (9000, -1), (10_001, 0)):
        rig.refusal(Reason.OUT_OF_RANGE, "MoveRegistration", position, distance)
    assert "no edge" in await rig.ends(rig.call("MoveRegistration", 4000, 500), "Error")
    rig.inputs[3] = True
    await rig.stays_still()
    assert (rig.shaft.position, rig["Status.StateText"]) == (4000, "Standstill")


async def test_an_armed_move_waits_for_its_edge_and_runs_once(plant):
    rig = await plant.ready()
    stopped = rig.call("MoveAbsolute", 5_000_000)
    await until(lambda: rig.shaft.moving)
    await rig.stops(stopped)
    stood = rig.shaft.position
    command = rig.call("ArmMove", 100)
    await until(lambda: rig.drive.modes.mode == -123 and not rig.drive.outputs[1] & 0x100)
    await rig.stays_still()
    assert (rig.shaft.position, rig["Command.Busy"]) == (stood, True)
    rig.inputs[3] = True
    await rig.ends(command, "Done")
    assert rig.shaft.position == 100
    assert "there already" in rig.refusal(Reason.INVALID_STATE, "ArmMove", 100)


@pytest.mark.parametrize("how", ["Stop", "Abort"])
async def test_a_stop_disarms_and_keeps_the_position_of_an_axis_that_stood(plant, how):
    rig = await plant.ready()
    command = rig.call("ArmMove", 9000)
    await until(lambda: rig.drive.modes.mode == -123 and not rig.drive.outputs[1] & 0x100)
    await rig.stops(command, how)
    rig.inputs[3] = True
    await rig.stays_still()
    assert (rig.shaft.travel, rig["Status.PositionValid"]) == (0, True)


async def test_two_position_mode_follows_input_3_until_it_is_stopped(plant):
    rig = await plant.ready(drive={"fixed_position_a": 3000, "fixed_position_b": -500})
    command = rig.call("MoveTwoPosition")
    for level, end in ((False, -500), (True, 3000)):
        rig.inputs[3] = level
        await rig.sees("Status.Position", end)
    await rig.stops(command)
    rig.inputs[3] = False
    await rig.stays_still()
    await rig.do("MoveFixedB")
    assert rig.shaft.position == -500


async def test_soft_limits_and_wiring_refuse_the_further_modes(plant):
    rig = await plant.ready(limits=(0, 2000), drive={"fixed_position_a": 2001})
    for call in (("MoveFixedA",), ("MoveTwoPosition",), ("ArmMove", 2001)):
        assert "soft limits are 0 to 2000" in rig.refusal(Reason.OUT_OF_RANGE, *call)
    wired = await plant.ready(name="gate2", drive=LIMITS)
    for call in (("MoveRegistration", 5, 5), ("MoveTwoPosition",), ("ArmMove", 5)):
        assert "input 3" in wired.refusal(Reason.NOT_SUPPORTED, *call)
    assert "home_input" in wired.refusal(Reason.NOT_SUPPORTED, "Home")
    await wired.do("SetPosition", 2**31 - 10)
    wired.refusal(Reason.OUT_OF_RANGE, "MoveRelative", 10)
    assert rig.shaft.travel == wired.shaft.travel == 0


async def test_the_reversing_loop_overshoots_but_never_past_a_soft_limit(plant):
    rig = await plant.ready(limits=(-5000, 5000), drive={"reversing_loop": 400})
    assert "reversing loop" in rig.refusal(Reason.OUT_OF_RANGE, "MoveAbsolute", 4601)
    await rig.do("MoveAbsolute", 4600)
    assert (rig.shaft.position, rig.shaft.highest) == (4600, 5000)


async def test_a_short_slow_move_is_given_the_time_for_its_reversing_loop(plant):
    rig = await plant.ready(drive={"reversing_loop": 2400})
    await rig.do("MoveRelative", 10, 400)
    assert (rig.shaft.position, rig.shaft.highest) == (10, 2410)


@pytest.mark.parametrize(
    ("keys", "cycles"), [({"drive": {"jolt_time_ms": 500}}, 20), ({"jerk": 2_048_000}, 10)]
)
async def test_endless_motion_with_a_jolt_time_brakes_before_a_soft_limit(plant, keys, cycles):
    rig = await plant.ready(limits=(-100, 70_000), **keys)
    assert "soft limit" in await rig.ends(rig.call("MoveVelocity", 51200), "Aborted")
    assert (rig.drive.registers[75], rig.shaft.moving) == (cycles, False)
    assert 0 < rig.shaft.highest <= 70_000


async def test_abort_cuts_a_long_ramp_short_and_keeps_the_torque(plant):
    rig = await plant.ready()
    command = rig.call("MoveVelocity", 51200, 512000, 1600)  # half a minute of braking
    await until(lambda: rig.shaft.velocity == 51200)
    await rig.stops(command, "Abort")
    assert (rig.shaft.drops, rig["Status.PositionValid"]) == (0, False)
    await rig.do("MoveRelative", 100)
    assert rig.drive.registers[56] == 320


@pytest.mark.parametrize("monitoring", [True, False])
async def test_a_limit_switch_ends_the_move_and_only_a_move_away_is_accepted(plant, monitoring):
    rig = await plant.ready(drive={**LIMITS, "direction_monitoring": monitoring})
    rig.shaft.limit_positive_at = 4000
    assert "positive limit switch" in await rig.ends(rig.call("MoveAbsolute", 900_000), "Error")
    assert (rig["Drive.Status.ErrorCode"], rig["Status.StateText"]) == (0xFF21, "ErrorStop")
    stood = rig.shaft.position
    await rig.do("Reset")
    await rig.stays_still()
    for call in (("MoveRelative", 1), ("MoveVelocity", 400)):
        assert "limit switch" in rig.refusal(Reason.INVALID_STATE, *call)
    await rig.do("MoveAbsolute", 0)
    assert (rig.shaft.position, rig.shaft.highest, rig.shaft.drops) == (0, stood, 0)


@pytest.mark.parametrize(("code", "text"), [(module.VOLTAGE, "supply voltage"), (module.TOO_HOT, "too hot")])
async def test_reset_after_a_fault_starts_nothing(plant, code, text):
    rig = await plant.ready()
    command = rig.call("MoveVelocity", 51200)
    await until(lambda: rig.shaft.moving)
    rig.drive.causes.add(code)
    assert text in await rig.ends(command, "Error")
    assert (rig["Drive.Status.ErrorCode"], rig["Status.Overheated"]) == (code, code == module.TOO_HOT)
    assert "still there" in await rig.ends(rig.call("Reset"), "Error")
    rig.drive.causes.clear()
    await rig.do("Reset")
    assert (rig.shaft.energised, rig["Status.StateText"], rig["Drive.Status.ErrorText"]) == (
        False,
        "Disabled",
        "",
    )
    await rig.do("Enable")
    await rig.stays_still()
    assert (rig.shaft.starts, rig["Status.PositionValid"]) == (1, False)


@pytest.mark.parametrize("hidden", [False, True], ids=["seen", "behind-an-overcurrent"])
async def test_a_stalled_move_is_never_done(plant, hidden):
    rig = await plant.ready(drive={"stall_detection": True, "stall_threshold": 3})
    rig.shaft.blocked_between = (-1, 2000)
    if hidden:
        rig.drive.causes.add(module.OVERCURRENT)
    assert ("overcurrent" if hidden else "stalled") in await rig.ends(rig.call("MoveAbsolute", 4000), "Error")
    assert (rig["Status.PositionValid"], rig["Status.Stalled"]) == (False, not hidden)


async def test_a_current_warning_is_shown_and_stops_nothing(plant):
    rig = await plant.ready(drive={"current_error_detection": True})
    rig.drive.causes.add(module.CURRENT_ERROR)
    await rig.do("MoveAbsolute", 2000)
    assert (rig.shaft.position, "0xFF00" in rig["Status.WarningText"]) == (2000, True)
    rig.drive.causes.clear()
    await rig.do("Reset")
    assert (rig["Status.Warning"], rig.shaft.drops) == (False, 0)


async def test_raw_words_run_under_a_command_and_cannot_switch_the_motor(plant):
    rig = await plant.ready(raw_access=True)
    rig.refusal(Reason.INVALID_ARGUMENT, "WriteCommandWords", [0, 1, 2])
    rig.refusal(Reason.OUT_OF_RANGE, "WriteCommandWords", [0, 0, 0x0006, 0])
    rig.refusal(Reason.OUT_OF_RANGE, "WriteCommandWords", [0, 0, 0x000F, 3])
    await rig.do("WriteCommandWords", [0, 100, 0x010F, 2])
    command = rig.call("WriteCommandWords", [0, 100, 0x000F, 2])
    await until(lambda: rig.shaft.velocity == 4000)
    await rig.stops(command)
    assert (rig.shaft.moving, rig["Status.PositionValid"]) == (False, False)
