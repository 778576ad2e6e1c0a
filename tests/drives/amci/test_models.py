"""What the models declare, and the mistakes that they find in a configuration."""

import re
from pathlib import Path

import pytest

from gateway.drives.catalog import models
from gateway.errors import UsageError
from tests.contract.rig import settings_of
from tests.drives.amci.rig import ALL, ENCODER, SD, SERVO, SMD, inputs

EVERY_MODEL = {"Hold", "Resume", "MoveRegistration", "ArmMove", "Follow", "SaveToFlash", "WriteCommandWords"}
STEPPER = {"LoadSegments", "RunBlend", "RunDwell", "SetEncoderPosition", "SetCurrent", "SignalHomeProximity"}
METHODS = {
    SD: EVERY_MODEL | STEPPER | {"GearIn", "SetOutput", "MoveEncoderRegistration"},
    SMD: EVERY_MODEL | STEPPER | {"SetPositionFromEncoder"},
    SERVO: EVERY_MODEL | {"SetTorqueLimit", "ReadExtendedStatus", "RestoreDefaults"},
}
DOCS = Path(__file__).parents[3] / "docs" / "drives"


def axis(model, drive=None, **keys):
    needed = {} if model == SERVO else {"motor_current": 2.0}
    common = {"model": model, "link": "modbus://127.0.0.1:1", "velocity": 2000, "acceleration": 20_000}
    return {**common, "drive": {**needed, **(drive or {})}, **keys}


@pytest.mark.parametrize("model", ALL)
def test_a_model_shows_the_methods_that_it_has_and_no_other(model):
    assert {method.name for method in models()[model].methods} == METHODS[model]


@pytest.mark.parametrize("model", ALL)
def test_no_two_tags_share_a_name(model):
    names = [tag.name for tag in models()[model].all_tags]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("model", ALL)
def test_a_drives_page_places_each_of_its_methods_and_parameters_in_the_manual(model):
    page = re.sub(r"(?s)<!-- table:.*?<!-- end table -->", "", (DOCS / f"{model.lower()}.md").read_text())
    keys = [p.key if not p.path else p.path[2] for p in models()[model].parameters]
    assert [name for name in (*METHODS[model], *keys) if f"`{name}`" not in page] == []
    assert not re.search(r"\|\s*\|", page.replace("|\n|", "|x|").replace("\n| |", "")), "a cell is empty"
    assert "PROFINET is out of scope" in page


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (axis(SMD, home={"velocity": 500}), "needs a home input"),
        (axis(SERVO, inputs("cw-limit"), home={"velocity": 500}), "needs a home input"),
        (axis(SD, home={"method": "index"}), "needs an encoder"),
        (axis(SMD, ENCODER, home={"method": "index"}), '"switch"'),
        (
            axis(SD, {**ENCODER, **inputs("home"), "home_proximity": True}, home={"method": "index"}),
            "only one",
        ),
        (axis(SMD, inputs("home", "cw-limit", "home")), "inputs 1 and 3"),
        (axis(SMD, {"stall_detection": True}), "needs an encoder"),
        (axis(SMD, {"encoder_counts_per_turn": 1000}), "1024, 2048, 4096"),
        (axis(SD, {"motor_current": 4.1}), "0.1 to 4 A"),
        (axis(SMD, {"motor_current": 5.5}), "0.1 to 5.4 A"),
        (axis(SMD, {"starting_speed": 3000}), "3000 to 2999999"),
        (axis(SMD, jerk=2_000_000), "200 to 1000000"),
        (axis(SERVO, jerk=1000), "takes no jerk"),
        (axis(SERVO, {"data_format": "multi-word"}), "big-endian"),
        (axis(SERVO, {"continuous_torque": 0.5, "peak_torque": 0.4}), "below continuous_torque"),
        (axis(SERVO, {"overvoltage_threshold": 48}), "at least 55"),
        (axis(SERVO, {"immediate_stop_deceleration": 1000}), "at least 1500000"),
        (axis(SERVO, read_only=True), "word order"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_what_is_allowed(keys, said):
    with pytest.raises(UsageError, match=re.escape(said)):
        settings_of({"feed": keys})


@pytest.mark.parametrize("second", ["modbus://192.0.2.1", "enip://192.0.2.1", "enip-io://192.0.2.1"])
def test_two_axes_on_one_drive_are_both_named(second):
    with pytest.raises(UsageError, match=r"feed and lift|lift and feed"):
        settings_of({"feed": axis(SMD, link="modbus://192.0.2.1"), "lift": axis(SERVO, link=second)})


def test_a_servo_may_home_on_the_input_that_it_already_has():
    assert settings_of({"lift": axis(SERVO, home={"velocity": 500})})["lift"].drive == {}
