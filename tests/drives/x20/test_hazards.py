"""Sequences in which one command, or a slow channel, could spoil the next."""

import pytest

from gateway.errors import Reason
from gateway.sim.x20 import module
from tests.drives.x20.rig import settings
from tests.support.waiting import until


async def test_a_fixed_position_left_live_by_a_restart_does_not_follow_a_registration_distance(plant):
    rig = await plant.ready(drive={"fixed_position_a": 30_000})
    rig.call("MoveFixedA")
    await until(lambda: rig.shaft.moving)
    rig = await plant.restart(rig)
    await rig.sees("Status.StateText", "Standstill")
    write = rig.drive.write

    def jam_after_the_distance(register, value):
        write(register, value)
        rig.station.jammed = register == 60

    rig.drive.write = jam_after_the_distance
    command = rig.call("MoveRegistration", 31_000, 500)
    await until(lambda: rig.station.jammed)
    await rig.stays_still()
    rig.station.jammed = False
    assert "no edge" in await rig.ends(command, "Error")
    assert (rig.shaft.position, rig.shaft.travel) == (31_000, 31_000)


async def test_a_target_cannot_be_changed_in_the_instant_after_disable(plant):
    rig = await plant.ready()
    rig.call("MoveAbsolute", 5_000_000)
    await until(lambda: rig.shaft.moving)
    disable = rig.call("Disable")
    rig.refusal(Reason.INVALID_STATE, "ChangeTarget", 10)
    await rig.ends(disable, "Done")


async def test_soft_limits_hold_while_a_harder_deceleration_has_not_reached_the_drive(plant):
    rig = await plant.ready(limits=(-100, 100_000), timeout_ms=30_000)
    rig.call("MoveVelocity", 51200, 512_000, 32_000)
    await until(lambda: rig.shaft.moving)
    rig.station.jammed = True
    assert "soft limits" in await rig.ends(rig.call("MoveVelocity", 51200, 512_000, 512_000), "Aborted")
    rig.station.jammed = False
    assert rig.shaft.highest <= 100_000


async def test_a_new_speed_waits_for_its_own_acceleration(plant):
    rig = await plant.ready()
    rig.call("MoveVelocity", 4000)
    await until(lambda: rig.shaft.moving)
    rig.station.acyclic_time = 0.3
    rig.call("MoveVelocity", 51200, 1600)
    await until(lambda: rig.drive.outputs[0] == 1280)
    assert rig.drive.registers[54] == 1


async def test_soft_limits_hold_while_the_code_of_a_warning_cannot_be_read(plant):
    rig = await plant.ready(limits=(-100, 60_000), timeout_ms=30_000)
    command = rig.call("MoveVelocity", 51200)
    await until(lambda: rig.shaft.moving)
    rig.station.jammed = True
    rig.drive.causes.add(module.OVERCURRENT)
    await until(lambda: not rig.shaft.moving or rig.shaft.position > 60_000)
    rig.station.jammed = False
    assert rig.shaft.highest <= 60_000
    assert "soft limits" in await rig.ends(command, "Aborted")


async def test_a_stall_in_speed_mode_is_found_on_a_slow_channel(plant):
    rig = await plant.ready(drive={"stall_detection": True, "stall_threshold": 3}, timeout_ms=30_000)
    command = rig.call("MoveVelocity", 4000)
    await until(lambda: rig.shaft.moving)
    rig.station.jammed, rig.shaft.blocked_between = True, (-1, rig.shaft.position)
    await rig.sees("Status.Warning", True)
    await rig.polls(3)
    rig.station.jammed = False
    assert "stalled" in await rig.ends(command, "Error")


async def test_a_watchdog_that_only_writes_feed_is_fed_through_an_owed_stop(plant):
    station = await plant.station(settings())
    station.watchdog_ms, station.watchdog_mode = 1200, 0xC2
    rig = await (await plant.attach(station, settings())).ready()
    command = rig.call("MoveVelocity", 4000, 512_000, 1600)  # two and a half seconds of braking
    await until(lambda: rig.shaft.moving)
    station.server.drop_clients()
    await rig.ends(command, "Error")
    await rig.online()
    assert (rig.shaft.moving, rig.shaft.drops, rig["Status.Enabled"]) == (False, 0, True)


async def test_a_slice_that_sends_no_status_for_a_while_is_not_switched_off(plant):
    rig = await plant.ready()
    rig.drive._report = lambda: (0, 0, 0)
    await until(lambda: "sends no status" in rig["Diagnostics.LastError"])
    reads = rig.station.cyclic_reads
    await until(lambda: rig.station.cyclic_reads > reads + 3)
    del rig.drive._report
    await rig.online()
    assert (rig.shaft.drops, rig["Status.Enabled"]) == (0, True)


@pytest.mark.parametrize("control", [0x000F, 0x001F], ids=["released", "single-setpoint"])
async def test_raw_words_do_not_resume_a_stopped_move(plant, control):
    rig = await plant.ready(raw_access=True)
    command = rig.call("MoveAbsolute", 100_000)
    await until(lambda: rig.shaft.moving)
    await rig.stops(command)
    stood = rig.shaft.position
    await rig.do("WriteCommandWords", [0, 0, 0x010F, 1])
    await rig.do("WriteCommandWords", [0, 0, control, 1])
    assert (rig.shaft.highest, rig.shaft.position) == (stood, 0 if control & 0x10 else stood)


async def test_registration_may_not_turn_back_into_a_limit_switch_that_the_drive_has_let_go(plant):
    rig = await plant.ready(drive={"positive_limit": "low", "direction_monitoring": False})
    rig.shaft.limit_positive_at = -5000
    await rig.sees("Status.LimitPositive", True)
    assert "limit switch" in rig.refusal(Reason.INVALID_STATE, "MoveRegistration", -9000, 3000)
