"""The JSON Schema of the configuration, for editors. `python -m gateway.config.schema` rewrites the file.

It holds what one key's value may be. What is required may come from `[defaults]`, and is left to `check`.
"""

import json
from collections.abc import Iterable, Mapping, Sequence

from gateway.config.keys import AXIS_KEYS, LENGTHS, LIMIT, LINK, MODEL, MOST_AXES, NAME, home_keys
from gateway.config.server import Schema, server_schema
from gateway.drives.catalog import models
from gateway.links.address import FORMS
from gateway.motion.model import Model
from gateway.motion.parameters import Parameter
from gateway.resources import resource

SCHEMA_FILE = resource("config", "motion-gateway.schema.json")
_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}


def _value(parameter: Parameter) -> Schema:
    schema: Schema = {
        "description": f"{parameter.description} Allowed: {parameter.allowed}.",
        "type": _TYPES[parameter.type],
    }
    if parameter.choices:
        schema["enum"] = list(parameter.choices)
    elif parameter.range:
        schema["minimum"], schema["maximum"] = parameter.range
    if parameter.key in LENGTHS:
        schema["maxLength"] = LENGTHS[parameter.key]
    if parameter.default is not None:
        schema["default"] = parameter.default
    return schema


def _table(properties: Mapping[str, Schema]) -> Schema:
    return {"type": "object", "additionalProperties": False, "properties": properties}


def _either(schemas: Iterable[Schema]) -> Schema:
    distinct = list({json.dumps(schema): schema for schema in schemas}.values())
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def _properties(parameters: Sequence[Parameter]) -> dict[str, Schema]:
    """Where several parameters have one key, a value may suit any of them."""
    plain: dict[str, list[Schema]] = {}
    arrays: dict[str, dict[int, dict[str, list[Schema]]]] = {}
    for parameter in parameters:
        if parameter.path:
            name, index, field = parameter.path
            arrays.setdefault(name, {}).setdefault(index, {}).setdefault(field, []).append(_value(parameter))
        else:
            plain.setdefault(parameter.key, []).append(_value(parameter))
    properties = {key: _either(schemas) for key, schemas in plain.items()}
    for name, rows in arrays.items():
        items = [_table({field: _either(one) for field, one in rows[i].items()}) for i in sorted(rows)]
        properties[name] = {"type": "array", "items": items, "additionalItems": False}
    return properties


def _axis(catalog: Sequence[Model]) -> Schema:
    """An axis of any of these models."""
    forms = dict.fromkeys(FORMS[scheme] for model in catalog for scheme in model.schemes)
    return _table(
        {
            "model": {"description": MODEL.description, "enum": [model.name for model in catalog]},
            "link": {"description": f"{LINK.description} Allowed: {', '.join(forms)}.", "type": "string"},
            **{key: {"$ref": f"#/definitions/{key}"} for key in _common()},
            **_properties([option for model in catalog for option in model.options]),
            "home": {"description": "How the axis is homed.", **_table(_properties(home_keys(*catalog)))},
            "drive": _table(_properties([parameter for model in catalog for parameter in model.parameters])),
        }
    )


def _common() -> dict[str, Schema]:
    pair = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    return {
        **_properties(AXIS_KEYS),
        "limits": {"description": LIMIT.description, **pair},
    }


def schema_text() -> str:
    any_axis = {"$ref": "#/definitions/axis"}
    by_model = [
        {
            "if": {"properties": {"model": {"const": name}}, "required": ["model"]},
            "then": {"$ref": f"#/definitions/{name}"},
        }
        for name in models()
    ]
    axes = {
        "description": "One table for each axis. Its name is the root of the axis's NodeIds.",
        "type": "object",
        "maxProperties": MOST_AXES,
        "propertyNames": {"pattern": f"^{NAME.pattern}$"},
        "additionalProperties": {"allOf": [any_axis, *by_model]},
    }
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "motion-gateway configuration",
        **_table({"server": server_schema(), "defaults": any_axis, "axes": axes}),
        "definitions": {
            **_common(),
            "axis": _axis(list(models().values())),
            **{name: _axis([model]) for name, model in models().items()},
        },
    }
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text(), encoding="utf-8")
