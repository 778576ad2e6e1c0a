"""Writes settings as TOML that the loader reads back to the same values."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict
from typing import Any

from gateway.config.keys import AXIS_KEYS, home_keys
from gateway.config.mistakes import dotted, literal, visible
from gateway.drives.probing import FoundAxis
from gateway.motion.model import Model
from gateway.motion.parameters import Parameter
from gateway.motion.settings import AxisSettings
from gateway.motion.tags import Quantity
from gateway.settings import ServerSettings

_REMARK_COLUMN = 34


def comment(text: str) -> str:
    return f"# {visible(text)}".rstrip()


def _line(text: str, remark: str = "") -> str:
    return f"{text:{_REMARK_COLUMN - 2}}  {comment(remark)}" if remark else text


def _table(
    path: tuple[str, ...],
    values: Mapping[str, Any],
    remarks: Mapping[str, str],
    parameters: Collection[Parameter] = (),
) -> Iterator[str]:
    """A value of None is left out, and only its remark is shown."""
    yield f"[{dotted(path)}]"
    paths = {parameter.key: parameter.path for parameter in parameters if parameter.path}
    arrays: dict[str, dict[int, dict[str, Any]]] = {}
    notes: dict[tuple[str, int], str] = {}
    for key, value in values.items():
        if value is None:
            yield from [comment(f"{key}: {remarks[key]}")] if key in remarks else []
        elif key in paths:
            name, index, field = paths[key]
            arrays.setdefault(name, {}).setdefault(index, {})[field] = value
            notes[name, index] = notes.get((name, index)) or remarks.get(key, "")
        else:
            yield _line(f"{key} = {literal(value)}", remarks.get(key, ""))
    for name, rows in arrays.items():
        yield _line(f"{name} = [", remarks.get(name, ""))
        for index in range(max(rows) + 1):
            yield _line(f"    {literal(rows.get(index, {}))},", notes.get((name, index), ""))
        yield "]"


def server_text(server: ServerSettings) -> str:
    values = server.model_dump()
    tables = {name: values.pop(name) for name in list(values) if isinstance(values[name], dict)}
    parts = [
        _table(("server",), values, {}),
        *(_table(("server", n), keys, {}) for n, keys in tables.items()),
    ]
    return "\n\n".join(map("\n".join, parts))


def axis_text(settings: AxisSettings, model: Model) -> str:
    """Every setting in force, with its unit, and what applies where a key is left out."""

    def units(parameters: Collection[Parameter]) -> dict[str, str]:
        return {p.key: p.unit.replace("unit", settings.unit, 1) for p in parameters if p.unit}

    path = ("axes", settings.name)
    own = {key: getattr(settings, key) for key in ("model", "link", *(p.key for p in AXIS_KEYS), "limits")}
    own["deceleration"] = settings.deceleration or settings.acceleration
    own |= {key: own[key] or None for key in ("description", "velocity", "acceleration", "deceleration")}
    remarks = {key: unit for key, unit in units((*AXIS_KEYS, *model.options)).items() if own.get(key, 1)}
    remarks["limits"] = settings.unit if settings.limits else "none"
    if not settings.max_velocity and not settings.read_only:
        fastest = model.limits(settings.drive).velocity[1] / abs(settings.steps_per_unit)
        remarks["max_velocity"] = f"the drive's own, {settings.show(fastest, Quantity.VELOCITY)}"
    parts = [_table(path, {**own, **settings.options}, remarks)]
    if settings.home:
        home = {**asdict(settings.home), "velocity": settings.home.velocity or own["velocity"]}
        parts.append(_table((*path, "home"), home, units(home_keys(model))))
    drive = {p.key: settings.drive.get(p.key) for p in model.parameters}
    remarks = {p.key: "not set" if drive[p.key] is None else p.unit for p in model.parameters}
    parts.append(_table((*path, "drive"), drive, remarks, model.parameters))
    return "\n\n".join(map("\n".join, parts))


def found_text(axis: FoundAxis, link: str, model: Model) -> str:
    """The tables to paste for an axis that `probe` found."""
    path = ("axes", axis.name)
    parts = [_table(path, {"model": model.name, "link": link, **axis.keys}, axis.remarks)]
    if axis.drive:
        remarks = {key[6:]: text for key, text in axis.remarks.items() if key.startswith("drive.")}
        parts.append(_table((*path, "drive"), axis.drive, remarks, model.parameters))
    return "\n\n".join(map("\n".join, parts))
