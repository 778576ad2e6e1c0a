from gateway.motion.tags import Bad
from tests.drives.x20.rig import MODEL, settings

EVERY_KEY = {
    "cycle_ms": 10,
    "jolt_time_ms": 70,
    "reversing_loop": -300,
    "fixed_position_a": -70_000,
    "fixed_position_b": 80_000,
    "full_step_speed": 300_000,
    "negative_limit": "low",
    "positive_limit": "high",
    "stall_detection": True,
    "stall_threshold": 5,
    "stall_min_speed": 2000,
    "stall_delay_ms": 40,
    "mixed_decay": 9,
    "show_motor_load": True,
    "current_error_detection": True,
    "position_limit_min": -5,
    "position_limit_max": 6,
}


async def test_every_key_reaches_its_register_as_the_manual_spells_it(plant):
    rig = await plant.ready(drive=EVERY_KEY)
    wanted = {48: 20, 49: 50, 50: 70, 51: 0b1_101_1001, 58: -300, 60: -70_000, 64: 80_000, 72: 3000, 74: 4}
    wanted |= {75: 7, 78: 20, 306: 0b011, 308: 0b1000_11_01, 344: -5, 348: 6}
    assert {number: rig.drive.registers[number] for number in wanted} == wanted
    assert {number: rig[f"Drive.Config.Register{number}"] for number in wanted} == wanted
    assert (rig.drive.outputs, rig["Drive.Status.MotorLoad"]) == ((0, 0xA10F, 0), 7)


async def test_full_steps_are_off_unless_asked_for_and_every_tag_has_a_value(plant):
    rig = await plant.ready(drive={"steps_per_encoder_count": 16.0})
    assert rig.drive.registers[72] == 65535
    unread = [tag.name for tag in MODEL.tags if isinstance(rig[tag.name], Bad)]
    assert unread == []
    await rig.sees("Drive.Status.ControlReadback", 0x010F)
    await rig.sees("Drive.Status.ModeReadback", 0)


async def test_the_encoder_is_scaled_and_follows_set_position(plant):
    rig = await plant.ready(drive={"steps_per_encoder_count": 16.0})
    await rig.do("SetPosition", 1000)
    await rig.do("MoveRelative", -1600)
    await rig.sees("Status.EncoderPosition", -600)
    rig.shaft.push(160)
    await rig.sees("Drive.Status.EncoderCount", -90)
    assert rig["Status.Position"] == -600


async def test_the_motor_is_measured_by_the_first_enable_and_on_request(plant):
    rig = await (await plant.axis()).ready()
    assert rig["Drive.Status.MotorIdentification"] == 412
    rig.drive.motor = 65532
    assert "open circuit" in await rig.ends(rig.call("IdentifyMotor"), "Error")
    await rig.sees("Status.WarningText", "measuring the motor found: open circuit")
    rig.drive.motor = 380
    assert (await rig.do("IdentifyMotor")).message == "380 µs for 1 A"
    await rig.do("MoveRelative", 3)
    assert "four full steps" in await rig.ends(rig.call("IdentifyMotor"), "Error")
    assert (rig.shaft.travel, rig["Status.Warning"]) == (3, False)


async def test_a_current_that_does_not_read_back_fails_enable(plant):
    rig = await plant.axis()
    await rig.online()
    write = rig.drive.write
    rig.drive.write = lambda register, value: write(register, 120 if register == 48 else value)
    assert "holding current of 120 %, and was sent 20 %" in await rig.ends(rig.call("Enable"), "Error")
    assert (rig.shaft.energised, rig.shaft.drops) == (False, 0)


async def test_the_trace_names_what_is_sent_and_received(plant):
    lines = []
    rig = await plant.attach(
        await plant.station(settings()), settings(), trace=lambda *line: lines.append(line)
    )
    await rig.ready()
    await rig.do("MoveAbsolute", -2)
    assert ("sent", "0034 0000 0500", {"MAX_SPEED": 1280}) in lines
    meanings = {(way, raw): meaning for way, raw, meaning in lines}
    assert (
        meanings["sent", "FFFF FFFE 010F 0001"].items()
        >= {"Setpoint": -2, "Stop": True, "Mode": "POSITION"}.items()
    )
    assert meanings["sent", "003F"]["NewSetpoint"] is True
    assert (
        meanings["received", "FFFF FFFE 0637 0000"].items()
        >= {"StepCount": -2, "TargetReached": True}.items()
    )
