"""Checks that several methods share. Each raises `Refused`."""

from typing import TypeAlias

from gateway.drives.amci import command_words as command
from gateway.drives.amci.driver import AmciDriver
from gateway.drives.amci.parameters import Function
from gateway.drives.words import Field
from gateway.errors import Reason, Refused
from gateway.motion.methods import Argument
from gateway.motion.request import Request
from gateway.motion.tags import Type

Call: TypeAlias = Request[AmciDriver]

#: The handle of a move that the drive cannot resume.
NOT_RESUMABLE = object()


def flag(name: str, description: str) -> Argument:
    return Argument(name, description, Type.BOOLEAN, optional=True)


ON_INPUT = flag("OnInput", 'Wait for the "start-move" input, and then run once.')


def start_bits(call: Call) -> tuple[Field, ...]:
    """The bit that makes a move wait for its input, if the call asks for that."""
    if not call.flag("OnInput"):
        return ()
    call.driver.need_input(Function.START_MOVE)
    return (command.INDEXED,)


def need_encoder(call: Call) -> float:
    """Returns the steps in one count."""
    if not (scale := call.driver.setup.steps_per_count):
        raise Refused(Reason.INVALID_STATE, "the drive has no encoder; set encoder_counts_per_turn")
    return scale


def encoder_counts(call: Call, name: str) -> int:
    """A position or distance argument, in counts of the encoder."""
    scale, (low, high) = need_encoder(call), call.limits.position
    counts = round(call.number(name) * call.settings.steps_per_unit / scale)
    if not low <= counts <= high:
        span = call.settings.show_range((low * scale, high * scale))
        raise Refused(Reason.OUT_OF_RANGE, f"the encoder's positions are {span}")
    return counts


def need_no_override(call: Call) -> None:
    """For a block whose word 8 is taken. The move would quietly run at the configured current or torque."""
    traits = call.driver.traits
    if call.driver.record.override and not traits.keeps_override:
        method = "SetTorqueLimit" if traits.servo else "SetCurrent"
        raise Refused(Reason.INVALID_STATE, f"this move cannot keep what {method} set; call it with 0 first")


def need_configured(call: Call) -> None:
    """As `need_healthy`, for a method that also works during a fault."""
    if call.status.mismatch:
        raise Refused(Reason.INVALID_STATE, f"configuration mismatch: {call.status.mismatch}")
