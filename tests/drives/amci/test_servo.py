import pytest

from tests.drives.amci.rig import SERVO, inputs
from tests.support.waiting import until


async def test_a_block_is_changed_only_where_it_is_configured_and_the_rest_shows_as_read(plant):
    drive = {"position_kp": 2185, "overvoltage_threshold": 79.2, "immediate_stop_deceleration": 1_500_000}
    simulation, keys = await plant.machine(SERVO, drive=drive)
    before = dict(simulation.drive.blocks)
    rig = await plant.attach(simulation, keys)
    await rig.online()
    blocks = rig.drive.blocks
    assert blocks[1][2] == 1
    assert blocks[2][2:6] == (0x0001, 0x0102, 0x0106, before[2][5])
    assert blocks[3][4:] == (16_384, 0, 1500, 40, 100, 792)
    assert (blocks[5], blocks[6][3:]) == (before[5], (2185, *before[6][4:]))
    assert (rig["Drive.Config.VelocityKp"], rig["Drive.Config.MotorWord9"]) == (before[5][3], 792)


@pytest.mark.parametrize("big_endian", [False, True])
async def test_the_word_order_is_read_and_never_assumed(plant, big_endian):
    rig = await plant.ready(
        SERVO, drive={"data_format": None}, readings={"big_endian_from_factory": big_endian}
    )
    await rig.do("MoveAbsolute", -2)
    assert rig["Drive.Config.DataFormat"] == ("big-endian" if big_endian else "little-endian")
    rig = await plant.restart(rig)
    assert [rig.mm, rig["Status.Position"]] == [rig.near(-2), rig.near(-2)]


@pytest.mark.parametrize("scheme", ["modbus", "enip-io"])
async def test_a_servo_that_powers_up_in_configuration_mode_is_put_right(plant, scheme):
    simulation, keys = await plant.machine(SERVO, scheme)
    simulation.drive.spoil_flash()
    simulation.drive.power(False)
    simulation.drive.power(True)
    rig = await plant.attach(simulation, keys)
    await rig.ready()
    assert (rig["Diagnostics.Timeouts"], rig.drive.blocks[3][7]) == (0, 40)


async def test_a_bad_value_that_we_do_not_configure_is_named_and_the_axis_stays_online(plant):
    rig = await plant.fresh(SERVO, drive={"continuous_torque": None})
    rig.drive.spoil_flash()
    rig.power_cycle()
    await rig.reconnected()
    assert "word 7 of block 3 (continuous_torque)" in rig.refuses("BadInvalidState", "Enable")
    assert rig.drive.violations.pop().startswith("invalid configuration: word 7")


@pytest.mark.parametrize("big_endian", [False, True])
async def test_if_a_block_is_not_as_we_assume_nothing_moves_and_the_message_says_why(plant, big_endian):
    rig = await plant.fresh(SERVO, readings={"first_setting_word": 3, "big_endian_from_factory": big_endian})
    assert "not the layout that we assume" in rig.refuses("BadInvalidState", "Enable")
    assert (rig["Status.ConfigMismatch"], rig.shaft.energised) == (True, False)


@pytest.mark.parametrize("presets_encoder", [False, True])
@pytest.mark.parametrize("turned", [1, 5])
async def test_it_never_jumps_when_enabled_after_it_was_turned_by_hand(plant, turned, presets_encoder):
    rig = await plant.ready(SERVO, readings={"enable_presets_encoder": presets_encoder})
    await rig.do("Disable")
    rig.shaft.push(turned * rig.scale)
    await rig.sees("Status.Position", turned)
    await rig.do("Enable")
    assert (rig.shaft.travel, rig.shows("Position", "PositionValid")) == (0, [turned, True])
    await rig.do("MoveAbsolute", 2)
    assert rig.mm == rig.near(2)


@pytest.mark.parametrize("seen", [True, False], ids=["seen", "between-polls"])
async def test_after_sto_it_stays_off_until_reset_and_enable(plant, seen):
    rig = await plant.ready(SERVO)
    rig.drive.safe_torque_off()
    if seen:
        await rig.sees("Status.StoActive", True)
        assert "still there" in await rig.ends(rig.call("Reset"), "Error")
    rig.drive.safe_torque_off(False)
    await rig.sees("Status.StateText", "ErrorStop")
    await rig.sees("Status.StoActive", False)
    assert "STO" in rig.refuses("BadInvalidState", "Enable")
    await rig.do("Reset")
    assert (rig["Status.StateText"], rig.shaft.energised) == ("Disabled", False)
    await rig.do("Enable")
    assert (rig.shaft.energised, rig["Status.PositionValid"]) == (True, True)


async def test_a_jammed_shaft_is_not_done_though_the_profile_is(plant):
    rig = await plant.ready(SERVO, drive={"position_error_limit": 10_000})
    rig.drive.stall()
    assert "1600 steps from its target" in await rig.ends(rig.call("MoveRelative", 1), "Error")
    await rig.do("Reset")
    assert "1600 steps from its target" in await rig.ends(rig.call("MoveAbsolute", 1), "Error")


