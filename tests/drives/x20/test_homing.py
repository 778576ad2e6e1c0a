import pytest

from gateway.errors import Reason
from gateway.motion.settings import HomeSettings
from tests.drives.x20.rig import settings
from tests.support.waiting import until

A_MILLISECOND = 21  # steps, at the homing speed


async def enabled(plant, method, direction, drive=None, firmware=16):
    axis = settings(home=HomeSettings(method, direction, 20_000, 700), drive=drive)
    station = await plant.station(axis)
    station.drives["gate"].firmware = firmware
    station.drives["gate"].restart()
    rig = await plant.attach(station, axis)
    rig.shaft.home_between = (2000, 9000) if direction == "positive" else (-9000, -2000)
    await rig.online()
    await rig.do("Enable")
    return rig


async def homes_at(rig, place):
    await rig.do("Home")
    assert (rig.shaft.position, rig.shaft.moving) == (pytest.approx(place, abs=A_MILLISECOND), False)
    assert [rig[f"Status.{name}"] for name in ("Position", "PositionValid", "WarningText")] == [700, True, ""]


@pytest.mark.parametrize(
    ("direction", "drive", "config", "place"),
    [
        ("negative", {}, -125, -2000),
        ("positive", {"home_active": "low"}, -126, 2000),
        ("positive", {"home_input": "input4"}, -121, 2000),
        ("negative", {"home_input": "input4", "home_active": "low"}, -122, -2000),
    ],
)
async def test_homing_on_a_switch_ends_on_its_edge_at_the_configured_position(
    plant, direction, drive, config, place
):
    rig = await enabled(plant, "switch", direction, drive)
    await homes_at(rig, place)
    assert (rig.drive.registers[70], rig["Drive.Status.HomeLatch"]) == (config, 700)


@pytest.mark.parametrize("monitoring", [True, False])
async def test_a_limit_switch_can_be_the_home_switch_and_guards_again_afterwards(plant, monitoring):
    rig = await enabled(
        plant, "switch", "negative", {"negative_limit": "low", "direction_monitoring": monitoring}
    )
    await homes_at(rig, -2000)
    await homes_at(rig, -2000)
    await rig.do("MoveRelative", 1000)
    assert "negative limit" in await rig.ends(rig.call("MoveRelative", -900_000), "Error")


async def test_a_limit_switch_guards_again_after_homing_on_it_was_cut_off(plant):
    rig = await enabled(plant, "switch", "negative", {"negative_limit": "low"})
    rig.shaft.home_between = (-9e6, -8e6)
    rig.call("Home")
    await until(lambda: rig.shaft.moving)
    rig = await plant.restart(rig)
    await rig.sees("Status.StateText", "Standstill")
    rig.shaft.limit_negative_at = rig.shaft.position - 2000
    assert "negative limit" in await rig.ends(rig.call("MoveRelative", -900_000), "Error")


@pytest.mark.parametrize(("direction", "place"), [("positive", 2000), ("negative", -9000 + 256)])
async def test_homing_on_the_reference_pulse(plant, direction, place):
    await homes_at(await enabled(plant, "index", direction), place)


@pytest.mark.parametrize(("direction", "wall"), [("positive", 3000), ("negative", -3000)])
async def test_homing_on_a_stall_ends_at_the_hard_stop(plant, direction, wall):
    rig = await enabled(plant, "stall", direction, {"stall_threshold": 4, "stall_delay_ms": 100})
    rig.shaft.blocked_between = (-3000, 3000)
    await homes_at(rig, wall)
    await rig.do("MoveAbsolute", 700 - wall)
    assert rig.shaft.position == 0


@pytest.mark.parametrize("direction", ["positive", "negative"])
async def test_homing_at_once_moves_nothing(plant, direction):
    rig = await enabled(plant, "immediate", direction)
    await homes_at(rig, 0)
    assert rig.shaft.travel == 0


@pytest.mark.parametrize("firmware", [16, 15])
async def test_the_home_place_can_be_renamed_from_elsewhere_on_any_firmware(plant, firmware):
    rig = await enabled(plant, "switch", "negative", firmware=firmware)
    assert "call Home first" in rig.refusal(Reason.INVALID_STATE, "SetHomePosition", 5)
    await homes_at(rig, -2000)
    home = rig.shaft.position
    await rig.do("MoveAbsolute", 1700)
    await rig.do("SetHomePosition", -50)
    assert (rig["Status.Position"], rig.shaft.position) == (950, home + 1000)
    await rig.do("MoveAbsolute", -50)
    assert rig.shaft.position == home


async def test_homing_towards_an_active_limit_switch_is_refused(plant):
    rig = await enabled(plant, "switch", "negative", {"negative_limit": "high", "home_input": "input4"})
    rig.shaft.limit_negative_at = 0
    await rig.sees("Status.LimitNegative", True)
    assert "limit switch" in rig.refusal(Reason.INVALID_STATE, "Home")
