"""The methods that every model has, planned onto the driver's verbs."""

from functools import partial

from gateway.errors import DriveFault, Halted, Reason, Refused
from gateway.motion.actions import Action, Amendment, Course
from gateway.motion.callers import Role
from gateway.motion.driver import Driver, Homing
from gateway.motion.methods import DISTANCE, POSITION, PROFILE, RAMPS, SIGNED_VELOCITY, Method, Plan
from gateway.motion.request import Request, move_timeout, sign
from gateway.motion.settings import HomeSettings
from gateway.motion.states import State


def _enable(request: Request[Driver]) -> Plan:
    request.need_healthy()
    request.need_idle()
    request.driver.vet("Enable", 0, None)
    return Action(request.driver.enable)


def _disable(request: Request[Driver]) -> Plan:
    return Action(request.driver.disable)


def _reset(request: Request[Driver]) -> Plan:
    request.need_idle()
    return Action(request.driver.reset)


def _home(request: Request[Driver]) -> Plan:
    request.need_ready()
    settings = request.settings
    home = settings.home or HomeSettings()
    direction = request.direction(1 if home.direction == "positive" else -1)
    homing = Homing(home.method, direction, request.profile(home.velocity), settings.to_steps(home.position))
    request.driver.vet("Home", direction, homing.profile)
    run = partial(request.driver.home, homing)
    return Action(run, State.Homing, homing.position, home.timeout_s, homing.profile)


def _set_position(request: Request[Driver]) -> Plan:
    request.need_ready()
    position = request.steps("Position")
    request.need_in_range(position, request.limits.position)
    request.driver.vet("SetPosition", 0, None)
    return Action(partial(request.driver.set_position, position), target=position)


def _move_absolute(request: Request[Driver]) -> Plan:
    request.need_ready()
    request.need_valid_position()
    target = request.steps("Position")
    request.need_inside_limits(target)
    request.need_in_range(target, request.limits.position)
    return _finite_move(request, target, relative=False)


def _move_relative(request: Request[Driver]) -> Plan:
    request.need_ready()
    distance = request.steps("Distance")
    request.need_inside_limits(request.status.position + distance)
    request.need_in_range(distance, request.limits.distance, "distances")
    return _finite_move(request, request.status.position + distance, relative=True)


def _finite_move(request: Request[Driver], target: int, *, relative: bool) -> Action:
    driver, distance, profile = request.driver, target - request.status.position, request.profile()
    request.need_clear(sign(distance))
    driver.vet(request.method, sign(distance), profile)
    driver.vet_target(target)
    run = partial(driver.move_by, distance, profile) if relative else partial(driver.move_to, target, profile)
    timeout = move_timeout(abs(distance) + driver.detour, profile)
    return Action(run, State.DiscreteMotion, target, timeout, profile, finite=True)


class _EndlessMove:
    """Keeps the drive on a course that later calls may change."""

    def __init__(self, driver: Driver, method: str, course: Course) -> None:
        self.driver = driver
        self.method = method
        self.course = course

    def steer(self, method: str, course: Course) -> None:
        self.method = method
        self.course.direction, self.course.profile = course.direction, course.profile

    async def run(self) -> None:
        driver, course = self.driver, self.course
        direction, profile = 0, None
        while True:
            if direction and direction != course.direction:
                await driver.stop()
                direction = 0
            elif (direction, profile) != (course.direction, course.profile):
                direction, profile = course.direction, course.profile
                await driver.run(direction, profile)
                course.taken = profile
            elif not (status := await driver.next_status()).moving:
                blocked = status.limit_positive if direction > 0 else status.limit_negative
                end = "positive" if direction * driver.settings.steps_per_unit > 0 else "negative"
                if status.fault or blocked:
                    raise DriveFault(status.fault or f"the {end} limit switch ended the move")
                raise Halted("the drive ended the move by itself")


def _endless(request: Request[Driver]) -> Plan:
    velocity = request.number("Velocity")  # never 0, which the axis treats as Stop
    move = request.running.handle if request.running else None
    if not isinstance(move, _EndlessMove):
        move = None
        request.need_ready()
    course = Course(request.direction(velocity), request.profile(abs(velocity)))
    jog = request.method == "Jog"
    dead_man = request.settings.jog_timeout_ms / 1000 if jog else None
    if move and jog and (move.method, move.course) == ("Jog", course):
        return Amendment(lambda: None, dead_man=dead_man)
    request.need_room(course)
    request.driver.vet(request.method, course.direction, course.profile)
    if move:
        _need_room_to_brake(request, move.course, course)
        return Amendment(partial(move.steer, request.method, course), supersedes=True, dead_man=dead_man)
    move = _EndlessMove(request.driver, request.method, course)
    return Action(move.run, State.ContinuousMotion, None, None, None, course, dead_man, handle=move)


def _need_room_to_brake(request: Request[Driver], old: Course, new: Course) -> None:
    """A gentler deceleration must not turn the speed that the axis already has into an overrun."""
    limits = request.settings.step_limits()
    if limits and request.status.position_valid and new.profile.deceleration < old.profile.deceleration:
        speed = old.profile.velocity
        needed = speed * request.reaction_time + request.driver.braking_distance(speed, new.profile)
        if old.direction * (limits[old.direction > 0] - request.status.position) <= needed:
            span = request.settings.show_range(limits)
            raise Refused(Reason.OUT_OF_RANGE, f"the soft limits are {span}: too near for this deceleration")


COMMON_METHODS = (
    Method("Enable", "Energise the motor.", _enable),
    Method("Disable", "Stop the axis if it moves, then take the current off.", _disable),
    Method("Reset", "Clear a fault. Never starts motion and never enables.", _reset),
    Method("Home", "Find the home position, which makes the position valid.", _home),
    Method("SetPosition", "Declare where the axis stands, which makes it valid.", _set_position, (POSITION,)),
    Method("MoveAbsolute", "Move to a position. Needs a valid one.", _move_absolute, (POSITION, *PROFILE)),
    Method("MoveRelative", "Move by a distance.", _move_relative, (DISTANCE, *PROFILE)),
    Method(
        "MoveVelocity",
        "Run until stopped. A further call changes the speed, and 0 stops.",
        _endless,
        (SIGNED_VELOCITY, *RAMPS),
    ),
    Method(
        "Jog", "As MoveVelocity, but stops unless it is called again in time.", _endless, (SIGNED_VELOCITY,)
    ),
    Method("Stop", "Ramp down, and leave nothing armed or resumable.", None),
    Method("Abort", "Stop as fast as the drive can while it keeps torque.", None),
    Method(
        "ApplyConfig", "Write and verify the staged parameters. Call it disabled.", None, role=Role.ENGINEER
    ),
    Method("TakeOutOfService", "Stop polling the drive, and raise no alarms.", None, role=Role.ENGINEER),
    Method("ReturnToService", "Connect to the drive again.", None, role=Role.ENGINEER),
)
