"""The methods that the X20SM1436 adds to the common ones: one for each further mode of its generator."""

from functools import partial
from itertools import pairwise
from typing import TypeAlias

from gateway.drives.x20 import moves, startup
from gateway.drives.x20.driver import X20Driver
from gateway.drives.x20.layout import WORDS, signed
from gateway.drives.x20.registers import INT32, QUEUED_MOVES, Control, Mode, identification_text
from gateway.errors import CommandFailed, Reason, Refused
from gateway.motion.actions import Action, Amendment
from gateway.motion.callers import Role
from gateway.motion.driver import Profile
from gateway.motion.methods import POSITION, PROFILE, Argument, Method, Plan
from gateway.motion.request import Request, move_timeout, sign
from gateway.motion.states import State
from gateway.motion.tags import Quantity

X20Request: TypeAlias = Request[X20Driver]

_RESERVED_BITS = 0x0600
_MOST_QUEUED = 32


def _vetted_profile(request: X20Request) -> Profile:
    request.need_ready()
    request.need_valid_position()
    profile = request.profile()
    request.driver.vet(request.method, 0, profile)
    return profile


def _need_reachable(request: X20Request, target: int) -> int:
    """Returns the distance."""
    distance = target - request.status.position
    request.need_inside_limits(target)
    request.driver.vet_target(target)
    request.need_clear(sign(distance))
    return distance


def _need_input3(request: X20Request) -> None:
    if request.driver.tuning.limit_levels[3] != "off":
        raise Refused(
            Reason.NOT_SUPPORTED, "it needs input 3, which drive.negative_limit makes a limit switch"
        )


def _time_for(request: X20Request, distance: float, profile: Profile) -> float:
    return move_timeout(abs(distance) + request.driver.detour, profile)


def _running_trip(request: X20Request) -> moves.Trip:
    trip, running = request.driver.trip, request.running
    # A trip that Disable has just replaced ends only when its task next runs.
    if not trip or trip.ended or not running or running.state is not State.DiscreteMotion:
        raise Refused(Reason.INVALID_STATE, "no MoveAbsolute or MoveRelative is under way")
    request.need_valid_position()
    return trip


def _time_to_visit(request: X20Request, trip: moves.Trip, *targets: int) -> float:
    """The axis may have to brake and come back first."""
    braking = request.driver.braking_distance(trip.profile.velocity, trip.profile)
    legs = (end - start for start, end in pairwise((request.status.position, *targets)))
    return sum(_time_for(request, distance, trip.profile) for distance in (braking, *legs))


def _queue_move(request: X20Request) -> Plan:
    trip, target = _running_trip(request), request.steps("Position")
    if len(trip.queue) >= _MOST_QUEUED:
        raise Refused(Reason.INVALID_STATE, f"{_MOST_QUEUED} moves are waiting, which is all that can")
    ahead = (trip.target, *trip.queue)
    request.need_inside_limits(target)
    request.driver.vet_approach(ahead[-1], target)
    request.need_clear(sign(target - request.status.position))

    def apply() -> None:
        trip.queue.append(target)
        request.driver.context.board.update(
            {"Status.Target": request.settings.to_units(target), QUEUED_MOVES.name: len(trip.queue)}
        )

    return Amendment(apply, timeout=_time_to_visit(request, trip, *ahead, target))


def _change_target(request: X20Request) -> Plan:
    trip, target = _running_trip(request), request.steps("Position")
    _need_reachable(request, target)
    request.driver.vet_approach(trip.target, target)  # it may run on as far as its old target, and come back

    def apply() -> None:
        trip.target = target
        trip.queue.clear()
        request.driver.context.board.update(
            {"Status.Target": request.settings.to_units(target), QUEUED_MOVES.name: 0}
        )

    return Amendment(apply, supersedes=True, timeout=_time_to_visit(request, trip, target))


def _move_fixed(mode: Mode, key: str, request: X20Request) -> Plan:
    profile, target = _vetted_profile(request), request.driver.tuning.whole(key)
    timeout = _time_for(request, _need_reachable(request, target), profile)
    run = partial(moves.go_fixed, request.driver.steps, mode, target, profile)
    return Action(run, State.DiscreteMotion, target, timeout, profile, finite=True)


def _move_two_position(request: X20Request) -> Plan:
    _need_input3(request)
    profile, driver = _vetted_profile(request), request.driver
    ends = (driver.tuning.whole("fixed_position_a"), driver.tuning.whole("fixed_position_b"))
    for start, target in (ends, ends[::-1]):
        _need_reachable(request, target)
        driver.vet_approach(start, target)
    return Action(
        partial(moves.follow_input, driver.steps, profile), State.SynchronizedMotion, None, None, profile
    )


def _arm_move(request: X20Request) -> Plan:
    _need_input3(request)
    profile, target = _vetted_profile(request), request.steps("Position")
    if not _need_reachable(request, target):
        raise Refused(Reason.INVALID_STATE, "the axis is there already, so nothing would show the trigger")
    run = partial(moves.go_on_input, request.driver.steps, target, profile)
    return Action(run, State.DiscreteMotion, target, None, profile)


