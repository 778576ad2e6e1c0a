"""The states of an axis and the outcomes of a command."""

from enum import Enum, IntEnum


class State(IntEnum):
    """PLCopen Motion Control's states, and Offline. The names are what `Status.StateText` shows."""

    Offline = 0
    Disabled = 1
    Standstill = 2
    Homing = 3
    DiscreteMotion = 4
    ContinuousMotion = 5
    SynchronizedMotion = 6
    Stopping = 7
    ErrorStop = 8


class Outcome(Enum):
    """Exactly one of these holds for a command, and it leaves BUSY once."""

    BUSY = "Busy"
    DONE = "Done"
    ABORTED = "Aborted"
    ERROR = "Error"


class Halt(IntEnum):
    """How hard to stop. A harder stop replaces a softer one, never the reverse."""

    NONE = 0
    RAMP = 1
    ABORT = 2
