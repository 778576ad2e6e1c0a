"""Moves that an input or the encoder starts or ends."""

from dataclasses import replace
from functools import partial

from gateway.drives.amci import command_words as command
from gateway.drives.amci.driver import AmciDriver
from gateway.drives.amci.methods.needs import (
    NOT_RESUMABLE,
    ON_INPUT,
    Call,
    encoder_counts,
    flag,
    need_no_override,
    start_bits,
)
from gateway.drives.amci.moves import jog_bit
from gateway.drives.amci.parameters import Function
from gateway.errors import Halted, Reason, Refused
from gateway.motion.actions import Action, Amendment, Course
from gateway.motion.driver import Profile
from gateway.motion.methods import DISTANCE, PROFILE, RAMPS, SIGNED_VELOCITY, Argument, Method, Plan
from gateway.motion.request import sign
from gateway.motion.states import State
from gateway.motion.tags import Quantity

_ABSOLUTE = flag("Absolute", "Distance is a position to move to.")


def _length(call: Call, name: str, least: int) -> int:
    steps, most = round(call.number(name) * abs(call.settings.steps_per_unit)), call.limits.distance[1]
    if not least <= steps <= most:
        low, high = (end / abs(call.settings.steps_per_unit) for end in (least, most))
        span = f"{call.settings.show(low)} to {call.settings.show(high)}"
        raise Refused(Reason.OUT_OF_RANGE, f"at this velocity and deceleration, {name} must be {span}")
    return steps


def _registration(call: Call) -> Plan:
    driver, velocity = call.driver, call.number("Velocity")
    call.need_ready()
    driver.need_input(Function.STOP_JOG)
    need_no_override(call)
    if not velocity:
        raise Refused(Reason.OUT_OF_RANGE, "the velocity is 0, and its sign must give the direction")
    profile = replace(call.profile(abs(velocity)), jerk=0)
    course = Course(call.direction(velocity), profile)
    # A stepper ends a stopping distance that is too short with a jolt. The servo rejects it.
    braking = driver.braking_distance(round(profile.velocity), profile)
    stopping = _length(call, "StoppingDistance", int(braking) + 1 if driver.traits.servo else 0)
    least = _length(call, "MinimumDistance", 0)
    call.need_inside_limits(call.status.position + course.direction * (least + stopping))
    call.need_room(course)
    bits = (jog_bit(course.direction), command.REGISTRATION, *start_bits(call))
    values = driver.setup.move_words(stopping, profile, driver.setup.format.encode(least))
    run = partial(driver.moves.run_to_completion, bits, values, override=False)
    return Action(run, State.DiscreteMotion, timeout=None, course=course, handle=NOT_RESUMABLE)


def _encoder_registration(call: Call) -> Plan:
    driver, absolute = call.driver, call.flag("Absolute")
    call.need_ready()
    counts = encoder_counts(call, "Distance")
    if absolute:
        call.need_valid_position()
    if not (ahead := counts - (driver.exchange.pair(4) if absolute else 0)):
        raise Refused(Reason.OUT_OF_RANGE, "the encoder is there already")
    course = Course(sign(ahead), call.profile())
    call.need_room(course)  # the encoder may be on anything, so the end is not known
    driver.vet(call.method, course.direction, course.profile)
    indexed = start_bits(call)
    bits = (command.ABSOLUTE if absolute else command.RELATIVE, command.ENCODER_MOVE, *indexed)
    values = driver.setup.move_words(counts, course.profile)
    run = partial(driver.moves.run_to_completion, bits, values, profile=course.profile)
    handle = NOT_RESUMABLE if indexed else None
    return Action(run, State.DiscreteMotion, None, None, course.profile, course, handle=handle)


