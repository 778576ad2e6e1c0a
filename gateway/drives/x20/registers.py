"""The registers of the X20SM1436's Ramp function model, their bits, and the tags that show them."""

from enum import IntEnum

from gateway.drives.words import Field, WordTable
from gateway.motion.common_tags import ENCODER_POSITION, OVERHEATED, STALLED
from gateway.motion.tags import Tag, Type

MODEL_NAME = "X20SM1436"
INT32 = (-(2**31), 2**31 - 1)


class Setup(IntEnum):
    """The acyclic registers that can be written. Only the currents can be read back."""

    HOLDING_CURRENT = 48
    NOMINAL_CURRENT = 49
    MAXIMUM_CURRENT = 50
    STALL_CONFIG = 51
    MAX_SPEED = 52
    ACCELERATION = 54
    DECELERATION = 56
    REVERSING_LOOP = 58
    FIXED_POSITION_A = 60
    FIXED_POSITION_B = 64
    HOMING_SPEED = 68
    HOMING_CONFIG = 70
    FULL_STEP_THRESHOLD = 72
    STALL_DELAY = 74
    JOLT_TIME = 75
    STALL_MIN_SPEED = 78
    GENERAL_CONFIG = 306
    LIMIT_SWITCH_CONFIG = 308
    POSITION_LIMIT_MIN = 344
    POSITION_LIMIT_MAX = 348

    @property
    def tag_name(self) -> str:
        return f"Drive.Config.Register{self.value}"


CURRENTS = (Setup.HOLDING_CURRENT, Setup.NOMINAL_CURRENT, Setup.MAXIMUM_CURRENT)


class Readable(IntEnum):
    """The acyclic registers that can only be read."""

    CONTROL_READBACK = 80
    MODE_READBACK = 82
    MOTOR_IDENTIFICATION = 84
    HOME_LATCH = 86
    ENCODER_COUNT = 90
    ENCODER_HOME_LATCH = 94
    ERROR_CODE = 98


#: For each readable register: its tag, and its width in bits.
READINGS = {
    register: (Tag(f"Drive.Status.{name}", type_, text), bits)
    for register, name, type_, bits, text in (
        (Readable.CONTROL_READBACK, "ControlReadback", Type.UINT16, 16, "The control word that it holds."),
        (Readable.MODE_READBACK, "ModeReadback", Type.INT16, 8, "The mode that it holds."),
        (
            Readable.MOTOR_IDENTIFICATION,
            "MotorIdentification",
            Type.UINT16,
            16,
            "Microseconds for the current in a winding to rise by 1 A; above 32767, a code.",
        ),
        (Readable.HOME_LATCH, "HomeLatch", Type.INT32, 32, "The step count at the home position."),
        (Readable.ENCODER_COUNT, "EncoderCount", Type.INT32, 32, "The ABR counter."),
        (Readable.ENCODER_HOME_LATCH, "EncoderHomeLatch", Type.INT32, 32, "The ABR count at home."),
        (Readable.ERROR_CODE, "ErrorCode", Type.UINT16, 16, "The most urgent error or warning; 0 for none."),
    )
}


class Mode(IntEnum):
    NONE = 0
    POSITION = 1
    SPEED = 2
    SET_HOME = -120
    REMAINING_DISTANCE = -121
    SET_POSITION = -122
    ON_INPUT = -123
    TWO_POSITION = -124
    FIXED_A = -125
    FIXED_B = -126
    HOME_POSITIVE = -127
    HOME_NEGATIVE = -128


FINITE_MODES = frozenset({Mode.POSITION, Mode.FIXED_A, Mode.FIXED_B})
HOMING_MODES = frozenset({Mode.HOME_POSITIVE, Mode.HOME_NEGATIVE})
STILL_MODES = frozenset({Mode.NONE, Mode.SET_HOME, Mode.SET_POSITION})

# What ends a homing run or triggers the remaining distance: by input, and whether on its rising edge.
EDGES = {(3, True): -125, (3, False): -126, (4, True): -121, (4, False): -122}
HOME_ON_STALL = -127
HOME_AT_ONCE = -128