async def test_a_relative_move_counts_from_a_jammed_shaft_and_not_from_its_profile(plant):
    rig = await plant.ready(SERVO, drive={"position_error_limit": 10_000}, limits=[-1, 3])
    rig.drive.stall()
    await rig.ends(rig.call("MoveRelative", 2), "Error")
    await rig.do("Reset")
    command = rig.call("MoveRelative", 3, 1)
    await until(lambda: rig.drive.move)
    rig.drive.stall(False)
    await rig.ends(command, "Done")
    assert rig.mm == rig.near(3)


async def test_a_shaft_that_turns_while_enable_runs_keeps_its_position(plant):
    rig = await plant.ready(SERVO, readings={"enable_presets_encoder": True})
    await rig.do("Disable")
    rig.shaft.push(rig.scale)
    await rig.sees("Status.Position", 1)
    put = rig.memory.put

    async def turn_during_the_save(key, value):
        rig.memory.put = put
        rig.shaft.push(rig.scale)
        await rig.sees("Status.Position", 2)

    rig.memory.put = turn_during_the_save
    await rig.do("Enable")
    assert (rig.mm, rig.shows("Position", "PositionValid")) == (2, [2, True])


@pytest.mark.parametrize("scale", [1600, -1600])
async def test_the_torque_shows_in_newton_metres_and_in_the_direction_of_the_axis(plant, scale):
    rig = await plant.ready(SERVO, steps_per_unit=scale)
    rig.drive.load = 0.31
    rig.call("MoveVelocity", 5)
    await rig.sees("Status.Torque", pytest.approx(0.31, abs=0.001))


async def test_a_relative_move_rolls_over(plant):
    rig = await plant.ready(SERVO, limits=None)
    await rig.do("SetPosition", (2**30 - 800) / rig.scale)
    await rig.do("MoveRelative", 1)
    assert (rig.mm, rig["Drive.Status.EncoderPosition"]) == (rig.near(1), 800 - 2**30)


async def test_a_disabled_servo_keeps_its_position_through_a_restart_but_not_through_a_power_cycle(plant):
    rig = await plant.ready(SERVO)
    await rig.do("Disable")
    rig = await plant.restart(rig)
    assert rig["Status.PositionValid"] is True
    rig.power_cycle()
    await rig.reconnected()
    assert rig["Status.PositionValid"] is False


async def test_with_absolute_position_a_saved_offset_outlives_a_power_cycle(plant):
    rig = await plant.ready(SERVO, absolute_position=True)
    await rig.do("SetPosition", 42)
    await rig.do("Disable")
    await rig.do("SaveToFlash", "position")
    rig.power_cycle()
    await rig.reconnected()
    assert (rig.shows("Position", "PositionValid"), rig.drive.flash_writes) == ([42, True], 1)


async def test_a_torque_limit_holds_for_moves_changes_in_a_jog_and_outlives_a_restart(plant):
    rig = await plant.ready(SERVO, drive=inputs("stop-jog", "home"))
    assert "0.1 to 1.3 Nm" in rig.refuses("BadOutOfRange", "SetTorqueLimit", 0.05)
    await rig.do("SetTorqueLimit", 0.2)
    assert "SetTorqueLimit" in rig.refuses("BadInvalidState", "MoveRegistration", 5, 5)
    rig = await plant.restart(rig)
    command = rig.call("MoveVelocity", 5)
    await until(lambda: rig.shaft.moving)
    assert (rig.drive.torque_limit, rig["Status.TorqueLimitOverride"]) == (20, 0.2)
    assert rig.call("SetTorqueLimit", 0.3) == command
    await until(lambda: rig.drive.torque_limit == 30)
    rig.call("SetTorqueLimit", 0)
    await until(lambda: rig.drive.torque_limit == 40)
    assert rig.shaft.starts == 1


async def test_the_extended_status_is_read_at_connect_and_on_request(plant):
    rig = await plant.fresh(SERVO)
    assert (rig["Drive.Status.BusVoltage"], rig["SoftwareRevision"]) == (48, "1.2")
    rig.drive.bus_volts, rig.drive.temperature = 48.5, -5
    await rig.do("ReadExtendedStatus")
    assert (rig["Drive.Status.BusVoltage"], rig["Drive.Status.Temperature"]) == (48.5, -5)
    await rig.do("Enable")
    rig.refuses("BadInvalidState", "ReadExtendedStatus")


async def test_restore_defaults_keeps_only_what_is_configured(plant):
    rig = await plant.fresh(SERVO)
    factory = rig.drive.blocks[5]
    rig.drive.blocks[5] = (0, 0, 0, 1234, *factory[4:])
    await rig.do("RestoreDefaults")
    assert (rig.drive.blocks[5], rig.drive.blocks[3][7], rig["Status.ConfigMismatch"]) == (factory, 40, False)
