"""The ten input words in command mode. A field that only some models have is in their list alone."""

from gateway.drives.words import Field

MOVING_CW = Field("MovingCw", 0, 0, "The motor turns clockwise, and the position rises.")
MOVING_CCW = Field("MovingCcw", 0, 1, "The motor turns counter-clockwise, and the position falls.")
IN_HOLD = Field("InHoldState", 0, 2, "A move was ended by a Hold command.")
STOPPED = Field("Stopped", 0, 3, "The motor stands, for whatever reason.")
AT_HOME = Field("AtHome", 0, 4, "The last command was homing, and it succeeded.")
ACCELERATING = Field("Accelerating", 0, 5, "The move is gaining speed.")
DECELERATING = Field("Decelerating", 0, 6, "The move is losing speed.")
MOVE_COMPLETE = Field("MoveComplete", 0, 7, "The last move ran to its end.")
IN_ASSEMBLED_MODE = Field("InAssembledMode", 0, 8, "The drive is taking a list of segments.")
WAITING_FOR_SEGMENT = Field("WaitingForSegment", 0, 9, "The drive is ready for the next segment.")
POSITION_INVALID = Field("PositionInvalid", 0, 10, "The drive does not trust its position.")
INPUT_ERROR = Field("InputError", 0, 11, "A limit switch or the emergency stop input stopped the drive.")
COMMAND_ERROR = Field("CommandError", 0, 12, "The drive rejected a command.")
CONFIGURATION_ERROR = Field("ConfigurationError", 0, 13, "The drive holds no valid configuration.")
MODULE_OK = Field("ModuleOk", 0, 14, "The drive has no internal fault.")
CONFIGURATION_MODE = Field("ConfigurationMode", 0, 15, "The input words are configuration, not status.")

INPUTS = tuple(Field(f"Input{n + 1}Active", 1, n, f"Input {n + 1} is in its active state.") for n in range(4))
HOT = Field("TemperatureAbove90", 1, 4, "The processor is above 90 °C.")
PLC_IN_PROGRAM_MODE = Field("PlcInProgramMode", 1, 5, "The controller that owns the drive is not running.")
STO_ACTIVE = Field("StoActive", 1, 5, "An STO input is off, so the motor has no power.")
CONNECTION_WAS_LOST = Field("ConnectionWasLost", 1, 6, "The Ethernet link has been down.")
DRIVER_FAULT = Field("DriverFault", 1, 7, "The power stage has a fault.")
STO_FAILURE = Field("StoFailure", 1, 8, "The STO circuit failed. Only a power cycle clears it.")
INVALID_JOG_CHANGE = Field("InvalidJogChange", 1, 9, "The drive rejected a change to running motion.")
LIMIT_CONDITION = Field("LimitCondition", 1, 10, "A move reached a limit switch.")
TORQUE_LIMIT = Field("TorqueLimit", 1, 10, "The torque is at its limit.")
HEARTBEAT = Field("Heartbeat", 1, 11, "Changes about twice a second.")
ENCODER_ERROR = Field("AbsoluteEncoderError", 1, 12, "The absolute encoder has lost count or is damaged.")
ACKNOWLEDGE = Field("CommandAcknowledge", 1, 13, "A preset or a reset has been carried out.")
OUTPUT_STATE = Field("OutputState", 1, 13, "The output conducts.")
STALL = Field("StallDetected", 1, 14, "The encoder has fallen too far behind the move.")
ENABLED = Field("DriveEnabled", 1, 15, "The power stage is enabled.")

MOTOR_CURRENT = Field("MotorCurrent", 8, 0, "The motor current in force.", 16, unit="0.1 A")
JERK = Field("AccelerationJerk", 9, 0, "The jerk parameter of the last move.", 16)
ACTUAL_CURRENT = Field("ActualCurrent", 8, 0, "The peak motor current.", 16, True, "0.01 A")
ACTUAL_VELOCITY = Field("ActualVelocity", 9, 0, "The measured speed.", 16, True, "counts/ms")

_COMMON = (
    *(MOVING_CW, MOVING_CCW, IN_HOLD, STOPPED, AT_HOME, ACCELERATING, DECELERATING, MOVE_COMPLETE),
    *(POSITION_INVALID, INPUT_ERROR, COMMAND_ERROR, CONFIGURATION_ERROR, MODULE_OK, CONFIGURATION_MODE),
    *(*INPUTS[:3], HOT, CONNECTION_WAS_LOST, DRIVER_FAULT, INVALID_JOG_CHANGE, HEARTBEAT, STALL, ENABLED),
)
_STEPPER = (
    *_COMMON,
    *(IN_ASSEMBLED_MODE, WAITING_FOR_SEGMENT, PLC_IN_PROGRAM_MODE, LIMIT_CONDITION, MOTOR_CURRENT, JERK),
)
SD4840E2 = (*_STEPPER, OUTPUT_STATE)
SMD34E2 = (*_STEPPER, ENCODER_ERROR, ACKNOWLEDGE)
SV160E2 = (
    *(*_COMMON, INPUTS[3], STO_ACTIVE, STO_FAILURE, TORQUE_LIMIT, ENCODER_ERROR, ACKNOWLEDGE),
    *(ACTUAL_CURRENT, ACTUAL_VELOCITY),
)

#: The values that take two words: name, first word and description.
PAIRS = (
    ("MotorPosition", 2, "The position that the drive's profile has reached, in steps."),
    ("EncoderPosition", 4, "The encoder's position, in counts."),
    ("CapturedPosition", 6, "The encoder's position as an input latched it, in counts."),
)