def _arm(call: Call) -> Plan:
    driver, here, absolute = call.driver, call.status.position, call.flag("Absolute")
    call.need_ready()
    driver.need_input(Function.START_MOVE)
    if absolute:
        call.need_valid_position()
    steps, profile = call.steps("Distance"), call.profile()
    target = steps if absolute else here + steps
    call.need_inside_limits(target)
    call.need_in_range(steps, call.limits.distance, "positions" if absolute else "distances")
    if target == here:
        raise Refused(Reason.OUT_OF_RANGE, "the move would go nowhere")
    call.need_clear(sign(target - here))
    driver.vet(call.method, sign(target - here), profile)
    driver.vet_target(target)
    if call.flag("Repeat"):
        if absolute:
            raise Refused(Reason.INVALID_ARGUMENT, "only a relative move can repeat")
        repeat = partial(_repeat, driver, steps, profile, _last_safe_start(call, steps, profile))
        return Action(repeat, State.ContinuousMotion, timeout=None, profile=profile)
    low, high = call.limits.position
    if call.status.position_valid and low <= target <= high:  # as an absolute move it cannot run twice
        bit, value, distance = command.ABSOLUTE, target, target - driver.moves.position
    else:
        bit, value, distance = command.RELATIVE, steps, steps
    values = driver.setup.move_words(value, profile)
    run = partial(driver.moves.run_to_completion, (bit, command.INDEXED), values, stops=[distance])
    return Action(run, State.DiscreteMotion, target, None, profile, handle=NOT_RESUMABLE)


def _last_safe_start(call: Call, distance: int, profile: Profile) -> int | None:
    """How far the axis may have gone when its last run starts, or None with no soft limits."""
    limits = call.settings.step_limits()
    if not limits or not call.status.position_valid:
        return None
    room = sign(distance) * (limits[distance > 0] - call.driver.moves.position)
    unseen = int(call.reaction_time * profile.velocity / abs(distance))  # runs that fit before we disarm
    runs = room // abs(distance) - unseen - call.driver.moves.stay_armed
    if runs < 1:
        span = call.settings.show_range(limits)
        raise Refused(Reason.OUT_OF_RANGE, f"the soft limits are {span}: too near to repeat so short a move")
    return (runs - 1) * abs(distance)


async def _repeat(driver: AmciDriver, distance: int, profile: Profile, last_start: int | None) -> None:
    moves, exchange = driver.moves, driver.exchange
    await exchange.claim()
    await driver.handshakes.begin()
    start = moves.position
    values = driver.setup.move_words(distance, profile)
    await exchange.start(command.RELATIVE, command.INDEXED, values=values, override=True)
    await moves.watch_until(lambda: last_start is not None and abs(moves.position - start) > last_start)
    if moves.stay_armed and last_start is not None:
        await moves.watch_until(lambda: abs(moves.position - start) >= last_start + abs(distance))
    await exchange.release()
    await exchange.settled()
    await moves.watch(lambda: not driver.monitor.status.moving)
    raise Halted("disarmed, since a further run could pass the soft limits")


def _signal_proximity(call: Call) -> Plan:
    if not call.driver.setup.parameters["home_proximity"]:
        raise Refused(Reason.INVALID_STATE, "the drive's home_proximity is false")
    if not call.running or call.running.state is not State.Homing:
        raise Refused(Reason.INVALID_STATE, "the axis is not homing")

    def apply() -> None:
        call.driver.moves.wishes.near_home = True

    return Amendment(apply)


MOVE_REGISTRATION = Method(
    "MoveRegistration",
    'Run until the "stop-jog" input comes, and stop a set distance after it.',
    _registration,
    (
        SIGNED_VELOCITY,
        Argument("StoppingDistance", "From the input to standstill.", unit=Quantity.POSITION),
        Argument(
            "MinimumDistance", "The input counts only after this.", unit=Quantity.POSITION, optional=True
        ),
        *RAMPS,
        ON_INPUT,
    ),
)
MOVE_ENCODER_REGISTRATION = Method(
    "MoveEncoderRegistration",
    "Run until the encoder has gone a distance, and only then brake.",
    _encoder_registration,
    (DISTANCE, *PROFILE, _ABSOLUTE, ON_INPUT),
)
ARM_MOVE = Method(
    "ArmMove",
    'Move when the "start-move" input comes.',
    _arm,
    (DISTANCE, *PROFILE, _ABSOLUTE, flag("Repeat", "Move at every edge of the input, until stopped.")),
)
SIGNAL_HOME_PROXIMITY = Method(
    "SignalHomeProximity", "Let the running Home act on the next edge of its input.", _signal_proximity
)
