"""The gateway, the station, the slice or the watchdog starts afresh while the others carry on."""

import pytest

from gateway.errors import Reason
from tests.drives.x20.rig import CURRENTS, settings
from tests.support.waiting import until


async def test_a_restart_leaves_torque_position_and_a_finite_move_alone(plant):
    rig = await plant.ready()
    rig.call("MoveAbsolute", 50_000)
    await rig.sees("Status.Moving", True)
    writes = rig.drive.writes
    rig = await plant.restart(rig)
    await rig.sees("Status.StateText", "Standstill")
    assert (rig.shaft.position, rig.shaft.drops, rig.shaft.starts) == (50_000, 0, 1)
    assert (rig["Status.PositionValid"], rig.drive.writes - writes in (0, 1)) == (True, True)
    await rig.do("MoveRelative", -500)
    assert rig.shaft.position == 49_500


@pytest.mark.parametrize(
    ("call", "mode"),
    [
        (("MoveVelocity", 4000), 2),
        (("ArmMove", 9000), -123),
        (("MoveTwoPosition",), -124),
        (("MoveRegistration", 9e6, 100), -121),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
async def test_endless_or_armed_motion_found_with_no_owner_is_stopped(plant, call, mode):
    rig = await plant.ready(drive={"fixed_position_a": 9000})
    rig.call(*call)
    await until(lambda: rig.drive.modes.mode == mode and not rig.drive.outputs[1] & 0x100)
    rig = await plant.restart(rig)
    await until(lambda: rig.drive.modes.mode == 0)
    rig.inputs[3] = True
    await rig.stays_still()
    assert (rig.shaft.drops, rig["Status.PositionValid"]) == (0, True)


async def test_a_position_that_was_lost_stays_lost_over_a_restart(plant):
    rig = await plant.ready()
    await rig.do("Disable")
    await rig.do("Enable")
    rig = await plant.restart(rig)
    assert (rig["Status.Enabled"], rig["Status.PositionValid"]) == (True, False)


async def test_enable_fails_while_the_disk_would_vouch_for_a_lost_position(plant):
    rig = await plant.ready()
    await rig.do("Disable")

    async def full(key, value):
        raise OSError(28, "No space left on device")

    rig.memory.put = full
    assert "state directory" in await rig.ends(rig.call("Enable"), "Error")
    del rig.memory.put
    assert not rig.shaft.energised
    await rig.do("Enable")


async def test_an_enabled_drive_with_other_parameters_keeps_its_torque_and_refuses_motion(plant):
    rig = await plant.ready()
    rig = await plant.restart(rig, drive={**CURRENTS, "cycle_ms": 10})
    assert [rig[f"Status.{name}"] for name in ("ConfigMismatch", "Enabled", "PositionValid")] == [
        True,
        True,
        False,
    ]
    assert "Disable" in rig.refusal(Reason.INVALID_STATE, "MoveRelative", 10)
    assert (rig.shaft.drops, rig.drive.registers[306]) == (0, 1)
    await rig.do("Disable")
    await rig.ready()
    assert (rig["Status.ConfigMismatch"], rig.drive.registers[306]) == (False, 3)


async def run_as_a_stranger(station):
    drive = station.drives["gate"]
    drive.registers.update({48: 10, 49: 50, 50: 50, 54: 100, 56: 100})
    for control, state in ((0x06, 0x21), (0x07, 0x33), (0x0F, 0x37)):
        station.write(16, 0x800, [0, 400, control, 2])
        await until(lambda state=state: drive.state == state)
    await until(lambda: drive.shaft.travel)


async def test_a_motor_that_someone_else_switches_on_is_stopped_and_not_dropped(plant):
    rig = await plant.axis()
    await rig.online()
    await run_as_a_stranger(rig.station)
    await rig.sees("Status.ConfigMismatch", True)
    await rig.sees("Status.StateText", "Standstill")
    assert (rig.shaft.moving, rig.shaft.drops) == (False, 0)
    assert "someone else" in rig["Diagnostics.LastError"]


async def test_a_stranger_s_speed_mode_is_stopped_although_it_ignores_the_stop_bit(plant):
    station = await plant.station(settings())
    await run_as_a_stranger(station)
    rig = await plant.attach(station, settings())
    await rig.sees("Status.StateText", "Standstill")
    assert (rig.shaft.moving, rig.shaft.drops, rig["Status.ConfigMismatch"]) == (False, 0, True)


@pytest.mark.parametrize("expired", [False, True], ids=["running", "watchdog-expired"])
async def test_a_stop_that_is_owed_goes_out_before_anything_is_configured(plant, expired):
    sent = []
    axis = settings()
    rig = await plant.attach(await plant.station(axis), axis, trace=lambda *line: sent.append(line))
    await rig.ready()
    rig.call("MoveAbsolute", 9e6)
    await until(lambda: rig.shaft.moving)
    await rig.lose_link()
    rig.refusal(Reason.NO_COMMUNICATION, "Stop")
    if expired:
        rig.station.expire_watchdog()
    sent.clear()
    rig.station.server.accepting = True
    await rig.online()
    assert next(raw for way, raw, _ in sent if way == "sent") == ("0100" if expired else "010F")
    assert (rig.shaft.moving, rig.shaft.energised) == (False, not expired)


async def test_a_stop_that_is_owed_does_not_wait_for_the_acyclic_channel(plant):
    rig = await plant.ready()
    rig.call("MoveVelocity", 51200)
    await until(lambda: rig.shaft.moving)
    await rig.lose_link()
    rig.station.jammed = rig.station.server.accepting = True
    await until(lambda: not rig.shaft.moving)
    rig.station.jammed = False
    await rig.online()
    assert (rig.shaft.drops, rig["Status.PositionValid"]) == (0, True)


async def test_a_stop_that_is_owed_also_ends_a_stranger_s_motion_that_the_record_took_for_ours(plant):
    rig = await plant.ready()
    await rig.lose_link()
    rig.refusal(Reason.NO_COMMUNICATION, "Stop")
    rig.drive.restart()
    await run_as_a_stranger(rig.station)
    rig.station.server.accepting = True
    await rig.online()
    assert (rig.shaft.moving, rig.shaft.energised) == (False, True)
    assert (rig["Status.ConfigMismatch"], rig["Status.PositionValid"]) == (True, False)


@pytest.mark.parametrize("event", ["watchdog", "station", "slice"])
async def test_after_a_watchdog_or_a_power_cycle_the_parameters_are_back_and_nothing_resumes(plant, event):
    rig = await plant.ready(drive={"watchdog_ms": 20_000})
    before = dict(rig.drive.registers)
    command = rig.call("MoveVelocity", 51200)
    await until(lambda: rig.shaft.moving)
    if event == "watchdog":
        rig.station.expire_watchdog()
        rig.drive.registers.update({306: 0, 51: 9})
    elif event == "station":
        rig.station.power(False)
        rig.station.power(True)
    else:
        rig.drive.restart()
    message = await rig.ends(command, "Error")
    assert {"watchdog": "expired", "station": "connection", "slice": "power cycle"}[event] in message
    await rig.sees("Status.StateText", "Disabled")
    assert (rig.drive.registers, rig.station.watchdog_ms, rig.station.watchdog_expired) == (
        before,
        20_000,
        False,
    )
    await rig.do("Enable")
    await rig.stays_still()
    assert (rig.shaft.starts, rig["Status.PositionValid"]) == (1, False)


async def test_a_disabled_slice_that_restarts_alone_is_configured_again(plant):
    rig = await plant.axis()
    await rig.online()
    rig.drive.restart()
    await until(lambda: rig.drive.registers[49] == 50)
    assert "lost its parameters" in rig["Diagnostics.LastError"]


@pytest.mark.parametrize("state", [0x21, 0x33, 0x37], ids=["ready", "switched-on", "operating"])
async def test_an_enable_that_is_stopped_leaves_the_motor_off_and_the_next_one_works(plant, state):
    rig = await plant.axis()
    await rig.online()
    command = rig.call("Enable")
    await until(lambda: rig.drive.state >= state and rig.drive.state != 0x40)
    await rig.stops(command)
    assert (rig.shaft.energised, rig["Status.Enabled"]) == (False, False)
    await rig.ready()
    await rig.do("MoveAbsolute", 300)
    assert (rig.shaft.position, rig.drive.registers[49]) == (300, 50)
