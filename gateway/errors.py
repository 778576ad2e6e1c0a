"""The ways a request can fail, told apart by whose fault it is."""

from enum import Enum


class Reason(Enum):
    """Why a call was refused. The value is the name of its OPC UA status code."""

    INVALID_ARGUMENT = "BadInvalidArgument"
    ARGUMENTS_MISSING = "BadArgumentsMissing"
    TOO_MANY_ARGUMENTS = "BadTooManyArguments"
    OUT_OF_RANGE = "BadOutOfRange"
    INVALID_STATE = "BadInvalidState"
    NO_COMMUNICATION = "BadNoCommunication"
    ACCESS_DENIED = "BadUserAccessDenied"
    NOT_EXECUTABLE = "BadNotExecutable"
    NOT_WRITABLE = "BadNotWritable"
    LOCKED = "BadLocked"
    NOT_SUPPORTED = "BadNotSupported"


class Refused(Exception):
    """The caller asked for something that cannot be done now. Nothing was sent to the drive."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class CommandFailed(Exception):
    """The drive did not do what was asked, and nothing is wrong with the axis: Error, but no ErrorStop."""


class DriveFault(Exception):
    """A fault or a limit switch ended the command: Error, and ErrorStop until Reset."""


class Halted(Exception):
    """Motion ended with no stop from a client, and nothing is wrong with the axis: Aborted."""


class LinkLost(Exception):
    """The drive cannot be reached, or what answers cannot be trusted. The axis goes offline and retries."""


class UserError(Exception):
    """Something the user can put right. The command line prints it as one line, with no traceback."""

    exit_status = 1


class UsageError(UserError):
    """A mistake in the command line or the configuration."""

    exit_status = 2
