"""What a tag is, and the board on which an axis keeps its tags' values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from typing import TypeAlias


class Type(Enum):
    """The scalar types that every SCADA package reads correctly. The value is the OPC UA name."""

    BOOLEAN = "Boolean"
    INT16 = "Int16"
    UINT16 = "UInt16"
    INT32 = "Int32"
    UINT32 = "UInt32"
    DOUBLE = "Double"
    STRING = "String"
    DATETIME = "DateTime"


class Bad(Enum):
    """Stands in for a value that is not known. The value is the name of its OPC UA status code."""

    NO_COMMUNICATION = "BadNoCommunication"
    OUT_OF_SERVICE = "BadOutOfService"
    NOT_READ = "BadWaitingForInitialData"


class Quantity(Enum):
    """A quantity in the axis's own unit. The value is the unit's pattern."""

    POSITION = "{}"
    VELOCITY = "{}/s"
    ACCELERATION = "{}/s²"


Value: TypeAlias = bool | int | float | str | datetime | Bad


@dataclass(frozen=True, slots=True)
class Tag:
    """One variable under an axis, named by its dotted path, such as `Status.Position`.

    A tag with a `unit` is analog and needs a `range`, unless the unit is a `Quantity`, whose range
    comes from the axis's settings. A tag that is `from_drive` turns Bad while the drive is silent.
    """

    name: str
    type: Type
    description: str
    unit: str | Quantity = ""
    range: tuple[float, float] | None = None
    from_drive: bool = True


class Board:
    """The current value of each tag of one axis. Hands on only what changed, in the order it changed."""

    __slots__ = ("_changed", "_from_drive", "_hidden", "_publish", "values")

    def __init__(self, tags: Iterable[Tag]) -> None:
        self.values: dict[str, Value] = {}
        self._from_drive: list[str] = []
        self._changed: dict[str, Value] = {}
        self._hidden: dict[str, Value] = {}
        self._publish: Callable[[Mapping[str, Value]], None] | None = None
        for tag in tags:
            self.values[tag.name] = Bad.NOT_READ
            if tag.from_drive:
                self._from_drive.append(tag.name)

    def attach(self, publish: Callable[[Mapping[str, Value]], None]) -> None:
        """Send every value to `publish` now, and from then on each batch of changes."""
        self._publish = publish
        self._changed = dict(self.values)
        self.flush()

    def set(self, name: str, value: Value) -> None:
        if self._hidden and name in self._hidden:
            self._hidden[name] = value
        elif self.values[name] != value:
            self.values[name] = self._changed[name] = value

    def update(self, values: Mapping[str, Value]) -> None:
        for name, value in values.items():
            self.set(name, value)

    def hide(self, status: Bad) -> None:
        """Show every value that comes from the drive as Bad. Values set meanwhile wait for `show`."""
        if not self._hidden:
            self._hidden = {name: self.values[name] for name in self._from_drive}
        for name in self._from_drive:
            if self.values[name] is not status:
                self.values[name] = self._changed[name] = status

    def show(self) -> None:
        hidden, self._hidden = self._hidden, {}
        self.update(hidden)

    def flush(self) -> None:
        if self._changed and self._publish:
            changed, self._changed = self._changed, {}
            self._publish(changed)
