"""Reads `[defaults]` and all the axes, and finds the mistakes among them."""

import os
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from gateway.config.axis import AxisReader, Layer, read_layer, read_limits, read_link, read_model
from gateway.config.keys import AXIS_KEYS, MOST_AXES, NAME, NAME_RULE, axis_key_names, home_keys
from gateway.config.mistakes import Report, literal, not_allowed
from gateway.config.tables import Entry, accept, by_parameter, entries
from gateway.drives.catalog import models
from gateway.links.address import DEFAULT_PORTS, parse_link
from gateway.motion.parameters import Parameter
from gateway.motion.settings import AxisSettings, Problem


def read_axes(table: Entry | None, defaults: Entry | None, report: Report) -> dict[str, AxisSettings]:
    shared = _read_for_any_model(defaults, report)
    if table is None:
        return {}
    if not isinstance(table.value, dict):
        report.add(table.key, not_allowed(table.value, "one [axes.NAME] table for each axis"))
        return {}
    if len(table.value) > MOST_AXES:
        raise report.fatal(f"there are {len(table.value)} axes, and one gateway takes at most {MOST_AXES}")
    _check_names(table.value, report)
    found = (_read_axis(name, keys, shared, report) for name, keys in table.value.items())
    readers = [reader for reader in found if reader]
    _check_links([reader for reader in readers if "link" not in reader.wrong])
    return {reader.name: reader.settings for reader in readers}


def _check_names(names: Collection[str], report: Report) -> None:
    seen: dict[str, str] = {}
    for name in names:
        key, twin = ("axes", name), seen.setdefault(name.lower(), name)
        if not NAME.fullmatch(name):
            report.add(key, f"this name is not allowed; use {NAME_RULE}, and put other text in description")
        elif twin != name:
            report.add(key, f"this name differs from {twin} only in letter case; rename one of them")
        elif sys.platform == "win32" and re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name):
            report.add(key, "Windows cannot give a file this name; choose another")


def _read_axis(name: str, keys: object, defaults: Layer, report: Report) -> AxisReader | None:
    table = Entry(keys, ("axes", name))
    if not isinstance(keys, dict):
        report.add(table.key, not_allowed(keys, "a table; an axis's keys go under [axes.NAME]"))
        return None
    given = Entry(keys["model"], (*table.key, "model")) if "model" in keys else defaults[""].get("model")
    if given and (found := read_model(given, models(), report)):
        model = models()[found]
        own = read_layer(entries(table, axis_key_names(model), report), model.parameters, report)
        return AxisReader(name, model, own, defaults, report)
    if "model" not in _read_for_any_model(table, report)[""] and not given:
        report.add((*table.key, "model"), f"missing; use {', '.join(map(literal, models()))}")
    return None


def _read_for_any_model(table: Entry | None, report: Report) -> Layer:
    """Reads `[defaults]`, or an axis of unknown model. What no model would take is a mistake."""
    catalog = models().values()
    known = dict.fromkeys(key for model in catalog for key in axis_key_names(model))
    parameters = [parameter for model in catalog for parameter in model.parameters]
    layer = read_layer(entries(table, known, report), parameters, report)
    options = [option for model in catalog for option in model.options]
    for name, keys in (("", [*AXIS_KEYS, *options]), ("home", home_keys(*catalog)), ("drive", parameters)):
        for key, entry in by_parameter(layer[name], keys, report).items():
            _need_one(entry, [partial(accept, p) for p in _named(key, keys)], report)
    if link := layer[""].get("link"):
        _need_one(link, [partial(read_link, model=None)], report)
    if limits := layer[""].get("limits"):
        _need_one(limits, [read_limits], report)
    if model := layer[""].get("model"):
        read_model(model, models(), report)
    return layer


def _named(key: str, parameters: Sequence[Parameter]) -> list[Parameter]:
    return [parameter for parameter in parameters if parameter.key == key]


def _need_one(entry: Entry, readers: Sequence[Callable[[object], object]], report: Report) -> None:
    messages = []
    for read in readers:
        try:
            read(entry.value)
        except ValueError as error:
            messages.append(str(error))
    if len(messages) == len(readers):
        report.add(entry.key, messages[0])


def _device(link: str) -> tuple[str, int]:
    """What a link reaches, as far as its text and the local file system tell."""
    address = parse_link(link)
    if address.scheme == "serial":
        port = address.host.removeprefix("\\\\.\\")
        return os.path.realpath(port) if port.startswith("/") else port.upper(), 0
    if address.host == "localhost" or address.host.startswith("127."):  # simulators differ only by port
        return address.host.replace("localhost", "127.0.0.1"), address.port
    return address.host, 0 if address.port == DEFAULT_PORTS[address.scheme] else address.port


def _check_links(readers: Sequence[AxisReader]) -> None:
    first: dict[tuple[str, int], AxisSettings] = {}
    links: dict[str, dict[str, AxisReader]] = {}
    for reader in readers:
        link = reader.settings.link
        links.setdefault(link, {})[reader.name] = reader
        other = first.setdefault(_device(link), reader.settings)
        if other.link != link:
            message = f"{reader.name} and {other.name} reach one device, as {link} and as {other.link}"
            reader.complain(Problem(reader.name, "link", f"{message}; give a device one link"))
    for group in links.values():
        _check_link(group)


def _check_link(group: Mapping[str, AxisReader]) -> None:
    axes = [reader.settings for reader in group.values()]
    for check in dict.fromkeys(reader.model.check_link for reader in group.values()):
        for problem in check(axes):
            involved = {problem.axis, *NAME.findall(problem.message)} & group.keys()
            if not any(problem.key in group[name].wrong for name in involved):  # else it is a stand-in's
                group[problem.axis].complain(problem)
