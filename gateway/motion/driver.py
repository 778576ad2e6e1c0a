"""What the axis asks of a driver. Everything here is in the drive's steps and the drive's direction.

The rules that make the promises hold:

- The axis calls `poll` in a loop, and runs at most one verb beside it, as a task of its own.
- A verb returns when the drive has reported that it finished. It watches the drive through
  `next_status`, and never polls by itself.
- A verb can be cancelled at any `await`, and `stop` or `abort` follows at once. So a verb notes what it
  is about to write before it writes, does no I/O while it unwinds, and never repeats a command.
- A verb raises `DriveFault`, `CommandFailed`, `Halted` or `LinkLost`. After any of them in a move, and
  after a new fault in the status, the axis calls `stop`.
- On a `read_only` axis only `connect`, `prepare`, `poll` and `close` are called, and none may write.
"""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from gateway.motion.parameters import Setting
from gateway.motion.settings import AxisSettings
from gateway.motion.tags import Board

T = TypeVar("T")


class DriveStatus(NamedTuple):
    """One reading of the drive. The fields that change on every poll of a move come first."""

    position: int
    velocity: float | None = None  # signed steps/s; None has the axis derive it from the position
    commanded_position: float | None = None
    encoder_position: float | None = None  # scaled to steps
    enabled: bool = False
    moving: bool = False
    position_valid: bool = False
    limit_positive: bool = False
    limit_negative: bool = False
    fault: str = ""  # puts the axis in ErrorStop; must clear on `reset`, even on a limit switch
    warning: str = ""
    mismatch: str = ""  # why the drive may not hold our configuration; motion is refused meanwhile
    needs_owner: bool = False  # endless or armed motion is set in the drive; stopped if no command runs
    held: bool = False
    captured_position: float | None = None
    sto_active: bool = False
    stalled: bool = False
    overheated: bool = False


@dataclass(frozen=True, slots=True)
class Profile:
    """A speed and its ramps, all positive, in steps/s, steps/s² and steps/s³. A jerk of 0 is linear."""

    velocity: float
    acceleration: float
    deceleration: float
    jerk: float = 0.0


@dataclass(frozen=True, slots=True)
class Homing:
    """One homing run. `direction` is 1 or -1, and `position` is what the axis must read at its end."""

    method: str
    direction: int
    profile: Profile
    position: int


@dataclass(frozen=True, slots=True)
class DriveLimits:
    """What a drive can run with its present parameters. Each range includes both ends.

    `acceleration` is None where the ramp is a drive parameter; `fixed_ramp` is then a figure in steps/s²
    that the real ramp is never gentler than.
    """

    velocity: tuple[float, float]
    acceleration: tuple[float, float] | None
    position: tuple[int, int]
    distance: tuple[int, int]
    fixed_ramp: float = 0.0
    jerk: bool = False


class Memory(Protocol):
    """What one axis keeps in the state directory. Values are plain JSON data."""

    @property
    def folder(self) -> Path | None:
        """Where a driver may keep a file that `put` is too slow for. It may not exist yet."""

    def get(self, key: str) -> Any: ...

    async def put(self, key: str, value: Any) -> None:
        """Return once the value is on disk. None removes the key. Raises OSError if it cannot be kept."""


class Shared:
    """The objects that several axes of one gateway use together, such as a serial line or a station."""

    def __init__(self) -> None:
        self._objects: dict[object, Any] = {}

    def get(self, key: object, create: Callable[[], T]) -> T:
        if key not in self._objects:
            self._objects[key] = create()
        found: T = self._objects[key]
        return found

    def forget(self, key: object) -> None:
        """Drop an object. Its last user calls this as it closes."""
        self._objects.pop(key, None)


# Called with "sent" or "received", the raw words or characters, and their meaning by name.
Trace = Callable[[str, str, Mapping[str, object]], None]


