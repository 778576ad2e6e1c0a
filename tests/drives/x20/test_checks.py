from dataclasses import replace
from pathlib import Path

import pytest

from gateway.config.loader import parse
from gateway.motion.settings import HomeSettings
from gateway.motion.vetting import check_axis
from tests.drives.x20.rig import MODEL, settings

EXAMPLE = """
[axes.gate]
model = "X20SM1436"
link = "modbus://127.0.0.1:5021"
slot = 1
velocity = 51200
acceleration = 512000
drive = { holding_current_percent = 20, nominal_current_percent = 50, maximum_current_percent = 70 }
"""


async def test_the_shortest_configuration_homes_and_moves(plant):
    axis = parse(EXAMPLE, Path("plant.toml")).axes["gate"]
    rig = await plant.attach(await plant.station(axis), replace(axis, timeout_ms=5000))
    await rig.online()
    await rig.do("Enable")
    await rig.do("Home")
    home = rig.shaft.position
    await rig.do("MoveAbsolute", 5120)
    assert (home, rig.shaft.position) == (pytest.approx(-51200, abs=52), home + 5120)


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"drive": {"maximum_current_percent": 49}}, "drive.maximum_current_percent", "below nominal"),
        ({"drive": {"jolt_time_ms": 30}}, "drive.jolt_time_ms", "steps of the 25 ms cycle"),
        ({"drive": {"jolt_time_ms": 405, "cycle_ms": 5}}, "drive.jolt_time_ms", "0 to 400 ms"),
        ({"drive": {"full_step_speed": 39}}, "drive.full_step_speed", "40 to 2621360 steps/s"),
        ({"drive": {"stall_detection": True}}, "drive.stall_threshold", "from 1 to 7"),
        ({"drive": {"position_limit_min": 1}}, "drive.position_limit_min", "above"),
        ({"drive": {"watchdog_ms": 59}}, "drive.watchdog_ms", "at least 60 ms"),
        ({"velocity": 39}, "velocity", "40 to 2621400 steps/s"),
        ({"acceleration": 30_000, "drive": {"cycle_ms": 5}}, "acceleration", "40000 to"),
        ({"jerk": 1000}, "jerk", "allows 2000 ms"),
        ({"jerk": 1e7, "drive": {"jolt_time_ms": 25}}, "jerk", "one of them"),
        ({"home": HomeSettings(), "drive": {"home_input": "none"}}, "drive.home_input", "needs a home_input"),
        ({"home": HomeSettings("stall")}, "drive.stall_threshold", "homing on a stall"),
        (
            {"home": HomeSettings("stall"), "drive": {"stall_threshold": 1, "stall_min_speed": 60_000}},
            "drive.stall_min_speed",
            "hides the stall",
        ),
        (
            {"home": HomeSettings("index"), "drive": {"negative_limit": "low"}},
            "drive.negative_limit",
            "input 3",
        ),
        (
            {"home": HomeSettings(), "steps_per_unit": -1, "drive": {"negative_limit": "low"}},
            "drive.home_input",
            "runs away from",
        ),
        (
            {"home": HomeSettings(), "drive": {"negative_limit": "low", "home_active": "high"}},
            "drive.home_active",
            'must be "low"',
        ),
    ],
)
def test_a_mistake_across_keys_is_named(keys, key, words):
    (problem,) = check_axis(settings(**keys), MODEL)
    assert problem.key == key
    assert words in problem.message


@pytest.mark.parametrize(
    ("second", "key", "words"),
    [
        (settings("b", 1), "slot", "slot 1 of this bus controller is already gate's"),
        (settings("b", None), "slot", "each needs its slot"),
        (settings("b", 2, {"watchdog_ms": 0}), "drive.watchdog_ms", "gate leaves it out"),
        (replace(settings("b", 2), model="SMD34E2"), "link", "bus controller"),
    ],
)
def test_a_mistake_among_the_axes_of_a_station_is_named(second, key, words):
    (problem,) = MODEL.check_link([settings(), second])
    assert (problem.axis, problem.key) == ("b", key)
    assert words in problem.message


def test_a_read_only_axis_needs_no_currents_and_has_no_say_in_the_watchdog():
    watcher = replace(settings("b", 2, read_only=True, velocity=0, acceleration=0), drive={})
    assert check_axis(watcher, MODEL) == []
    assert list(MODEL.check_link([settings(drive={"watchdog_ms": 500}), watcher])) == []
