"""Motion that something else leads: an encoder, or a client's stream of setpoints."""

from dataclasses import dataclass, replace
from functools import partial

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.driver import AmciDriver
from gateway.drives.amci.formats import Format
from gateway.drives.amci.methods.needs import Call, flag, need_encoder, need_no_override
from gateway.drives.amci.setup import ramp_word
from gateway.drives.amci.traits import Traits
from gateway.errors import CommandFailed, Halted, Reason, Refused
from gateway.motion.actions import Action, Amendment, Course
from gateway.motion.braking import room_needed
from gateway.motion.methods import POSITION, PROFILE, RAMPS, SIGNED_VELOCITY, Argument, Method, Plan
from gateway.motion.request import sign
from gateway.motion.states import State
from gateway.motion.tags import Quantity


@dataclass(slots=True)
class _Lead:
    """Words 2 to 9 of the block, and how the axis must brake. A later call replaces both."""

    values: list[int]
    course: Course

    def steer(self, new: "_Lead") -> None:
        self.values = new.values
        self.course.direction, self.course.profile = new.course.direction, new.course.profile


@dataclass(slots=True)
class _Gearing(_Lead):
    free: tuple[float, float] | None  # where the axis can run at full speed and still brake in time

    def steer(self, new: _Lead) -> None:
        assert isinstance(new, _Gearing)
        _Lead.steer(self, new)
        self.free = new.free


@dataclass(slots=True)
class _Following(_Lead):
    unwind: int
    on_encoder: bool


def _check(driver: AmciDriver) -> None:
    driver.handshakes.check()
    exchange = driver.exchange
    if exchange.shows(status.INVALID_JOG_CHANGE) and exchange.age >= exchange.settle:
        raise CommandFailed("the drive rejected the change to the running move")


async def _run_gearing(driver: AmciDriver, gearing: _Gearing) -> None:
    exchange = driver.exchange
    await driver.handshakes.begin()
    while not gearing.free or gearing.free[0] < driver.moves.position < gearing.free[1]:
        await exchange.start(command.JOG_CW, command.GEARING, values=gearing.values, override=True)
        await exchange.refresh()
        _check(driver)
    raise Halted("stopped before the soft limits")


def _gear_in(call: Call) -> Plan:
    driver, running = call.driver, call.running.handle if call.running else None
    if not isinstance(running, _Gearing):
        call.need_ready()
    need_encoder(call)
    ratio = call.whole("Numerator", 1, 255), call.whole("Denominator", 1, 255)
    course = Course(0, call.profile())
    driver.vet(call.method, 1, course.profile)
    free, limits = None, call.settings.step_limits()
    if limits and call.status.position_valid:
        # The encoder may turn either way at any moment, so the axis needs room on both sides.
        speed = max(
            course.profile.velocity, running.course.profile.velocity if isinstance(running, _Gearing) else 0
        )
        room = room_needed(driver, course, speed, call.reaction_time)
        free = (limits[0] + room, limits[1] - room)
        if not free[0] < call.status.position < free[1]:
            span = call.settings.show_range(limits)
            raise Refused(
                Reason.OUT_OF_RANGE, f"the soft limits are {span}: too near to brake from this velocity"
            )
    gearing = _Gearing([*ratio, *driver.setup.move_words(0, course.profile)[2:]], course, free)
    if isinstance(running, _Gearing):
        return Amendment(partial(running.steer, gearing), supersedes=True)
    run = partial(_run_gearing, driver, gearing)
    return Action(run, State.SynchronizedMotion, timeout=None, course=course, handle=gearing)


async def _run_following(driver: AmciDriver, following: _Following) -> None:
    exchange = driver.exchange
    mode = command.FOLLOW_ON_ENCODER if following.on_encoder else command.FOLLOW
    await driver.handshakes.begin()
    while True:
        # Once the servo follows, the words that held the unwind value may hold a torque limit.
        limited = driver.traits.servo and driver.record.override and not exchange.shows(status.STOPPED)
        values = [*following.values[:6], 0, 0] if limited else following.values
        await exchange.start(command.JOG_CW, mode, values=values, override=bool(limited))
        await exchange.refresh()
        _check(driver)


def _unwind(call: Call, scale: float) -> int:
    """The length of a circular axis in the setpoint's counts; 0 for a linear one."""
    if not call.number("Unwind"):
        return 0
    if call.settings.limits:
        raise Refused(Reason.OUT_OF_RANGE, "an axis with soft limits cannot be circular; leave Unwind out")
    per_unit = abs(call.settings.steps_per_unit) / scale
    counts = round(call.number("Unwind") * per_unit)
    low, high = (1024, 2**30) if call.driver.traits.servo else (21, 65_535)
    if not low <= counts <= high:
        span = f"{call.settings.show(low / per_unit)} to {call.settings.show(high / per_unit)}"
        raise Refused(Reason.OUT_OF_RANGE, f"Unwind must be 0, or {span}")
    return counts


def _follow_course(call: Call) -> Course:
    """Unlike a move, a setpoint may be slower than the starting speed."""
    velocity, least = call.number("Velocity"), call.limits.velocity[0]
    scale = abs(call.settings.steps_per_unit)
    profile = call.profile(max(abs(velocity), least / scale))
    return Course(call.direction(velocity), replace(profile, velocity=max(abs(velocity) * scale, 1), jerk=0))


