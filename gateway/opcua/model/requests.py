"""Which `Request` tags stand for a model's methods."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from gateway.motion.callers import Role
from gateway.motion.methods import Argument, Method
from gateway.motion.tags import Tag, Type

JOG_POSITIVE, JOG_NEGATIVE = "Request.JogPositive", "Request.JogNegative"
VELOCITY = "Request.Velocity"
JOG_TAGS = tuple(
    Tag(name, Type.BOOLEAN, f"Keep writing true to jog {way} at Request.Velocity; write false to stop.")
    for name, way in ((JOG_POSITIVE, "forward"), (JOG_NEGATIVE, "backward"))
)

_SHARED = {
    "Position": "The position for the next call by tag.",
    "Distance": "The signed distance for the next call by tag.",
    "Velocity": "The speed for the next call by tag, signed for endless motion; 0 for the configured one.",
    "Acceleration": "The acceleration for the next call by tag; 0 for the configured one.",
    "Deceleration": "The deceleration for the next call by tag; 0 for the configured one.",
}


@dataclass(frozen=True, slots=True)
class Holder:
    """A tag that holds an argument until a trigger latches it."""

    tag: Tag
    argument: Argument
    role: Role


@dataclass(frozen=True, slots=True)
class Trigger:
    """A Boolean that calls a method with the values of the `holders` that it names."""

    tag: Tag
    method: Method
    holders: tuple[str, ...]


class RequestTable:
    """Methods share `Request.NAME` where the argument means the same, else it is `Request.METHODNAME`."""

    def __init__(self, methods: Iterable[Method]) -> None:
        scalar = [method for method in methods if not any(a.array for a in method.arguments)]
        self._taken = {f"Request.{method.name}" for method in scalar} | {JOG_POSITIVE, JOG_NEGATIVE}
        self.holders: dict[str, Holder] = {}
        self.triggers: dict[str, Trigger] = {}
        for method in scalar:
            names = tuple(self._holder(method, argument) for argument in method.arguments)
            given = f" with {', '.join(names)}" if names else ""
            text = f"Write true to call {method.name}{given}. {method.description}"
            tag = Tag(f"Request.{method.name}", Type.BOOLEAN, text)
            self.triggers[tag.name] = Trigger(tag, method, names)

    def _holder(self, method: Method, argument: Argument) -> str:
        name = f"Request.{argument.name}"
        other = self.holders.get(name)
        if name in self._taken or (
            other and (other.tag.type, other.tag.unit) != (argument.type, argument.unit)
        ):
            name, other = f"Request.{method.name}{argument.name}", None
        meaning = f": {argument.description}"
        text, role = f"For {method.name}{meaning}", min(method.role, other.role if other else method.role)
        if other and meaning in other.tag.description:
            text = other.tag.description.replace(meaning, f", {method.name}{meaning}")
        elif other:
            text = f"{other.tag.description} {text}"
        tag = Tag(name, argument.type, _SHARED.get(name.removeprefix("Request."), text), argument.unit)
        self.holders[name] = Holder(tag, replace(argument, optional=False), role)
        return name