class Code(IntEnum):
    """The error codes, most urgent first. The first two are faults and the rest are warnings."""

    VOLTAGE = 0x3000
    OVERTEMPERATURE = 0x4200
    NEGATIVE_LIMIT = 0xFF20
    POSITIVE_LIMIT = 0xFF21
    OVERCURRENT = 0x2300
    CURRENT_ERROR = 0xFF00
    STALL = 0xFF01


_CODE_TEXTS: dict[int, str] = {
    Code.VOLTAGE: "the supply voltage is out of range",
    Code.OVERTEMPERATURE: "the module is too hot",
    Code.OVERCURRENT: "overcurrent in a winding",
    Code.CURRENT_ERROR: "a winding does not take the set current",
    Code.STALL: "the motor stalled",
}
MEASURING, OPEN_CIRCUIT, GROUND_FAULT = 65535, 65532, range(65504, 65520)
_MEASUREMENTS = {
    0: "not measured",
    65528: "cannot be measured now",
    65529: "too small to measure",
    65530: "too hot to measure",
    OPEN_CIRCUIT: "open circuit",
    65533: "the counter is not at a multiple of four full steps",
    65534: "too large to measure",
    MEASURING: "being measured",
}


def error_text(code: int, forward: bool = True) -> str:
    """`forward` is false where the axis's direction is the reverse of the drive's."""
    if code in (Code.NEGATIVE_LIMIT, Code.POSITIVE_LIMIT):
        end = "positive" if (code == Code.POSITIVE_LIMIT) == forward else "negative"
        text = f"the {end} limit switch was reached"
    else:
        text = _CODE_TEXTS.get(code, "the drive reports an error that its manual does not list")
    return f"{text} (code 0x{code:04X})"


def identification_text(value: int) -> str:
    if 1 <= value <= 32767:
        return f"{value} µs for 1 A"
    return "ground fault" if value in GROUND_FAULT else _MEASUREMENTS.get(value, f"unknown code {value}")


_POSITION_WORDS = ("One half of the {}; see word_order.", "The other half of the {}.")

STATUS = WordTable(
    "Drive.Status",
    (*(text.format("cyclic counter") for text in _POSITION_WORDS), "The status word.", "The digital inputs."),
    (
        Field("ReadyToSwitchOn", 2, 0, "The state machine has reached Ready to switch on."),
        Field("SwitchedOn", 2, 1, "The state machine has reached Switched on."),
        Field("OperationEnabled", 2, 2, "The state machine has reached Operation enable."),
        Field("Fault", 2, 3, "An error has cut the motor off."),
        Field("VoltageEnabled", 2, 4, "The motor is powered."),
        Field("QuickStop", 2, 5, "False during a quick stop."),
        Field("SwitchOnDisabled", 2, 6, "The state machine is in Switch on disabled."),
        Field("Warning", 2, 7, "A warning waits to be acknowledged."),
        Field("Remote", 2, 9, "Always true on a running module."),
        Field("TargetReached", 2, 10, "The mode's action has ended; with Stop set, the axis stands."),
        Field("InternalLimitActive", 2, 11, "The module's own software limit is violated."),
        Field("SetpointAcknowledge", 2, 12, "The generator has taken the new setpoint."),
        Field("MotorLoad", 2, 13, "0 (stalled) to 7 (no load), if show_motor_load is on.", width=3),
    ),
)
COMMAND = WordTable(
    "Drive.Command",
    (*(text.format("setpoint") for text in _POSITION_WORDS), "The control word.", "The mode."),
    (
        Field("SwitchOn", 2, 0, "Part of the command to the state machine."),
        Field("EnableVoltage", 2, 1, "Part of the command to the state machine."),
        Field("QuickStop", 2, 2, "False asks for a quick stop, which ends with the motor off."),
        Field("EnableOperation", 2, 3, "Part of the command to the state machine."),
        Field("NewSetpoint", 2, 4, "A rising edge hands the setpoint to the generator."),
        Field("ChangeSetImmediately", 2, 5, "The new setpoint replaces the one being approached."),
        Field("Relative", 2, 6, "The setpoint is added to the last one."),
        Field("FaultReset", 2, 7, "A rising edge clears errors and warnings."),
        Field("Stop", 2, 8, "Ramp down and stand, in every mode."),
        Field("MotorIdTrigger", 2, 11, "A rising edge measures the motor."),
        Field("WarningReset", 2, 12, "A rising edge clears warnings."),
        Field("CurrentErrorDetection", 2, 13, "Warn when a winding does not take its current."),
        Field("SwapCounters", 2, 14, "The ABR counter is cyclic and the step count acyclic."),
        Field("StallDetection", 2, 15, "Warn of a stall."),
    ),
)


