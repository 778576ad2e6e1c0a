"""Configuring, adopting and identifying a drive."""

from dataclasses import replace

import pytest

from gateway.errors import UserError
from gateway.motion.tags import Bad
from gateway.sim.wire import Mishap
from tests.drives.amci.rig import ALL, ENCODER, SD, SERVO, SMD, STEPPERS, inputs
from tests.support.bench import FakeMemory
from tests.support.waiting import until


async def test_a_stepper_is_sent_the_manuals_configuration_words(plant):
    drive = {
        **ENCODER,
        "starting_speed": 1234,
        "steps_per_turn": 4000,
        "idle_current_percent": 30,
        "motor_current": 2.8,
        "anti_resonance": False,
        "stall_detection": True,
        "current_loop_gain": 7,
        "output_function": "general-purpose",
        "output_on_link_loss": "off",
    }
    rig = await plant.fresh(SD, drive=drive, home={"method": "index", "velocity": 5})
    words = (0xE600 | 0b110_010_001, 0x6386, 1, 234, 4000, 0, 4096, 30, 28, 7)
    assert rig.drive.config.words == words
    assert tuple(rig[f"Drive.Config.Word{index}"] for index in range(10)) == words


async def test_a_move_is_the_manuals_block_and_shows_under_drive(plant):
    rig = await plant.ready(SMD, drive={"data_format": "multi-word"}, jerk=800)
    command = rig.call("MoveAbsolute", -3.5, 10, 50, 100)
    await rig.sampled(0, 1)
    assert rig.drive.block == (1, 0x8000, 0xFFFF, 0x10000 - 400, 4, 0, 20, 40, 0, 1600)
    await rig.ends(command, "Done")
    shown = (
        "Command.Position",
        "Command.Speed",
        "Command.EnableDriver",
        "Status.MotorPosition",
        "Status.MoveComplete",
    )
    assert [rig[f"Drive.{name}"] for name in shown] == [-1400, 4000, True, -1400, True]
    assert (rig["Drive.Status.Word0"], rig["Drive.Status.MotorCurrent"]) == (0x4088, 20)


@pytest.mark.parametrize(("model", "scheme"), [(SD, "enip"), (SERVO, "modbus"), (SERVO, "enip")])
async def test_a_restart_writes_nothing_to_an_enabled_drive(plant, model, scheme):
    rig = await plant.ready(model, scheme)
    writes = rig.drive.writes
    rig = await plant.restart(rig)
    await rig.polls(5)
    assert (rig.drive.writes, rig.shows("Enabled", "PositionValid", "ConfigMismatch")) == (
        writes,
        [True, True, False],
    )
    await rig.do("MoveAbsolute", 1)
    assert (rig.mm, rig.shaft.drops) == (rig.near(1), 0)


async def test_a_disabled_stepper_keeps_its_position_through_a_restart_and_an_apply_that_changes_nothing(
    plant,
):
    rig = await plant.ready(SD, readings={"read_back_shows_read_bit": True})
    await rig.do("Disable")
    rig = await plant.restart(rig)
    await rig.do("ApplyConfig")
    assert rig["Status.PositionValid"] is True


@pytest.mark.parametrize("model", [SD, SERVO])
async def test_an_enabled_drive_with_no_record_holds_and_refuses_motion_until_it_is_configured(plant, model):
    rig = await plant.restart(await plant.ready(model), FakeMemory())
    assert rig.shows("ConfigMismatch", "Enabled", "PositionValid") == [True, True, False]
    assert "ApplyConfig" in rig.refuses("BadInvalidState", "MoveRelative", 1)
    writes = rig.drive.writes
    rig.call("Stop")
    await until(lambda: rig.drive.writes >= writes + 2)
    await rig.polls(3)
    assert rig.shaft.drops == 0
    await rig.do("Disable")
    await rig.do("ApplyConfig")
    await rig.do("Enable")
    await rig.do("MoveRelative", 1)
    assert rig.mm == rig.near(1)


async def test_a_changed_drive_table_is_a_mismatch_for_an_enabled_drive(plant):
    rig = await plant.ready(SD)
    rig = await plant.restart(rig, drive={**rig.keys["drive"], "motor_current": 1.0})
    assert (rig["Status.ConfigMismatch"], rig.drive.config.motor_current, rig.shaft.drops) == (True, 20, 0)