def _move_registration(request: X20Request) -> Plan:
    _need_input3(request)
    profile, here = _vetted_profile(request), request.status.position
    target, distance = request.steps("Position"), request.steps("Distance")
    # The edge may come anywhere on the way. The manual leaves open whether the distance of a move in the
    # drive's negative direction counts along the move or along the axis, so both must fit.
    offsets = (0, distance) if target >= here else (0, distance, -distance)
    ends = [target, *(place + offset for place in (here, target) for offset in offsets if offset)]
    request.need_inside_limits(*ends)
    for steps in (*ends, distance):
        request.need_in_range(steps, INT32)
    # Without direction monitoring the drive ignores a switch that it has reported once.
    for end in [target] if request.driver.tuning.whole("direction_monitoring") else ends:
        request.need_clear(sign(end - here))
    timeout = move_timeout(abs(target - here) + abs(distance), profile)
    run = partial(moves.register, request.driver.steps, target, distance, profile)
    return Action(run, State.DiscreteMotion, target, timeout, profile)


def _set_home_position(request: X20Request) -> Plan:
    request.need_ready()
    driver, position = request.driver, request.steps("Position")
    if driver.home_at is None or not request.status.position_valid:
        raise Refused(Reason.INVALID_STATE, "the position does not come from homing; call Home first")
    count = request.status.position + position - driver.home_at
    for steps in (position, count):
        request.need_in_range(steps, INT32)
    return Action(partial(driver.set_home_position, position, count), target=count)


def _identify_motor(request: X20Request) -> Plan:
    request.need_ready()

    async def run() -> str:
        value = await startup.measure_motor(request.driver.steps)
        if not 1 <= value <= 32767:
            raise CommandFailed(f"the motor was not identified: {identification_text(value)}")
        return identification_text(value)

    return Action(run)


def _write_command_words(request: X20Request) -> Plan:
    if not request.settings.raw_access:
        raise Refused(Reason.NOT_SUPPORTED, "it needs raw_access = true")
    given, driver = request.numbers("Words"), request.driver
    if len(given) != WORDS or any(word != int(word) or not 0 <= word <= 0xFFFF for word in given):
        raise Refused(Reason.INVALID_ARGUMENT, f"Words must be {WORDS} whole numbers from 0 to 65535")
    words = tuple(map(int, given))
    if words[2] & (Control.STATE | Control.SWAP_COUNTERS | _RESERVED_BITS) != Control.OPERATE:
        raise Refused(
            Reason.OUT_OF_RANGE, "the control word must have bits 0 to 3 set, and 9, 10 and 14 clear"
        )
    if (mode := signed(driver.tuning.layout.byte(words), 8)) not in list(Mode):
        raise Refused(Reason.OUT_OF_RANGE, f"the drive has no mode {mode}")
    request.need_ready()
    profile = request.profile()

    async def run() -> None:
        await driver.forget_position()
        await moves.obey(driver.steps, words, profile)

    return Action(run, State.DiscreteMotion, None, None, profile)


_AFTER_EDGE = Argument("Distance", "The signed distance to go from the edge.", unit=Quantity.POSITION)

METHODS = (
    Method(
        "ChangeTarget",
        "Send a running MoveAbsolute or MoveRelative to another position, without stopping it.",
        _change_target,
        (POSITION,),
    ),
    Method(
        "QueueMove",
        "Have a running MoveAbsolute or MoveRelative go on to a position once it has reached those before.",
        _queue_move,
        (POSITION,),
    ),
    Method(
        "MoveRegistration",
        "Move towards a position. At an edge of input 3, go a distance from there instead.",
        _move_registration,
        (POSITION, _AFTER_EDGE, *PROFILE),
    ),
    Method(
        "ArmMove", "Move to a position at the next rising edge of input 3.", _arm_move, (POSITION, *PROFILE)
    ),
    Method(
        "MoveTwoPosition",
        "Until stopped, go to fixed position A while input 3 is high and to B while it is low.",
        _move_two_position,
        PROFILE,
    ),
    Method(
        "MoveFixedA",
        "Move to fixed position A.",
        partial(_move_fixed, Mode.FIXED_A, "fixed_position_a"),
        PROFILE,
    ),
    Method(
        "MoveFixedB",
        "Move to fixed position B.",
        partial(_move_fixed, Mode.FIXED_B, "fixed_position_b"),
        PROFILE,
    ),
    Method(
        "SetHomePosition",
        "Give the place that Home found another position, wherever the axis stands now.",
        _set_home_position,
        (POSITION,),
    ),
    Method(
        "IdentifyMotor",
        "Measure the windings. The step count must be a multiple of 1024.",
        _identify_motor,
        role=Role.ENGINEER,
    ),
    Method(
        "WriteCommandWords",
        "Write the four output words as they are. Needs raw_access, and ends the valid position.",
        _write_command_words,
        (Argument("Words", "The four words, each 0 to 65535.", array=True),),
        Role.ENGINEER,
    ),
)
