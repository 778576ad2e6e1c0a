"""Writes configuration files from dictionaries."""

import json

from tests.support.peers import free_port


def _value(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value)


def open_server(**keys):
    """A `[server]` table on a free loopback port, where a client with no login is an engineer."""
    return {
        "endpoint": f"opc.tcp://127.0.0.1:{free_port()}",
        "security": ["none"],
        "anonymous": "engineer",
        **keys,
    }


def config_text(server, axes):
    tables = {"server": server, **{f"axes.{name}": keys for name, keys in axes.items()}}
    lines = []
    for name, keys in tables.items():
        lines += [
            f"[{name}]",
            *(f"{key} = {_value(value)}" for key, value in keys.items() if value is not None),
        ]
    return "\n".join([*lines, ""])


def stepper(link="modbus://127.0.0.1:1", **keys):
    """An SMD34E2 axis in mm."""
    inputs = [{"function": "cw-limit"}, {"function": "ccw-limit"}, {"function": "home"}]
    return {
        "model": "SMD34E2",
        "link": link,
        "unit": "mm",
        "steps_per_unit": 400,
        "velocity": 20,
        "acceleration": 200,
        "timeout_ms": 3000,
        "drive": {"motor_current": 2.0, "starting_speed": 100, "inputs": inputs},
        **keys,
    }
