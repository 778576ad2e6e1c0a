"""Hold and Resume. The held command stays Busy, and ends as it would have."""

from gateway.drives.amci.methods.needs import Call
from gateway.errors import Reason, Refused
from gateway.motion.actions import Amendment
from gateway.motion.methods import RAMPS, VELOCITY, Method, Plan
from gateway.motion.request import move_timeout
from gateway.motion.states import State


def _hold(call: Call) -> Plan:
    running = call.running
    if not running or running.state is not State.DiscreteMotion or running.handle:
        raise Refused(Reason.INVALID_STATE, "no absolute or relative move is running; Stop ends other motion")

    def apply() -> None:
        call.driver.moves.wishes.hold = True

    return Amendment(apply)


def _resume(call: Call) -> Plan:
    running, wishes = call.running, call.driver.moves.wishes
    if not (running and running.profile and call.status.held and wishes.hold):
        cause = "the move is still braking" if running and wishes.hold else "no move is held"
        raise Refused(Reason.INVALID_STATE, cause)
    old, scale = wishes.resume_with or running.profile, abs(call.settings.steps_per_unit)
    profile = call.profile(
        call.number("Velocity") or min(old.velocity / scale, call.settings.max_velocity or float("inf")),
        call.number("Acceleration") or old.acceleration / scale,
        call.number("Deceleration") or old.deceleration / scale,
    )
    call.driver.vet(call.method, 0, profile)

    def apply() -> None:
        wishes.hold, wishes.resume_with = False, profile
        if running.course:
            running.course.profile = profile

    left = None if running.target is None else running.target - call.status.position
    return Amendment(apply, timeout=None if left is None else move_timeout(left, profile), profile=profile)


HOLD = Method("Hold", "Ramp an absolute or relative move down, and keep it for Resume.", _hold)
RESUME = Method(
    "Resume", "Finish the held move. A value that is left out stays as it was.", _resume, (VELOCITY, *RAMPS)
)
