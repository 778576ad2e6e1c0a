"""The ten output words in command mode. A field that only some models have is in their list alone."""

from gateway.drives.words import Field

ABSOLUTE = Field("AbsoluteMove", 0, 0, "Starts a move to a position.")
RELATIVE = Field("RelativeMove", 0, 1, "Starts a move by a distance.")
HOLD = Field("HoldMove", 0, 2, "Ramps the running move down.")
RESUME = Field("ResumeMove", 0, 3, "Continues a held move.")
IMMEDIATE_STOP = Field("ImmediateStop", 0, 4, "Stops without the move's ramp.")
HOME_CW = Field("FindHomeCw", 0, 5, "Starts homing clockwise.")
HOME_CCW = Field("FindHomeCcw", 0, 6, "Starts homing counter-clockwise.")
JOG_CW = Field("JogCw", 0, 7, "Runs clockwise while it is set.")
JOG_CCW = Field("JogCcw", 0, 8, "Runs counter-clockwise while it is set.")
PRESET = Field("PresetPosition", 0, 9, "Sets the position.")
RESET = Field("ResetErrors", 0, 10, "Clears errors.")
PROGRAM = Field("ProgramAssembled", 0, 11, "Set while a list of segments is written.")
READ_SEGMENT = Field("ReadAssembledData", 0, 12, "The block holds the next segment.")
RUN_ASSEMBLED = Field("RunAssembledMove", 0, 13, "Runs the stored segments.")
PRESET_ENCODER = Field("PresetEncoder", 0, 14, "Sets the encoder's position.")
CONFIGURATION_MODE = Field("ConfigurationMode", 0, 15, "The output words are configuration.")

CURRENT_KEY_0 = Field("CurrentKey0", 1, 0, "Must be clear for word 8 to set the current.")
OVERRIDE = Field("Override", 1, 1, "Word 8 replaces the configured current or torque limit.")
ENCODER_MOVE = Field("EncoderRegistrationMove", 1, 2, "The move brakes at a position of the encoder.")
REVERSE_BLEND = Field("ReverseBlendDirection", 1, 4, "A blend move runs counter-clockwise.")
SAVE = Field("SaveToFlash", 1, 5, "The command's result is written to flash.")
GEARING = Field("ElectronicGearing", 1, 6, "A jog bit makes the motor follow the encoder.")
REGISTRATION = Field("RegistrationMove", 1, 7, "A jog bit starts a registration move.")
INDEXED = Field("IndexedCommand", 1, 8, "The move waits for the start input.")
DWELL = Field("DwellMove", 1, 9, "The segments run with a pause between them, not blended.")
CLEAR_DRIVER_FAULT = Field("ClearDriverFault", 1, 10, "A reset also clears a fault of the power stage.")
PROXIMITY = Field("HomeProximity", 1, 11, "Homing may act on the home input.")
FOLLOW = Field("PositionFollower", 1, 12, "A jog bit makes the motor follow setpoints.")
OUTPUT = Field("OutputState", 1, 13, "The general-purpose output conducts.")
PRESET_TO_ENCODER = Field("PresetToEncoder", 1, 13, "A preset takes the encoder's position.")
FOLLOW_ON_ENCODER = Field("EncoderFollower", 1, 14, "As PositionFollower, with the encoder as feedback.")
PRESET_ON_ENABLE = Field("PresetOnEnable", 1, 14, "Enabling holds the shaft where it is.")
ENABLE = Field("EnableDriver", 1, 15, "The motor is to have current.")

ACCELERATION = Field("Acceleration", 6, 0, "The move's acceleration.", 16, unit="steps/s/ms")
DECELERATION = Field("Deceleration", 7, 0, "The move's deceleration.", 16, unit="steps/s/ms")
MOTOR_CURRENT = Field("MotorCurrent", 8, 0, "The current, in a block with Override set.", 16, unit="0.1 A")
MOVE_TORQUE = Field("MoveTorque", 8, 0, "The torque limit, in a block with Override set.", 16, unit="0.01 Nm")
JERK = Field("AccelerationJerk", 9, 0, "The jerk parameter; in some blocks a time or a distance.", 16)

_COMMON = (
    *(ABSOLUTE, RELATIVE, HOLD, RESUME, IMMEDIATE_STOP, HOME_CW, HOME_CCW, JOG_CW, JOG_CCW, PRESET, RESET),
    *(CONFIGURATION_MODE, OVERRIDE, SAVE, REGISTRATION, INDEXED, FOLLOW, ENABLE, ACCELERATION, DECELERATION),
)
_STEPPER = (
    *(*_COMMON, PROGRAM, READ_SEGMENT, RUN_ASSEMBLED, PRESET_ENCODER),
    *(REVERSE_BLEND, DWELL, PROXIMITY, FOLLOW_ON_ENCODER, MOTOR_CURRENT, JERK),
)
SD4840E2 = (*_STEPPER, CURRENT_KEY_0, ENCODER_MOVE, GEARING, CLEAR_DRIVER_FAULT, OUTPUT)
SMD34E2 = (*_STEPPER, PRESET_TO_ENCODER)
SV160E2 = (*_COMMON, PRESET_ON_ENABLE, MOVE_TORQUE)

#: The values that take two words: name, first word and description.
PAIRS = (
    ("Position", 2, "The block's target, distance or preset, in steps."),
    ("Speed", 4, "The block's speed, in steps/s."),
)
