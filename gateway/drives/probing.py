"""What `probe` learns about a link. Each drive family offers one `Prober`."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field

from gateway.links.address import Address
from gateway.motion.parameters import Setting


@dataclass(frozen=True, slots=True)
class FoundAxis:
    """One `[axes.NAME]` table to paste. `keys` holds all that `check` requires but `link`.

    `remarks` puts a comment beside a key, such as `model` or `drive.motor_current`, where the value is a
    guess that the user must confirm.
    """

    name: str
    keys: Mapping[str, Setting]
    drive: Mapping[str, Setting] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Finding:
    """What answered, as lines for a person, and the axes that could be set up on it."""

    lines: tuple[str, ...]
    axes: tuple[FoundAxis, ...] = ()


#: Called with the link, a timeout in seconds, and the options given (such as `baud` and `line`). Returns
#: None if what answers is not of its family, raises `LinkLost` if nothing does, and changes nothing.
Prober = Callable[[Address, float, Mapping[str, Setting]], Awaitable[Finding | None]]
