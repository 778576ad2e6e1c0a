"""The methods beyond the common ones. A model has a method if it has the bit that the method needs."""

from gateway.drives.amci import command_words as command
from gateway.drives.amci.methods import holding, levels, segments, service, tracking, triggered
from gateway.drives.amci.traits import Traits
from gateway.motion.methods import Method


def methods_of(traits: Traits) -> tuple[Method, ...]:
    by_need = (
        (command.HOLD, (holding.HOLD, holding.RESUME)),
        (command.PROXIMITY, (triggered.SIGNAL_HOME_PROXIMITY,)),
        (command.REGISTRATION, (triggered.MOVE_REGISTRATION,)),
        (command.ENCODER_MOVE, (triggered.MOVE_ENCODER_REGISTRATION,)),
        (command.INDEXED, (triggered.ARM_MOVE,)),
        (command.PROGRAM, (segments.LOAD_SEGMENTS, segments.RUN_BLEND, segments.RUN_DWELL)),
        (command.GEARING, (tracking.GEAR_IN,)),
        (command.FOLLOW, (tracking.follow_method(traits),)),
        (command.PRESET_ENCODER, (levels.SET_ENCODER_POSITION,)),
        (command.PRESET_TO_ENCODER, (levels.SET_POSITION_FROM_ENCODER,)),
        (command.OUTPUT, (levels.SET_OUTPUT,)),
        (command.MOTOR_CURRENT, (levels.SET_CURRENT,)),
        (command.MOVE_TORQUE, (levels.SET_TORQUE_LIMIT,)),
    )
    found = [method for bit, methods in by_need if traits.has(bit) for method in methods]
    return (*found, *service.methods_of(traits))
