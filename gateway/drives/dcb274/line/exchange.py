"""What the event loop and the line's thread hand each other."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from itertools import count

from gateway.drives.dcb274.commands import READ_FLAGS
from gateway.errors import CommandFailed, LinkLost

tickets = count()


class Unanswered(LinkLost):
    """The controller did not answer to its name. Nothing was carried out."""


class Garbled(CommandFailed):
    """The exchange went wrong, and a command may or may not have been carried out."""


class Kind(Enum):
    QUERY = auto()  # changes nothing and returns a number
    STOP = auto()  # may be repeated
    COMMAND = auto()  # takes effect at most once
    GO = auto()  # a command that leaves the controller deaf while its program runs
    WATCH = auto()  # a query for which silence is the usual answer
    STORE = auto()  # opens program mode, or is an instruction for it
    LISTING = auto()
    INTERRUPT = auto()  # a bare `@`, for a running program
    ESCAPE = auto()


REPEATABLE = (Kind.QUERY, Kind.STOP, Kind.LISTING)
ONCE = (Kind.COMMAND, Kind.GO, Kind.STORE)
_STOPS = (Kind.STOP, Kind.INTERRUPT, Kind.ESCAPE)


class Rank(IntEnum):
    """The lowest goes first."""

    STOP = 0
    COMMAND = 1
    MOVING = 2
    IDLE = 3


@dataclass(slots=True, eq=False)
class Station:
    """One controller's place on a line. Each field is written by one thread only."""

    name: str
    timeout: float
    # By the event loop.
    moving: bool = False
    watched: bool = False  # a command waits for its next readings
    guarded: bool = False  # in endless motion, which only its readings keep inside the soft limits
    commanding: bool = False  # a command is being sent, or waits for the poll in progress
    ticket: int = 0  # the exchanges of one poll share it, and so keep their place in the queue
    # By the line's thread.
    absent: bool = False
    lapses: int = 0  # times that it missed a character, as it would with its supply off
    storing: bool = False  # in program mode


@dataclass(slots=True, eq=False)
class Exchange:
    """One line to one controller. `text` comes from `spell`."""

    station: Station
    kind: Kind
    text: str = ""
    #: The line's escapes and the station's lapses as the sender last saw them. A command is not sent if
    #: either has changed, since the controller may no longer be as the sender thinks.
    epoch: tuple[int, int] | None = None
    ticket: int = field(default_factory=tickets.__next__)
    withdrawn: bool = False
    attempts: int = 0
    first_tried_at: float = 0.0

    @property
    def harmful_in_part(self) -> bool:
        """Whether a line feed after only a part of it could do harm. `l12` sets flags; `l128` reads them."""
        return self.kind in ONCE or self.kind is Kind.LISTING or self.text == READ_FLAGS

    @property
    def rank(self) -> Rank:
        station = self.station
        if self.kind in _STOPS:
            return Rank.STOP
        if station.commanding and not self.attempts:  # a silent axis must not starve the moving ones
            return Rank.COMMAND
        return Rank.MOVING if station.moving or station.watched or station.commanding else Rank.IDLE