async def test_an_older_configuration_from_flash_is_replaced_after_a_power_cycle(plant):
    rig = await plant.fresh(SD)
    rig.drive.saved_config = replace(rig.drive.config, words=(*rig.drive.config.words[:8], 5, 5))
    rig.power_cycle()
    await rig.reconnected()
    assert rig.drive.config.words[8] == 20


async def test_a_configuration_that_the_drive_rejects_is_a_mismatch_that_says_so(plant):
    rig = await plant.fresh(SD, drive={"current_loop_gain": 60}, readings={"highest_loop_gain": 40})
    assert "answered the configuration" in rig.refuses("BadInvalidState", "Enable")
    rig.drive.violations.clear()


async def test_a_damaged_record_is_named_and_kept(plant):
    memory = FakeMemory()
    await memory.put("amci", damaged := {"drive": "SMD34E2 at 127.0.0.1", "blocks": 7})
    with pytest.raises(UserError, match="damaged record"):
        await plant.attach(*await plant.machine(SMD), memory)
    assert memory.get("amci") == damaged


@pytest.mark.parametrize("scheme", ["enip", "enip-io"])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"vendor": 1}, "vendor 1,"),
        ({"device_type": 14}, "device type 14"),
        ({"name": "SV160E2"}, "model is SMD34E2"),
    ],
    ids=["vendor", "type", "model"],
)
async def test_another_device_is_refused_before_anything_is_written(plant, scheme, change, said):
    simulation, keys = await plant.machine(SMD, scheme)
    simulation.server.identity = replace(simulation.server.identity, **change)
    rig = await plant.attach(simulation, keys)
    rig.refuses("BadNoCommunication", "Stop")
    await until(lambda: rig["Diagnostics.Timeouts"] >= 2)
    assert said in rig["Diagnostics.LastError"]
    assert (rig.drive.writes, simulation.server.io.owned, rig["Status.Connected"]) == (0, False, False)


async def test_the_identity_fills_the_nameplate_and_the_connection_takes_the_options(plant):
    rig = await plant.fresh(SERVO, "enip-io", config_instance=111, rpi_ms=5)
    names = ("Manufacturer", "Model", "SerialNumber", "SoftwareRevision")
    assert [rig[name] for name in names] == ["AMCI", "SV160E2", "0A3C1001", "1.2"]
    assert rig.simulation.server.io.owned


async def test_a_drive_that_a_plc_owns_says_so_and_can_still_be_watched(plant):
    owner = await plant.ready(SD, "enip-io")
    second = await plant.attach(owner.simulation, owner.keys)
    await until(lambda: "own" in second["Diagnostics.LastError"])
    watcher = await plant.attach(owner.simulation, {**owner.keys, "read_only": True})
    await owner.do("MoveAbsolute", 1)
    await watcher.sees("Status.Position", 1)
    assert (watcher["Drive.Command.Word0"], owner.shaft.drops) == (Bad.NOT_READ, 0)
    await second.axis.close()


@pytest.mark.parametrize("model", ALL)
async def test_a_stop_that_is_owed_before_the_first_connection_goes_first_and_keeps_the_enable(plant, model):
    rig = await plant.ready(model)
    rig.call("MoveAbsolute", 250)
    await until(lambda: rig.shaft.moving)
    rig.axis._runner.suspend()
    await rig.axis._runner.wait_suspended()
    new = await plant.attach(rig.simulation, rig.keys)
    new.refuses("BadNoCommunication", "Stop")
    await new.online()
    await new.stays_still()
    assert (new.mm < 100, new.shaft.drops, new.shaft.hard_stops) == (True, 0, 0)


@pytest.mark.parametrize("reads_back", [True, False])
@pytest.mark.parametrize(
    "move", [("MoveVelocity", 5), ("MoveRegistration", 5, 30), ("ArmMove", 5)], ids=lambda move: move[0]
)
async def test_a_restart_stops_or_disarms_what_has_no_owner(plant, move, reads_back):
    rig = await plant.ready(SD, "enip", inputs("stop-jog", "start-move", "home"))
    rig.simulation.server.reads_back = reads_back
    rig.call(*move)
    await until(lambda: rig.drive.block[0] & 0x0183)
    rig = await plant.restart(rig)
    await until(lambda: not rig.shaft.moving and not rig.drive.block[0])
    rig.drive.pulse_input(2)
    await rig.stays_still()
    assert (rig.mm < 20, rig.shaft.drops) == (True, 0)


