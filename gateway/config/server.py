"""Reads the `[server]` table by the schema that `gateway.settings` declares."""

from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gateway.config.mistakes import BACKSLASH, KeyPath, Report, literal, not_allowed, shown
from gateway.config.tables import Entry, entries
from gateway.motion.parameters import number
from gateway.settings import ServerSettings

Schema = dict[str, Any]
_T = TypeVar("_T")

_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "boolean": ((bool,), "true or false"),
    "integer": ((int, float), "a whole number"),
    "number": ((int, float), "a number"),
    "string": ((str,), "text"),
    "array": ((list,), "a list"),
    "object": ((dict,), "a table"),
}
_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}


@cache
def server_schema() -> Schema:
    """The JSON Schema of the table, with no references and no nulls, since TOML has neither."""
    whole = ServerSettings.model_json_schema()

    def plain(node: Schema) -> Schema:
        node = {key: value for key, value in node.items() if key not in ("title", "$defs")}
        if "anyOf" in node:
            node = {**next(one for one in node.pop("anyOf") if one.get("type") != "null"), **node}
        if "$ref" in node:
            node = {**whole["$defs"][node.pop("$ref").rpartition("/")[2]], **node}
        if "properties" in node:
            node["properties"] = {key: plain(value) for key, value in node["properties"].items()}
        if "items" in node:
            node["items"] = plain(node["items"])
        if node.get("default") is None or "properties" in node:
            node.pop("default", None)
        node.pop("title", None)
        return node

    return plain(whole)


def allowed(schema: Schema) -> str:
    """What a schema takes, in words."""
    if "enum" in schema:
        return ", ".join(map(literal, schema["enum"]))
    if "items" in schema:
        return f"a list of {'one or more of ' if schema.get('minItems') else ''}{allowed(schema['items'])}"
    if "pattern" in schema:
        return f"text that matches {schema['pattern']}"
    bounds = (f"{word} {number(schema[key])}" for key, word in _BOUNDS.items() if key in schema)
    return " ".join((_KINDS[schema["type"]][1], *bounds))


def read_server(table: Entry | None, folder: Path, report: Report) -> ServerSettings:
    """Paths in the result are absolute; those in the file are relative to `folder`."""
    values = _tidy(table, server_schema(), report) if table else None
    try:
        return _anchored(ServerSettings.model_validate(values or {}), folder)
    except ValidationError as failure:
        for error in failure.errors():
            key: KeyPath = ("server", *error["loc"])
            schema = _schema_at(error["loc"])
            if error["type"] == "value_error":
                report.add(key, str(error["ctx"]["error"]))
            elif error["type"] == "missing":
                report.add(key, f"missing; use {allowed(schema)}")
            else:
                report.add(key, not_allowed(error["input"], allowed(schema)))
        return ServerSettings.model_validate({})


def _schema_at(key: KeyPath) -> Schema:
    schema = server_schema()
    for part in key:
        schema = schema.get("properties", {}).get(part) or schema.get("items", schema)
    return schema


def _tidy(entry: Entry, schema: Schema, report: Report) -> Any:
    """The value in its normal spelling, or None if it is wrong. Stricter about types than pydantic is."""
    value = entry.value.strip() if isinstance(entry.value, str) else entry.value
    choices = schema.get("enum", ())
    if choices and isinstance(value, str):
        value = next((choice for choice in choices if choice == value.casefold()), None)
    if type(value) not in _KINDS[schema["type"]][0]:
        report.add(entry.key, not_allowed(entry.value, allowed(schema), choices))
        return None
    if schema.get("format") == "path" and not (value and value.isprintable()):
        advice = BACKSLASH if value else "name a file or folder"
        report.add(entry.key, f"{shown(entry.value)} is not a path; {advice}")
        return None
    if "properties" in schema:
        found = entries(entry, schema["properties"], report)
        table = {key: _tidy(item, schema["properties"][key], report) for key, item in found.items()}
        return {key: item for key, item in table.items() if item is not None}
    if "items" in schema:
        items = [_tidy(Entry(item, (*entry.key, i)), schema["items"], report) for i, item in enumerate(value)]
        return None if None in items else items
    return value


def _anchored(value: _T, folder: Path) -> _T:
    result: Any = value
    if isinstance(value, Path):
        result = folder / value
    elif isinstance(value, tuple):
        result = tuple(_anchored(item, folder) for item in value)
    elif isinstance(value, BaseModel):
        result = value.model_copy(update={key: _anchored(item, folder) for key, item in value})
    return result  # type: ignore[no-any-return]
