"""What a write to one of an axis's tags does: hold an argument, call a method, jog, or stage a parameter."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic

from gateway.errors import Reason, Refused
from gateway.motion.callers import Caller, Role
from gateway.motion.latch import Latch
from gateway.motion.methods import Argument
from gateway.motion.tags import Type
from gateway.opcua.axis_view import AxisView
from gateway.opcua.model.layout import blank
from gateway.opcua.model.requests import JOG_NEGATIVE, JOG_POSITIVE, VELOCITY
from gateway.opcua.values import Sample

_JOGS = {JOG_POSITIVE: 1, JOG_NEGATIVE: -1}
_ALWAYS_SAFE = ("Stop", "Abort", "Disable")
_BUTTON = Argument("the value", "", Type.BOOLEAN)


class TagWriter:
    """Each write raises `Refused` after showing it in `Command.Refusal`."""

    def __init__(self, view: AxisView) -> None:
        self._view = view
        self._axis = view.axis
        self._cells = view.cells
        self._requests = view.layout.requests
        self._parameters = {parameter.tag_name: parameter for parameter in view.axis.model.parameters}
        self._jog: tuple[str, int] | None = None  # the button that is held, and its command
        self._jog_timeout = view.axis.settings.jog_timeout_ms / 1000
        self._pressed_at = 0.0
        self._latch = Latch(self._jog_timeout)
        for name, holder in self._requests.holders.items():
            self._cells[name].set(blank(holder.tag.type))
        for name in (*self._requests.triggers, *_JOGS):
            self._cells[name].set(False)
        for name in ("Command.Id", "Command.Busy"):
            self._cells[name].watch(self._command_changed)

    def close(self) -> None:
        for name in ("Command.Id", "Command.Busy"):
            self._cells[name].unwatch(self._command_changed)

    def arguments(self) -> dict[tuple[str, str], object]:
        """What clients have left in the argument tags, by name and unit."""
        scale, holders = self._view.scale, self._requests.holders
        values = {name: self._cells[name].sample.value for name in holders}
        return {(name, scale.unit(holders[name].tag)): value for name, value in values.items() if value}

    def restore(self, arguments: dict[tuple[str, str], object]) -> None:
        """Take over an earlier axis's arguments, except where the unit or the type has changed."""
        for (name, unit), value in arguments.items():
            holder = self._requests.holders.get(name)
            same_type = holder and type(value) is type(blank(holder.tag.type))
            if holder and same_type and self._view.scale.unit(holder.tag) == unit:
                self._cells[name].set(value)

    def is_trigger(self, path: str) -> bool:
        return path in self._requests.triggers or path in _JOGS

    def hold(self, path: str, value: object, caller: Caller) -> None:
        """Write an argument or a drive parameter."""
        if parameter := self._parameters.get(path):
            if parameter.type is bool and isinstance(value, int | float) and value in (0, 1):
                value = bool(value)
            self._axis.stage(parameter.key, value, caller)
            return
        holder = self._requests.holders[path]
        with self._refusing(f"writing {path}", caller):
            self._axis.admit(caller, holder.role, Reason.NOT_WRITABLE)
            self._cells[path].set(replace(holder.argument, name="the value").accept(value))

    def trigger(self, path: str, value: object, caller: Caller, *, spoilt: bool) -> None:
        """Write a trigger. It is `spoilt` if an argument in the same request was not taken."""
        trigger = self._requests.triggers.get(path)
        name = trigger.method.name if trigger else "Jog"
        with self._refusing(name, caller):
            if trigger:
                self._axis.admit(caller, trigger.method.role, Reason.NOT_WRITABLE, name)
            else:  # letting go of the button is a stop, which no lock forbids
                self._axis.admit(caller, Role.OPERATOR, Reason.NOT_WRITABLE, "Stop")
            pressed = _BUTTON.accept(value)
            if pressed and spoilt and name not in _ALWAYS_SAFE:
                raise Refused(Reason.INVALID_ARGUMENT, "an argument in the same write was refused")
            if pressed:
                self._latch.pass_through(path)
            else:
                self._latch.open(path)
        if not trigger:
            self._jog_button(path, bool(pressed), caller)
        elif pressed:
            # Subscribers see it rise and fall, so a client that remembers its own write learns of the reset.
            self._cells[path].set(True)
            try:
                self._axis.call(name, [self._cells[held].sample.value for held in trigger.holders], caller)
            finally:
                self._cells[path].set(False)

    def _jog_button(self, path: str, pressed: bool, caller: Caller) -> None:
        if pressed:
            speed = abs(self._cells[VELOCITY].sample.value) or self._axis.settings.velocity
            self._cells[path].set(True)
            self._pressed_at = monotonic()
            try:
                self._jog = path, self._axis.call("Jog", [_JOGS[path] * speed], caller)
                self._latch.open(path)  # a new speed ends the button's own last command
            finally:
                self._show_buttons()
        elif self._jog and self._jog[0] == path:  # else a stray false would stop somebody's move
            try:
                self._axis.call("Stop", [], caller)
            finally:
                self._jog = None
                self._show_buttons()

    def _command_changed(self, _: Sample) -> None:
        values = self._axis.values
        if self._jog and not (values["Command.Busy"] and values["Command.Id"] == self._jog[1]):
            self._latch.close(self._jog[0], self._pressed_at + self._jog_timeout)
            self._jog = None
            self._show_buttons()

    def _show_buttons(self) -> None:
        for path in _JOGS:
            self._cells[path].set(self._jog is not None and self._jog[0] == path)

    @contextmanager
    def _refusing(self, what: str, caller: Caller) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self._axis.refuse(what, refusal, caller)
