"""How a method is declared, and how its arguments are checked."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from gateway.errors import Reason, Refused
from gateway.motion.actions import Action, Amendment
from gateway.motion.callers import Role
from gateway.motion.states import Halt
from gateway.motion.tags import Quantity, Type

if TYPE_CHECKING:
    from gateway.motion.request import Request

ArgumentValue: TypeAlias = bool | float | str | tuple[float, ...] | None
Plan: TypeAlias = Action | Amendment | Halt


@dataclass(frozen=True, slots=True)
class Argument:
    """A Double, a Boolean or a String, or an array of Double. Optional ones come last."""

    name: str
    description: str
    type: Type = Type.DOUBLE
    unit: str | Quantity = ""
    optional: bool = False
    array: bool = False

    def accept(self, value: object) -> ArgumentValue:
        if value is None and self.optional:
            return None
        if self.array:
            if not isinstance(value, list | tuple):
                raise self._wrong(value, "an array of numbers")
            return tuple(self._number(item) for item in value)
        if self.type is Type.STRING:
            if not isinstance(value, str):
                raise self._wrong(value, "text")
            return value
        if self.type is Type.BOOLEAN:
            if not isinstance(value, int | float) or value not in (0, 1):
                raise self._wrong(value, "true or false")
            return bool(value)
        return self._number(value)

    def _number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise self._wrong(value, "a finite number")
        if abs(value) > 1e15:  # past every drive's range, and keeps later arithmetic finite
            raise Refused(Reason.OUT_OF_RANGE, f"{self.name} is past the range of any drive")
        return float(value)

    def _wrong(self, value: object, wanted: str) -> Refused:
        return Refused(Reason.INVALID_ARGUMENT, f"{self.name} must be {wanted}, not {value!r:.40}")


@dataclass(frozen=True, slots=True)
class Method:
    """One method of an axis. `plan` checks the request, raising `Refused`, and changes nothing.

    The axis has checked the role, `read_only`, the lock, the arguments' types and the link by then.
    `plan` is None for the few methods that the axis carries out by itself.
    """

    name: str
    description: str
    plan: "Callable[[Request[Any]], Plan] | None"
    arguments: tuple[Argument, ...] = ()
    role: Role = Role.OPERATOR

    def accept(self, values: Sequence[object]) -> dict[str, ArgumentValue]:
        """Return the arguments by name; one that was left out is None."""
        names = [argument.name for argument in self.arguments]
        if len(values) > len(names):
            takes = f"at most {', '.join(names)}" if names else "no arguments"
            raise Refused(Reason.TOO_MANY_ARGUMENTS, f"it takes {takes}")
        if missing := [a.name for a in self.arguments[len(values) :] if not a.optional]:
            raise Refused(Reason.ARGUMENTS_MISSING, f"it needs {', '.join(missing)}")
        padded = [*values, *[None] * (len(names) - len(values))]
        return {a.name: a.accept(value) for a, value in zip(self.arguments, padded, strict=True)}


POSITION = Argument("Position", "A position on the axis.", unit=Quantity.POSITION)
DISTANCE = Argument("Distance", "A signed distance from where the axis stands.", unit=Quantity.POSITION)
SIGNED_VELOCITY = Argument("Velocity", "A signed speed.", unit=Quantity.VELOCITY)
VELOCITY = Argument("Velocity", "The speed; 0 for the configured one.", unit=Quantity.VELOCITY, optional=True)
RAMPS = (
    Argument("Acceleration", "0 for the configured one.", unit=Quantity.ACCELERATION, optional=True),
    Argument("Deceleration", "0 for the configured one.", unit=Quantity.ACCELERATION, optional=True),
)
PROFILE = (VELOCITY, *RAMPS)
