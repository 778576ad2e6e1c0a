"""What a correct file means."""

from pathlib import Path

import pytest

from gateway.config.loader import load, parse
from gateway.config.writer import axis_text, server_text
from gateway.drives.catalog import models
from gateway.motion.settings import HomeSettings
from gateway.resources import resource
from tests.config.files import EXAMPLE, edited, line_of, mistakes, only_mistake

TWO_FAMILIES = """
[axes.feed]
model = "SMD34E2"
link = "modbus://127.0.0.1:5020"
drive = { idle_current_percent = 10 }
home = { position = 3 }
[axes.legacy]
model = "DCB-274"
link = "COM3"
address = "A"
velocity = 1000
"""
DEFAULTS = """
[defaults]
velocity = 2000
acceleration = 20000
jerk = 100000
baud = 19200
[defaults.drive]
motor_current = 2
idle_current_percent = 50
hold_current_percent = 10
run_current_percent = 50
inputs = [{ function = "home" }]
[defaults.home]
velocity = 500
"""


def test_the_example_means_what_it_says():
    config = parse(EXAMPLE, "/plant/cell.toml")
    feed, lift, gate, legacy = config.axes.values()
    assert config.server.state_dir == Path("/plant/state")
    assert (feed.name, feed.model, feed.unit, feed.steps_per_unit) == ("feed", "SMD34E2", "mm", 400)
    assert (feed.velocity, feed.max_velocity, feed.acceleration, feed.limits) == (20, 80, 200, (0, 300))
    assert feed.home == HomeSettings("switch", "negative", 5, 0)
    assert feed.drive["motor_current"] == 2.8
    inputs = [(feed.drive[f"input{n}_function"], feed.drive[f"input{n}_active"]) for n in (1, 2, 3)]
    assert inputs == [("cw-limit", "low"), ("ccw-limit", "high"), ("home", "high")]
    assert (lift.unit, lift.limits, lift.home, lift.idle_poll_ms) == ("steps", None, None, 100)
    assert gate.options["slot"] == 1
    assert legacy.options == {"address": "A", "baud": 9600, "line": "party"}


def test_the_server_is_closed_and_on_loopback_unless_the_file_says_otherwise():
    server = parse(EXAMPLE[EXAMPLE.index("[axes.feed]") :], "plant.toml").server
    assert (server.endpoint, server.http) == ("opc.tcp://127.0.0.1:4840", None)
    assert (server.security, server.anonymous) == (("sign-encrypt",), "none")
    assert server.state_dir == Path.cwd() / "state"


def test_every_path_is_relative_to_the_file():
    text = '[server]\nstate_dir = "/var/state"\ncertificate = "pki/own.der"\nprivate_key = "pki/own.pem"'
    server = parse(text, "/etc/cell/plant.toml").server
    assert (server.state_dir, server.private_key) == (Path("/var/state"), Path("/etc/cell/pki/own.pem"))


def test_defaults_reach_the_models_that_take_them_and_an_own_value_wins():
    feed, legacy = parse(DEFAULTS + TWO_FAMILIES, "plant.toml").axes.values()
    assert (feed.velocity, feed.acceleration, feed.jerk) == (2000, 20000, 100000)
    assert (feed.drive["motor_current"], feed.drive["idle_current_percent"]) == (2, 10)
    assert (feed.home.velocity, feed.home.position) == (500, 3)
    assert (legacy.velocity, legacy.acceleration, legacy.jerk, legacy.options["baud"]) == (1000, 0, 0, 19200)
    assert "baud" not in feed.options
    assert "motor_current" not in legacy.drive


@pytest.mark.parametrize("wrong", ["poll_ms = 0", "pol_ms = 20", "slot = -1", "limits = 3", "link = 'x'"])
def test_a_wrong_default_is_reported_once_and_where_it_stands(wrong):
    text = DEFAULTS.replace("baud = 19200", wrong) + TWO_FAMILIES
    mistake = only_mistake(text)
    assert (mistake.line, mistake.key) == (line_of(wrong, text), f"defaults.{wrong.split()[0]}")


def test_a_default_that_one_drive_cannot_run_names_that_axis():
    text = DEFAULTS.replace("baud = 19200", "max_velocity = 200000") + TWO_FAMILIES
    mistake = only_mistake(text)
    assert mistake.key == "defaults.max_velocity"
    assert "legacy" in mistake.message


@pytest.mark.parametrize("model", ["SD4840E2", "SMD34E2", "X20SM1436"])
def test_a_read_only_axis_needs_only_its_model_and_link(model):
    text = f'[axes.a]\nmodel = "{model}"\nlink = "modbus://127.0.0.1"\nread_only = true'
    axis = parse(text, "plant.toml").axes["a"]
    assert (axis.read_only, axis.link, axis.velocity) == (True, "modbus://127.0.0.1:502", 0)


def test_a_read_only_axis_still_needs_its_address():
    found = mistakes('[axes.a]\nmodel = "DCB-274"\nlink = "COM1"\nread_only = true')
    assert [mistake.key for mistake in found] == ["axes.a.address"]


def test_inputs_may_be_written_as_an_array_of_tables():
    inline = EXAMPLE[EXAMPLE.index("inputs = ") : EXAMPLE.index("[axes.lift]")]
    rows = ('"cw-limit"\nactive = "low"', '"ccw-limit"', '"home"')
    text = edited(inline, "".join(f"[[axes.feed.drive.inputs]]\nfunction = {row}\n" for row in rows))
    assert parse(text, "plant.toml") == parse(EXAMPLE, "plant.toml")
    mistake = only_mistake(text.replace('"ccw-limit"', '"ccw-limt"'))
    assert (mistake.line, mistake.key) == (line_of("ccw-limit", text), "axes.feed.drive.inputs[1].function")


@pytest.mark.parametrize("name", ["demo.toml", "plant.toml"])
def test_the_printed_settings_read_back_as_the_same(name):
    def printed(config):
        axes = (axis_text(axis, models()[axis.model]) for axis in config.axes.values())
        return "\n".join((server_text(config.server), *axes))

    config = load(resource("config", name))
    again = parse(printed(config), "elsewhere/copy.toml")
    assert printed(again) == printed(config)
    assert [axis.drive for axis in again.axes.values()] == [axis.drive for axis in config.axes.values()]


def test_the_demo_has_an_axis_of_every_model():
    assert sorted(axis.model for axis in load(resource("config", "demo.toml")).axes.values()) == sorted(
        models()
    )