@dataclass(frozen=True, slots=True)
class Context:
    """What the axis hands to its driver."""

    settings: AxisSettings  # `settings.drive` is the file's table; `Driver.parameters` is what applies
    parameters: Mapping[str, Setting]
    board: Board  # for the model's own tags and its nameplate
    memory: Memory
    shared: Shared
    trace: Trace | None
    next_status: Callable[[], Awaitable[DriveStatus]]  # the result of a poll that starts after the call
    read_back: Callable[[Mapping[str, Setting]], None]  # shows values that the drive holds in Drive.Config
    stop_sent: Callable[[], None]  # call when the first write of a stop is out, for the latency metric


class Driver(ABC):
    """The handshakes of one model. Constructing one does no I/O."""

    #: The longest pause between attempts to connect, in seconds.
    retry_interval = 0.5

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings = context.settings
        self.parameters = context.parameters  # the axis replaces it once `apply_config` has succeeded
        self.next_status = context.next_status

    @abstractmethod
    async def connect(self) -> None:
        """Open the link and do the least that `poll` and `stop` need. Changes nothing in the drive."""

    @abstractmethod
    async def prepare(self) -> None:
        """Adopt or configure the drive. Runs after `connect` and any stop that was owed; then we are online.

        It is a verb: polls run beside it, and a stop may cancel it, after which it is called again.
        """

    @abstractmethod
    async def poll(self) -> DriveStatus:
        """Read the drive once and update the model's tags. Raise `LinkLost` for a power cycle too."""

    @abstractmethod
    async def disconnect(self) -> None:
        """Let go of the link after it was lost, or before `close`. Never raises."""

    async def close(self) -> None:  # noqa: B027 - a driver that shares nothing has nothing to do
        """Give up what is shared with other axes. The driver is not used again."""

    @abstractmethod
    async def enable(self) -> None: ...

    @abstractmethod
    async def disable(self) -> None:
        """Take the current off. The axis has been stopped first."""

    @abstractmethod
    async def reset(self) -> None:
        """Clear faults, without moving and without enabling."""

    @abstractmethod
    async def home(self, homing: Homing) -> None: ...

    @abstractmethod
    async def set_position(self, position: int) -> None: ...

    @abstractmethod
    async def move_to(self, target: int, profile: Profile) -> None: ...

    @abstractmethod
    async def move_by(self, distance: int, profile: Profile) -> None:
        """Move from where the axis stands. The distance may be 0."""

    @abstractmethod
    async def run(self, direction: int, profile: Profile) -> None:
        """Start endless motion, or change its speed. Returns once the drive runs with it.

        The axis calls `stop` before it changes the direction.
        """

    @abstractmethod
    async def stop(self) -> None:
        """Ramp down whatever runs, even if it is not ours, and leave nothing armed or resumable.

        Its first write goes out at once with stop priority. It returns when the axis stands. It works
        in every state, also disabled, faulted, unconfigured and before `prepare`.
        """

    @abstractmethod
    async def abort(self) -> None:
        """As `stop`, by the fastest means that keeps torque."""

    @abstractmethod
    async def apply_config(self, parameters: Mapping[str, Setting]) -> None:
        """Write these parameters to the disabled drive and verify them."""

    def vet(self, method: str, direction: int, profile: Profile | None) -> None:  # noqa: B027 - optional
        """Raise `Refused` for a common method that the drive cannot run now. `direction` is 1, -1 or 0."""

    def vet_target(self, target: int) -> None:  # noqa: B027 - optional
        """Raise `Refused` if a finite move to this target cannot be run."""

    @property
    def detour(self) -> int:
        """Steps that a finite move may travel beyond its distance."""
        return 0

    @property
    def torque_needs_link(self) -> bool:
        """Whether the drive may take the motor's current off when it no longer hears from us."""
        return False

    @property
    def reaction_time(self) -> float:
        """Seconds from the decision to stop until the drive starts to brake, at worst."""
        return 0.06

    @property
    def starting_speed(self) -> float:
        """The speed in steps/s to which the drive jumps with no ramp."""
        return 0.0

    def braking_distance(self, speed: float, profile: Profile) -> float:
        """Steps that the drive covers while it brakes from `speed`, at worst."""
        distance = speed * speed / (2 * profile.deceleration)
        if profile.jerk:
            distance += speed * profile.deceleration / profile.jerk
        return distance
