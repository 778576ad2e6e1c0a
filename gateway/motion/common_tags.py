"""The tags that every axis has, and the optional `Status` tags that a model may add."""

from gateway.motion.tags import Quantity, Tag, Type

_BOOL, _TEXT, _COUNT = Type.BOOLEAN, Type.STRING, Type.UINT32


def _own(name: str, type_: Type, description: str) -> Tag:
    return Tag(name, type_, description, from_drive=False)


def _position(name: str, description: str, *, from_drive: bool = True) -> Tag:
    return Tag(name, Type.DOUBLE, description, Quantity.POSITION, from_drive=from_drive)


COMMON_TAGS = (
    _own("Status.Connected", _BOOL, "The drive answers."),
    _own("Status.InService", _BOOL, "False while an engineer has taken the axis out of service."),
    _own(
        "Status.State",
        Type.INT32,
        "0 Offline, 1 Disabled, 2 Standstill, 3 Homing, 4 DiscreteMotion, 5 ContinuousMotion, "
        "6 SynchronizedMotion, 7 Stopping, 8 ErrorStop.",
    ),
    _own("Status.StateText", _TEXT, "The name of the state."),
    _position("Status.Position", "Where the axis is: the encoder on a servo, the step count on a stepper."),
    Tag("Status.Velocity", Type.DOUBLE, "Signed speed of the axis.", Quantity.VELOCITY),
    _position("Status.Target", "Where the latest move with a known end was sent.", from_drive=False),
    _own("Status.Unit", _TEXT, "The unit of positions and distances."),
    Tag("Status.Enabled", _BOOL, "The motor is energised."),
    Tag("Status.Moving", _BOOL, "The drive reports motion."),
    Tag("Status.PositionValid", _BOOL, "The axis was homed or its position set, and has not lost it."),
    Tag("Status.LimitPositive", _BOOL, "The limit switch at the positive end is active."),
    Tag("Status.LimitNegative", _BOOL, "The limit switch at the negative end is active."),
    Tag("Status.Fault", _BOOL, "The axis is in ErrorStop and needs Reset."),
    Tag("Status.FaultText", _TEXT, "The cause of the fault."),
    Tag("Status.Warning", _BOOL, "Something needs attention but does not stop the axis."),
    Tag("Status.WarningText", _TEXT, "The cause of the warning."),
    Tag("Status.ConfigMismatch", _BOOL, "The drive may not hold our configuration, so motion is refused."),
    _own("Command.Id", _COUNT, "The id of the latest accepted command; 0 before the first."),
    _own("Command.Name", _TEXT, "The method that started it."),
    _own("Command.Busy", _BOOL, "It is still running."),
    _own("Command.Done", _BOOL, "The drive reported it finished."),
    _own("Command.Aborted", _BOOL, "It was stopped."),
    _own("Command.Error", _BOOL, "It failed, or its outcome is unknown."),
    _own("Command.Message", _TEXT, "Why it ended as it did."),
    _own("Command.Refusal", _TEXT, "Why the latest refused call was refused."),
    _own("Diagnostics.Polls", _COUNT, "Status reads that the drive answered. Wraps at 2³²."),
    _own("Diagnostics.Timeouts", _COUNT, "Times that the drive stopped answering, or did not start to."),
    _own("Diagnostics.Reconnects", _COUNT, "Times that the link came back after a loss."),
    Tag("Diagnostics.RoundTripMs", Type.DOUBLE, "Time that a recent poll took.", "ms", (0, 60_000), False),
    _own("Diagnostics.LastError", _TEXT, "The latest link error."),
    _own("Diagnostics.LastErrorTime", Type.DATETIME, "When it happened; 1601-01-01 if there was none."),
)

# A model lists those that it has in `Model.tags`, and fills the `DriveStatus` field of the same name.
COMMANDED_POSITION = _position("Status.CommandedPosition", "Where the drive's profile says the axis is.")
ENCODER_POSITION = _position("Status.EncoderPosition", "Where the encoder says the axis is.")
CAPTURED_POSITION = _position("Status.CapturedPosition", "The position latched by an input.")
HELD = Tag("Status.Held", _BOOL, "A move is held and can be resumed.")
STO_ACTIVE = Tag("Status.StoActive", _BOOL, "Safe torque off is active.")
STALLED = Tag("Status.Stalled", _BOOL, "The drive detected a stall.")
OVERHEATED = Tag("Status.Overheated", _BOOL, "The drive reports a high temperature.")
