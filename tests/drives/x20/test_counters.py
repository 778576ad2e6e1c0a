"""Control word bit 14: the encoder in the process image, and the step count on the acyclic channel."""

import pytest

from gateway.motion.settings import HomeSettings
from gateway.motion.vetting import check_axis
from tests.drives.x20.rig import CURRENTS, MODEL, settings
from tests.support.waiting import until

SWAPPED = {"cyclic_counter": "encoder", "steps_per_encoder_count": 16.0}


def positions_shown(rig):
    shown = []
    rig.axis.attach(lambda changes: shown.append(changes.get("Status.Position")))
    return lambda: [position for position in shown if isinstance(position, float)]


async def test_the_encoder_is_cyclic_and_the_position_stays_the_step_count(plant):
    rig = await plant.ready(drive=SWAPPED)
    await rig.do("SetPosition", 100_000)
    shown = positions_shown(rig)
    await rig.do("MoveRelative", 1600)
    assert (rig.drive.outputs[1], rig.shaft.position, rig["Status.Position"]) == (0x410F, 1600, 101_600)
    assert (rig["Drive.Status.Word1"], rig["Status.EncoderPosition"]) == (100, 101_600)
    command = rig.call("MoveVelocity", 4000)
    await until(lambda: rig["Status.Position"] > 102_000)
    await rig.stops(command)
    await rig.do("Disable")
    await rig.do("Enable")
    assert (shown() == sorted(shown()), shown()[0], shown()[-1]) == (True, 1e5, 1e5 + rig.shaft.position)


async def test_soft_limits_do_not_wait_for_the_acyclic_channel(plant):
    rig = await plant.ready(drive=SWAPPED, limits=(-100, 60_000), timeout_ms=30_000)
    command = rig.call("MoveVelocity", 51200)
    await until(lambda: rig.shaft.moving)
    rig.station.jammed = True
    await until(lambda: not rig.shaft.moving or rig.shaft.position > 60_000)
    rig.station.jammed = False
    assert "soft limits" in await rig.ends(command, "Aborted")
    assert rig["Status.Position"] == rig.shaft.highest <= 60_000


async def test_homing_goes_by_the_latch_of_the_step_count(plant):
    rig = await plant.ready(drive=SWAPPED, home=HomeSettings("switch", "negative", 20_000, 700))
    rig.shaft.home_between = (-9000, -2000)
    await rig.do("Home")
    assert (rig.shaft.position, rig["Status.Position"]) == (pytest.approx(-2000, abs=21), 700)
    assert rig["Drive.Status.HomeLatch"] == 700
    assert rig["Drive.Status.EncoderHomeLatch"] == pytest.approx(-125, abs=2)


@pytest.mark.parametrize("counter", ["encoder", "steps"])
@pytest.mark.parametrize("owed", [False, True], ids=["idle", "stop-owed"])
async def test_a_restart_never_takes_the_encoder_for_the_position(plant, counter, owed):
    rig = await plant.ready(drive=SWAPPED)
    await rig.do("MoveAbsolute", 3200)
    await plant.kill(rig)
    if owed:
        await rig.memory.put("owed_stop", [rig.station.link, "RAMP"])
    axis = settings(drive={**CURRENTS, **SWAPPED, "cyclic_counter": counter})
    rig = await plant.attach(rig.station, axis, rig.memory)
    shown = positions_shown(rig)
    await rig.online()
    assert (set(shown()), rig["Status.PositionValid"], rig["Status.Moving"]) == ({3200}, True, False)
    await rig.do("MoveRelative", 100)
    assert (rig.shaft.position, rig.shaft.drops) == (3300, 0)


async def test_the_watchdog_s_clearing_of_the_bit_shows_no_false_position(plant):
    rig = await plant.ready(drive=SWAPPED)
    await rig.do("MoveAbsolute", 3200)
    shown = positions_shown(rig)
    rig.station.expire_watchdog()
    await rig.sees("Status.StateText", "Disabled")
    assert set(shown()) == {3200}


def test_a_read_only_axis_cannot_have_it():
    (problem,) = check_axis(settings(read_only=True, drive=SWAPPED), MODEL)
    assert problem.key == "drive.cyclic_counter"