class Status:
    """Masks of the status word."""

    FAULT = STATUS.fields["Fault"].mask
    VOLTAGE = STATUS.fields["VoltageEnabled"].mask
    WARNING = STATUS.fields["Warning"].mask
    REMOTE = STATUS.fields["Remote"].mask
    TARGET_REACHED = STATUS.fields["TargetReached"].mask
    INTERNAL_LIMIT = STATUS.fields["InternalLimitActive"].mask
    ACKNOWLEDGE = STATUS.fields["SetpointAcknowledge"].mask
    # The low four bits tell the states apart, but for Quick stop active.
    STATE = 0x0F
    OFF, READY, SWITCHED_ON, OPERATING = 0x00, 0x01, 0x03, 0x07


class Control:
    """Masks of the control word."""

    NEW_SETPOINT = COMMAND.fields["NewSetpoint"].mask
    IMMEDIATELY = COMMAND.fields["ChangeSetImmediately"].mask
    FAULT_RESET = COMMAND.fields["FaultReset"].mask
    STOP = COMMAND.fields["Stop"].mask
    IDENTIFY = COMMAND.fields["MotorIdTrigger"].mask
    WARNING_RESET = COMMAND.fields["WarningReset"].mask
    DETECT_CURRENT = COMMAND.fields["CurrentErrorDetection"].mask
    SWAP_COUNTERS = COMMAND.fields["SwapCounters"].mask
    DETECT_STALL = COMMAND.fields["StallDetection"].mask
    # The low four bits command the state machine. SWITCH_ON is also Disable operation.
    STATE = 0x0F
    DISABLE_VOLTAGE, SHUTDOWN, SWITCH_ON, OPERATE = 0x00, 0x06, 0x07, 0x0F


INPUT_TAGS = tuple(f"Drive.Status.Input{number}" for number in (1, 2, 3, 4))

QUEUED_MOVES = Tag("Status.QueuedMoves", Type.UINT16, "How many moves of QueueMove have yet to start.")

TAGS = (
    QUEUED_MOVES,
    ENCODER_POSITION,
    STALLED,
    OVERHEATED,
    *STATUS.tags,
    Tag("Drive.Status.StepCount", Type.INT32, "The internal position counter, in 1/256 of a full step."),
    *(Tag(name, Type.BOOLEAN, f"The level of digital input {name[-1]}.") for name in INPUT_TAGS),
    *(tag for tag, _ in READINGS.values()),
    Tag("Drive.Status.ErrorText", Type.STRING, "What the error code means."),
    Tag("Drive.Status.MotorIdentificationText", Type.STRING, "What the motor identification means."),
    Tag("Drive.Status.Slot", Type.UINT16, "The module's index on its bus controller."),
    Tag("Drive.Status.WatchdogMs", Type.UINT16, "The watchdog in force; 0 if it is off.", "ms", (0, 65535)),
    Tag("Drive.Status.WatchdogMode", Type.STRING, 'What feeds it: "any access" or "writes"; else "off".'),
    *COMMAND.tags,
    Tag("Drive.Command.Setpoint", Type.INT32, "A position, or in mode 2 a speed in steps a cycle."),
    Tag("Drive.Command.Mode", Type.INT16, "The generator's mode."),
    *(
        Tag(r.tag_name, Type.INT32, f"The {r.name.lower().replace('_', ' ')} register, as last written.")
        for r in Setup
    ),
)
