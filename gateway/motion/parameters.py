"""A model's settings, declared once for the configuration file, the `Drive.Config` tags and the docs."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from gateway.motion.tags import Tag, Type

Setting: TypeAlias = bool | int | float | str


@dataclass(frozen=True, slots=True)
class Parameter:
    """One key of an axis's `drive` table, or one model-specific key of the axis itself.

    With no `default` and not `required`, a key that is left out is absent from the settings, which
    means "keep what the drive has". `path` places the key inside an array of tables: `input1_function`
    with the path `("inputs", 0, "function")` is written `inputs = [{ function = ... }]`.
    """

    key: str
    type: type[Setting]
    description: str
    unit: str = ""
    range: tuple[float, float] | None = None
    step: float | None = None
    choices: tuple[Setting, ...] = ()
    default: Setting | None = None
    required: bool = False
    path: tuple[str, int, str] | None = None

    @property
    def tag_name(self) -> str:
        return "Drive.Config." + "".join(part.capitalize() for part in self.key.split("_"))

    @property
    def tag(self) -> Tag:
        numbers = [choice for choice in self.choices if not isinstance(choice, str)]
        span = self.range or ((min(numbers), max(numbers)) if numbers else None)
        if self.type is int:
            type_ = Type.UINT32 if span and span[1] >= 2**31 else Type.INT32
        else:
            type_ = {bool: Type.BOOLEAN, float: Type.DOUBLE, str: Type.STRING}[self.type]
        text = f"{self.description} Allowed: {self.allowed}."
        return Tag(self.tag_name, type_, text, self.unit, span, from_drive=False)

    @property
    def allowed(self) -> str:
        """What `accept` takes, in words."""
        unit = f" {self.unit}" if self.unit else ""
        if self.choices:
            return ", ".join(f'"{c}"' if isinstance(c, str) else f"{c}" for c in self.choices) + unit
        if self.range:
            steps = f" in steps of {number(self.step)}" if self.step else ""
            whole = "a whole number from " if self.type is int else ""
            return f"{whole}{number(self.range[0])} to {number(self.range[1])}{unit}{steps}"
        return {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[self.type]

    def accept(self, value: object) -> Setting:
        """Return `value` in its canonical form. Never clamps or rounds.

        Raises TypeError for the wrong kind of value and ValueError for one out of range.
        """
        problem = f"{value!r} is not allowed; use {self.allowed}"
        if self.type is bool or self.type is str:
            if not isinstance(value, self.type):
                raise TypeError(problem)
            return self._choose(value, problem) if self.choices else value
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise TypeError(problem)
        if abs(value) > 1e18 or math.isnan(value):
            raise (TypeError if isinstance(value, float) else ValueError)(problem)
        if self.type is int and value != int(value):
            raise TypeError(problem)
        if self.choices:
            return self._choose(value, problem)
        if self.step:
            # The tolerance lets a 32-bit float from a SCADA stand for the decimal that was typed.
            steps = round(value / self.step)
            if not math.isclose(value / self.step, steps, rel_tol=1e-7, abs_tol=1e-6):
                raise ValueError(problem)
            value = round(steps * self.step, 9)
        if self.range and not self.range[0] <= value <= self.range[1]:
            raise ValueError(problem)
        return self.type(value)

    def _choose(self, value: Setting, problem: str) -> Setting:
        for choice in self.choices:
            if choice == value or str(choice).casefold() == str(value).strip().casefold():
                return choice
        raise ValueError(problem)


def number(value: float) -> str:
    """A number as a message shows it: no exponent for everyday sizes and no trailing zeros."""
    return f"{value + 0.0:.10g}"
