"""The configuration page says what the reader does."""

import re
from pathlib import Path

from gateway.config.keys import AXIS_KEYS, home_keys
from gateway.config.loader import parse
from gateway.config.mistakes import literal
from gateway.config.server import server_schema
from gateway.drives.catalog import models

PAGE = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text("utf-8")


def test_every_key_is_listed_with_its_default():
    keys = home_keys(*models().values())
    for parameter in (*AXIS_KEYS, *keys):
        default = literal(parameter.default) if parameter.default not in (None, "") else ""
        assert f"| `{parameter.key}` | {default}".replace("`", "") in PAGE.replace("`", "")
    assert [method for method in keys[0].choices if f'`"{method}"`' not in PAGE] == []
    assert [key for key in server_schema()["properties"] if not re.search(rf"[`.]{key}[`\]]", PAGE)] == []


def test_its_example_loads():
    (example,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    assert parse(example, "plant.toml").axes["feed"].drive["motor_current"] == 2
