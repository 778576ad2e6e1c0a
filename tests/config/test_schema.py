"""The JSON Schema for editors, judged by a validator that we did not write."""

import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from gateway.config.schema import SCHEMA_FILE, schema_text
from gateway.resources import resource
from tests.config.files import EXAMPLE, edited

SCHEMA = json.loads(schema_text())


def test_the_shipped_schema_is_current():
    assert SCHEMA_FILE.read_text("utf-8") == schema_text(), "run: python -m gateway.config.schema"


def test_it_is_a_valid_schema_that_accepts_the_examples():
    Draft7Validator.check_schema(SCHEMA)
    for text in (
        EXAMPLE,
        *(resource("config", f"{name}.toml").read_text("utf-8") for name in ("demo", "plant")),
    ):
        Draft7Validator(SCHEMA).validate(tomllib.loads(text))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("motor_current = 2.8", "motor_current = 28"),
        ("motor_current", "run_current_percent"),
        ("raw_access = false", "slot = 1"),
        ('"ccw-limit"', '"limit"'),
        ("[axes.lift]", '[axes."a.b"]'),
        ("poll_ms = 20", "pol_ms = 20"),
        ('anonymous = "none"', 'anonymous = "admin"'),
    ],
)
def test_it_refuses_a_wrong_key_or_value(old, new):
    assert not Draft7Validator(SCHEMA).is_valid(tomllib.loads(edited(old, new)))