def _closing_speed(call: Call, course: Course) -> float:
    """The speed at which we allow for a gap to be closed."""
    settings = call.settings
    speed = (settings.max_velocity or settings.velocity) * abs(settings.steps_per_unit)
    return max(speed, course.profile.velocity)


def _need_room_to_brake(call: Call, old: Course, new: Course) -> None:
    """The axis may be closing a gap either way, and a stop would take the new deceleration."""
    if new.profile.deceleration < old.profile.deceleration:
        room = room_needed(call.driver, new, _closing_speed(call, old), call.reaction_time)
        try:
            call.need_inside_limits(call.status.position - room, call.status.position + room)
        except Refused as refusal:
            raise Refused(refusal.reason, f"{refusal}: too near for a gentler deceleration") from None


def _need_within_reach(call: Call, gap: float, course: Course) -> None:
    """The drive closes any gap as fast as it can, whatever the velocity."""
    settings = call.settings
    reach = _closing_speed(call, course) * (settings.jog_timeout_ms / 1000 + call.reaction_time)
    if abs(gap) > reach:
        far, most = (settings.show(abs(settings.to_units(steps))) for steps in (gap, reach))
        raise Refused(Reason.OUT_OF_RANGE, f"the setpoint is {far} from the axis, and may be at most {most}")


def _setpoint(call: Call) -> _Following:
    driver, on_encoder = call.driver, call.flag("OnEncoder")
    scale = need_encoder(call) if on_encoder else 1
    unwind, course, steps = _unwind(call, scale), _follow_course(call), call.steps("Position")
    position, here = round(steps / scale), driver.exchange.pair(4 if on_encoder else 2)
    gap = position - here
    if unwind:
        position, gap = position % unwind, (gap + unwind // 2) % unwind - unwind // 2
    else:
        low, high = call.limits.position if driver.traits.servo else driver.setup.format.range
        call.need_in_range(steps, (round(low * min(scale, 1)), round(high * min(scale, 1))))
        braking = driver.braking_distance(course.profile.velocity, course.profile)
        end = call.status.position + round(gap * scale) if on_encoder else steps  # the two counts may differ
        call.need_inside_limits(end, end + course.direction * int(braking))
    _need_within_reach(call, gap * scale, course)
    call.need_clear(sign(gap))
    if driver.traits.servo:
        data_format = driver.setup.format
        tail = data_format.encode(unwind)
    else:
        data_format = Format.LITTLE_ENDIAN  # whatever the configuration says
        gain = call.whole("Gain", 0, 50) or (10 if on_encoder else 1)
        if (delay := call.whole("DelayMs", 0, 20)) and unwind:
            raise Refused(Reason.INVALID_ARGUMENT, "the drive takes DelayMs or Unwind, not both")
        tail = (gain, unwind or delay)
    profile = course.profile
    velocity = data_format.encode(course.direction * round(profile.velocity))
    ramps = ramp_word(profile.acceleration), ramp_word(profile.deceleration)
    return _Following([*data_format.encode(position), *velocity, *ramps, *tail], course, unwind, on_encoder)


def _follow(call: Call) -> Plan:
    driver, running = call.driver, call.running.handle if call.running else None
    dead_man = call.settings.jog_timeout_ms / 1000
    if isinstance(running, _Following):
        new = _setpoint(call)
        if (new.unwind, new.on_encoder) != (running.unwind, running.on_encoder):
            raise Refused(Reason.INVALID_STATE, "Unwind and OnEncoder cannot change while the axis follows")
        _need_room_to_brake(call, running.course, new.course)
        return Amendment(partial(running.steer, new), dead_man=dead_man)
    call.need_ready()
    call.need_valid_position()
    if not driver.traits.servo:
        need_no_override(call)
    following = _setpoint(call)
    call.need_room(following.course)
    driver.vet(call.method, 1, None)
    run = partial(_run_following, driver, following)
    return Action(
        run, State.SynchronizedMotion, None, None, None, following.course, dead_man, handle=following
    )


GEAR_IN = Method(
    "GearIn",
    "Follow the encoder at a ratio, and at most at Velocity, until stopped. A further call changes both.",
    _gear_in,
    (
        Argument("Numerator", "Steps of the motor for each Denominator counts: 1 to 255."),
        Argument("Denominator", "1 to 255."),
        *PROFILE,
    ),
)


def follow_method(traits: Traits) -> Method:
    unwind = Argument(
        "Unwind", "The length of a circular axis; 0 for linear.", unit=Quantity.POSITION, optional=True
    )
    loop = (
        Argument(
            "Gain", "The position loop's gain, 1 to 50; 0 for 1, or for 10 on the encoder.", optional=True
        ),
        Argument("DelayMs", "The network delay to make up for, 0 to 20.", unit="ms", optional=True),
        flag("OnEncoder", "Close the loop on the encoder, and not on the step count."),
    )
    return Method(
        "Follow",
        "Track a setpoint. The axis stops unless the next one comes within jog_timeout_ms.",
        _follow,
        (POSITION, SIGNED_VELOCITY, *RAMPS, unwind, *(() if traits.servo else loop)),
    )