@pytest.mark.parametrize("reads_back", [True, False])
async def test_homing_cut_off_in_its_pause_by_a_restart_is_ended_and_leaves_no_valid_position(
    plant, reads_back
):
    rig = await plant.ready(SD, "enip", home={"velocity": 20, "position": 10})
    rig.simulation.server.reads_back = reads_back
    rig.shaft.home_between = (-800, -400)
    rig.call("Home")
    await until(lambda: rig.shaft.travel and not rig.shaft.moving)
    rig = await plant.restart(rig)
    await until(lambda: rig.drive.move is None)
    assert (rig.shaft.starts, rig["Status.PositionValid"]) == (1, False)


async def test_homing_that_ends_while_the_link_is_down_does_not_pass_off_zero_as_the_home_position(plant):
    rig = await plant.ready(
        SD, drive=ENCODER | inputs(), home={"method": "index", "velocity": 20, "position": 10}, timeout_ms=500
    )
    command = rig.call("Home")
    await until(lambda: rig.drive.move)
    rig.drive.wire.silent = True
    await rig.ends(command, "Error")
    await until(lambda: rig.drive.move is None)
    rig.drive.wire.silent = False
    await rig.online()
    assert (rig["Drive.Status.PositionInvalid"], rig["Status.PositionValid"]) == (False, False)


@pytest.mark.parametrize("model", STEPPERS)
async def test_an_unplugged_cable_needs_no_reset(plant, model):
    rig = await plant.ready(model)
    rig.drive.replug()
    await rig.sees("Drive.Status.InputError", True)
    await rig.do("MoveRelative", 1)
    assert (rig.mm, rig["Status.Fault"]) == (rig.near(1), False)


async def test_polls_as_slow_as_the_heartbeat_do_not_take_it_for_frozen(plant):
    rig = await plant.fresh(SD, idle_poll_ms=1000)
    await rig.polls(5)
    assert rig["Diagnostics.Timeouts"] == 0


async def test_the_trace_decodes_each_exchange_beside_its_words(plant):
    lines = []
    rig = await plant.attach(*await plant.machine(SD), trace=lambda *line: lines.append(line))
    await rig.ready()
    await rig.do("MoveRelative", -1)
    meaning = {
        "RelativeMove": True,
        "EnableDriver": True,
        "Acceleration": 80,
        "Deceleration": 80,
        "Position": -400,
        "Speed": 8000,
    }
    assert ("sent", "0002 8000 FFFF FE70 0000 1F40 0050 0050 0000 0000", meaning) in lines
    assert lines[0][:2] == ("received", lines[0][1]) and lines[0][1].startswith("6408")
    assert lines[0][2]["ConfigurationError"] is True


@pytest.mark.parametrize(
    ("model", "reading"), [(SMD, "stepper_stops_on_lost_io"), (SERVO, "servo_disables_on_lost_io")]
)
async def test_a_drive_that_gives_up_on_a_lost_class_1_connection_is_not_restarted(plant, model, reading):
    rig = await plant.ready(model, "enip-io", readings={reading: True}, timeout_ms=500)
    command = rig.call("MoveRelative", 250)
    await until(lambda: rig.shaft.moving)
    rig.drive.wire.silent = True
    assert "unknown" in await rig.ends(command, "Error")
    await until(lambda: not rig.shaft.moving)
    rig.drive.wire.silent = False
    await rig.online()
    await rig.stays_still()
    assert (rig.shaft.starts, rig.mm < 250) == (1, True)
    assert [rig.shaft.energised, *rig.shows("Enabled")] == [model == SMD] * 2


@pytest.mark.parametrize("kind", ["lose", "delay", "close", "corrupt"])
async def test_an_explicit_session_is_back_within_two_seconds_of_a_mishap(plant, kind):
    rig = await plant.ready(SERVO, "enip", timeout_ms=500)
    rig.drive.wire.mishaps.append(Mishap(kind, seconds=0.8))
    await until(lambda: rig["Diagnostics.LastError"])
    await rig.sees("Diagnostics.Reconnects", 1, timeout=2)
    await rig.do("MoveRelative", 1)
    assert (rig.mm, rig.shaft.starts, rig.shaft.drops) == (rig.near(1), 1, 0)
