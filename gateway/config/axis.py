"""Reads one `[axes.NAME]` table."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from gateway.config.keys import AXIS_KEYS, LIMIT, MODEL, axis_key_names, home_keys, place
from gateway.config.mistakes import BACKSLASH, DECIMAL_COMMA, KeyPath, Report, not_allowed, shown
from gateway.config.tables import Entry, accept, by_parameter, entries, names
from gateway.links.address import FORMS, parse_link
from gateway.motion.model import Model
from gateway.motion.parameters import Parameter, Setting
from gateway.motion.settings import AxisSettings, HomeSettings, Problem
from gateway.motion.vetting import check_axis

#: The entries of an axis, or of `[defaults]`, by table: "" for its own keys, "home" and "drive".
Layer = dict[str, dict[str, Entry]]


def read_model(entry: Entry, models: Collection[str], report: Report) -> str | None:
    try:
        return str(accept(replace(MODEL, choices=tuple(models)), entry.value))
    except ValueError as error:
        report.add(entry.key, str(error))
        return None


def read_link(value: object, model: Model | None) -> str:
    """The link in its normal form. Raises ValueError."""
    if not isinstance(value, str) or len(value) > 300:
        raise ValueError(not_allowed(value, ", ".join(FORMS.values())))
    if value.startswith("\\.") or not value.strip().isprintable():
        raise ValueError(f"{shown(value)} is not a link; {BACKSLASH}")
    address = parse_link(value)
    if model and address.scheme not in model.schemes:
        forms = ", ".join(FORMS[scheme] for scheme in model.schemes)
        raise ValueError(f"{shown(value)} does not reach a {model.name}; use {forms}")
    return str(address)


def read_limits(value: object) -> tuple[float, float]:
    """Raises ValueError."""
    if not isinstance(value, list) or len(value) != 2:
        split = isinstance(value, list) and len(value) in (3, 4)
        advice = f"; {DECIMAL_COMMA}" if split else ""
        raise ValueError(not_allowed(value, "two numbers, [lower, upper]") + advice)
    return float(accept(LIMIT, value[0])), float(accept(LIMIT, value[1]))


def read_layer(own: Mapping[str, Entry], parameters: Collection[Parameter], report: Report) -> Layer:
    home = entries(own.get("home"), names(home_keys()), report)
    return {"": dict(own), "home": home, "drive": entries(own.get("drive"), names(parameters), report)}


class AxisReader:
    """Reports every mistake of one axis. Its `settings` count only if there was none.

    A key that is wrong gets stand-in values, so that the checks across keys can still run. What they find is
    reported if it holds for every stand-in, since then it is a mistake of its own.
    """

    def __init__(self, name: str, model: Model, own: Layer, defaults: Layer, report: Report) -> None:
        self.name = name
        self.model = model
        self.wrong: dict[str, list[Any]] = {}  # the stand-ins, by dotted key
        self._report = report
        self._places: dict[str, KeyPath] = {}
        self._values: dict[str, Any] = {}
        known = axis_key_names(model)
        given = {table: {**defaults[table], **own[table]} for table in own}
        self._given = {key: entry for key, entry in given[""].items() if key in known}
        self._read("", (*AXIS_KEYS, *model.options), self._given)
        self._read("home", home_keys(model), given["home"])
        self._read("drive", model.parameters, given["drive"])
        self._read_link_and_limits()
        self._require()
        self.settings = self._build({})
        self._check_across_keys()

    def complain(self, problem: Problem) -> None:
        own = ("axes", self.name, *problem.key.split("."))
        key = self._places.get(problem.key, own)
        self._report.add(key, problem.message + self._for_axis(key))

    def _for_axis(self, key: KeyPath) -> str:
        return f" (for the axis {self.name})" if key[0] == "defaults" else ""

    def _read(self, table: str, parameters: Collection[Parameter], given: Mapping[str, Entry]) -> None:
        found = by_parameter(given, parameters, self._report)
        prefix = (table,) if table else ()
        for parameter in parameters:
            key = ".".join((*prefix, parameter.key))
            entry = found.get(parameter.key)
            self._places[key] = entry.key if entry else ("axes", self.name, *prefix, *place(parameter))
            if entry:
                try:
                    self._values[key] = accept(parameter, entry.value)
                except ValueError as error:
                    self._reject(key, str(error), _stand_ins(parameter))
            elif parameter.default is not None:
                self._values[key] = parameter.default
            elif parameter.required and not (table == "drive" and self._read_only):
                self._missing(key, parameter)

    @property
    def _read_only(self) -> bool:
        return bool(self._values.get("read_only")) or "read_only" in self.wrong

    def _reject(self, key: str, message: str, stand_ins: list[Any]) -> None:
        self._report.add(self._places.get(key, ("axes", self.name, key)), message)
        self.wrong[key] = stand_ins

    def _missing(self, key: str, parameter: Parameter) -> None:
        message = f"missing, and the {self.model.name} needs it; use {parameter.allowed}"
        self._reject(key, message, _stand_ins(parameter))

    def _read_link_and_limits(self) -> None:
        self._places |= {key: self._given[key].key for key in ("link", "limits") if key in self._given}
        links = ["COM1" if scheme == "serial" else f"{scheme}://host:1" for scheme in self.model.schemes]
        try:
            self._values["link"] = read_link(self._given["link"].value, self.model)
        except KeyError:
            self._reject("link", f"missing; use {', '.join(FORMS[s] for s in self.model.schemes)}", links)
        except ValueError as error:
            self._reject("link", str(error), links)
        if entry := self._given.get("limits"):
            try:
                self._values["limits"] = read_limits(entry.value)
            except ValueError as error:
                self._reject("limits", str(error), [None])

    def _require(self) -> None:
        """Which ramps an axis needs, and which it may inherit, depends on its drive."""
        limits = self.model.limits(self._build({}).drive)
        lacking = [] if limits.jerk else ["jerk"]
        lacking += [] if limits.acceleration else ["acceleration", "deceleration"]
        for key in lacking:
            if key in self._given and self._given[key].inherited:
                self._values.pop(key, None)
        for parameter in AXIS_KEYS:
            key = parameter.key
            needed = key in ("velocity", "acceleration") and key not in lacking and not self._read_only
            if needed and key not in self._given:
                self._missing(key, parameter)

    def _build(self, trial: Mapping[str, Any]) -> AxisSettings:
        values = {**self._values, **{key: stand_ins[0] for key, stand_ins in self.wrong.items()}, **trial}
        tables: dict[str, dict[str, Any]] = {"": {}, "home": {}, "drive": {}}
        for key, value in values.items():
            table, _, name = key.rpartition(".")
            tables[table][name] = value
        own = tables[""]
        options = {p.key: own.pop(p.key) for p in self.model.options if p.key in own}
        home = HomeSettings(**tables["home"]) if "home" in self._given else None
        return AxisSettings(
            self.name, self.model.name, home=home, options=options, drive=tables["drive"], **own
        )

    def _trials(self) -> Iterator[AxisSettings]:
        for key, stand_ins in self.wrong.items():
            for value in stand_ins[1:]:
                yield self._build({key: value})

    def _check_across_keys(self) -> None:
        problems = [p for p in check_axis(self.settings, self.model) if p.key not in self.wrong]
        for trial in self._trials():
            if not problems:
                break
            found = check_axis(trial, self.model)
            problems = [problem for problem in problems if problem in found]
        for problem in problems:
            self.complain(problem)


def _stand_ins(parameter: Parameter) -> list[Setting]:
    """Allowed values that between them cover what the author may have meant."""
    values: list[Setting] = [] if parameter.default is None else [parameter.default]
    values += parameter.choices or [parameter.type(end) for end in parameter.range or ()]
    if parameter.type is bool:
        values += [False, True]
    return values or [parameter.type(1)]
