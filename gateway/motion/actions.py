"""What an accepted call turns into: a new command, or a change to the one that runs."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from gateway.motion.driver import Profile
from gateway.motion.states import State


@dataclass(slots=True)
class Course:
    """The speed and direction of motion whose end is not known. The axis brakes it before a soft limit.

    `direction` is 0 where the drive decides it, as in gearing; the measured velocity is then used.
    `overrun` is any further distance in steps that the motion may cover before it can stand.
    `taken` is the profile that the drive last took. It still brakes with that one while it reverses.
    """

    direction: int
    profile: Profile
    overrun: float = 0.0
    taken: Profile | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Action:
    """A command, ready to run. `run` follows the rules for a driver's verb, and may return a message."""

    run: Callable[[], Awaitable[str | None]]
    state: State | None = None  # the state while it runs; None for a command that moves nothing
    target: int | None = None  # for `Status.Target`
    timeout: float | None = 20.0  # seconds, not counted while held; None for no limit
    profile: Profile | None = None  # tells how long a stop may take
    course: Course | None = None
    dead_man: float | None = None  # stopped unless an amendment comes within this many seconds
    finite: bool = False  # may run to its end if the link is lost; all other motion is then stopped
    handle: object = None  # for the planner of a later amendment to recognise and change


@dataclass(frozen=True, slots=True)
class Amendment:
    """A change to the running command, such as a new speed or a hold.

    `apply` only changes what the command's own task reads, so one task alone writes to the drive.
    The call returns the running command's id, unless it `supersedes` it: that one then ends as Aborted
    and the motion carries on under a new id.
    """

    apply: Callable[[], None]
    supersedes: bool = False
    dead_man: float | None = None  # starts again; with None, only superseding ends the action's
    timeout: float | None = None  # if given, replaces the action's, and starts again
    profile: Profile | None = None  # if it changes a finite move's, which tells how long a stop may take
