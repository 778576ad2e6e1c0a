"""Fills the docs' reference tables from the models' declarations: `python -m tests.docs.tables`."""

import json
import re
from pathlib import Path

from gateway.drives.catalog import models
from gateway.motion.tags import Quantity

ROOT = Path(__file__).parents[2]
_TABLE = re.compile(
    r"(<!-- table: (parameters|options|methods|tags) (\S+) -->\n).*?(<!-- end table -->)", re.S
)


def pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def _settings(parameters):
    yield "key", "allowed", "default", "meaning"
    for parameter in parameters:
        key = "{}[{}].{}".format(*parameter.path) if parameter.path else parameter.key
        default = "none" if parameter.default is None else f"`{json.dumps(parameter.default)}`"
        yield (
            f"`{key}`",
            parameter.allowed,
            "required" if parameter.required else default,
            parameter.description,
        )


def _methods(model):
    yield "method", "role", "does"
    for method in model.methods:
        names = ", ".join(f"[{a.name}]" if a.optional else a.name for a in method.arguments)
        yield f"`{method.name}({names})`", method.role.name.lower(), method.description


def _tags(model):
    yield "tag", "type", "meaning"
    for tag in model.tags:
        unit = tag.unit.value.format("unit") if isinstance(tag.unit, Quantity) else tag.unit
        yield f"`{tag.name}`", tag.type.value + (f", {unit}" if unit else ""), tag.description


def _table(match):
    opening, kind, name, closing = match.groups()
    model = models()[name]
    head, *rows = {"methods": _methods, "tags": _tags}.get(kind, lambda m: _settings(getattr(m, kind)))(model)
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in (head, *rows)]
    return "".join([opening, "\n", lines[0], "|---" * len(head) + "|\n", *lines[1:], "\n", closing])


def filled(page):
    return _TABLE.sub(_table, page.read_text())


if __name__ == "__main__":
    for page in pages():
        if (text := filled(page)) != page.read_text():
            page.write_text(text)
