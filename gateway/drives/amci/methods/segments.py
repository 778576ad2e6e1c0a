"""Assembled moves: a list of relative moves that the drive stores, and runs blended or with pauses."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.driver import AmciDriver, Segment
from gateway.drives.amci.methods.needs import NOT_RESUMABLE, ON_INPUT, Call, flag, start_bits
from gateway.drives.amci.setup import ramp_length
from gateway.drives.amci.tables import ZEROS
from gateway.drives.words import Field
from gateway.errors import Reason, Refused
from gateway.motion.actions import Action
from gateway.motion.driver import Profile
from gateway.motion.methods import Argument, Method, Plan
from gateway.motion.request import move_timeout, sign
from gateway.motion.states import State
from gateway.motion.tags import Quantity

_FEWEST, _MOST = 2, 16
_PROFILE = (
    ("Velocities", Quantity.VELOCITY),
    ("Accelerations", Quantity.ACCELERATION),
    ("Decelerations", Quantity.ACCELERATION),
)


def _segments(call: Call) -> list[Segment]:
    distances = call.numbers("Distances")
    if not _FEWEST <= len(distances) <= _MOST:
        raise Refused(
            Reason.OUT_OF_RANGE, f"the drive takes {_FEWEST} to {_MOST} segments, not {len(distances)}"
        )
    columns = [call.numbers(name) or (0.0,) * len(distances) for name, _ in _PROFILE]
    for (name, _), column in zip(_PROFILE, columns, strict=True):
        if len(column) != len(distances):
            raise Refused(
                Reason.INVALID_ARGUMENT, f"{name} has {len(column)} values for {len(distances)} segments"
            )
    segments = []
    for number, (distance, *values) in enumerate(zip(distances, *columns, strict=True), 1):
        try:
            steps, profile = call.settings.to_steps(distance), call.profile(*values)
            call.need_in_range(steps, call.limits.distance, "distances")
            call.driver.vet(call.method, 0, profile)
            if not steps:
                raise Refused(Reason.OUT_OF_RANGE, "it is shorter than a step")
        except Refused as refusal:
            raise Refused(refusal.reason, f"segment {number}: {refusal}") from None
        segments.append((steps, profile))
    return segments


def _load(call: Call) -> Plan:
    call.need_healthy()
    call.need_idle()
    call.driver.note_segments(())  # or a refusal or a stop would leave a list that was to be replaced
    return Action(partial(program, call.driver, _segments(call)), timeout=120)


async def program(driver: AmciDriver, segments: Sequence[Segment], *saving: Field) -> None:
    """Hand the segments over one by one. With the save bit, the drive writes them to flash at the end."""
    exchange, expect = driver.exchange, driver.handshakes.expect

    def waiting() -> bool:
        return exchange.shows(status.WAITING_FOR_SEGMENT)

    driver.note_segments(())
    await driver.handshakes.begin()
    await expect(lambda: not exchange.shows(status.IN_ASSEMBLED_MODE), "end the last list of segments")
    await exchange.start(command.PROGRAM, *saving)
    await expect(waiting, "ask for the first segment")
    for number, (distance, profile) in enumerate(segments, 1):
        values = driver.setup.move_words(distance, profile)
        await exchange.start(command.PROGRAM, command.READ_SEGMENT, *saving, values=values)
        await expect(lambda: not waiting(), f"take segment {number}")
        await exchange.start(command.PROGRAM, *saving, values=values)
        if number < _MOST:  # a full drive may not ask again
            await expect(waiting, f"go on after segment {number}")
    await exchange.settled()
    await exchange.start(*saving)
    await expect(lambda: not exchange.shows(status.IN_ASSEMBLED_MODE), "end the list of segments")
    await exchange.finish()
    driver.note_segments(segments)


def _run(call: Call, distances: Sequence[int], bits: Sequence[Field], dwell_ms: int = 0) -> Action:
    driver, profiles = call.driver, [profile for _, profile in call.driver.segments]
    stops = [call.status.position + gone for gone in accumulate(distances)]
    call.need_inside_limits(*stops)
    call.need_clear(sign(distances[0]))
    driver.vet(call.method, sign(distances[0]), None)
    for stop in stops:
        driver.vet_target(stop)
    indexed, pause = start_bits(call), dwell_ms / 1000
    run = partial(
        driver.moves.run_to_completion,
        (command.RUN_ASSEMBLED, *bits, *indexed),
        (*ZEROS[3:], dwell_ms),
        pause=pause,
        stops=list(accumulate(distances)),
    )
    seconds = sum(move_timeout(*segment) + pause for segment in driver.segments)
    # The one profile that takes the longest to stop.
    slowest = Profile(
        max(profile.velocity for profile in profiles),
        min(profile.acceleration for profile in profiles),
        min(profile.deceleration for profile in profiles),
        profiles[0].jerk,
    )
    timeout = None if indexed else seconds
    return Action(
        run, State.DiscreteMotion, stops[-1], timeout, slowest, finite=not indexed, handle=NOT_RESUMABLE
    )


def _loaded(call: Call) -> list[int]:
    call.need_ready()
    if not call.driver.segments:
        raise Refused(Reason.INVALID_STATE, "no segments are loaded; call LoadSegments first")
    return [distance for distance, _ in call.driver.segments]


def _need_room_for_ramps(call: Call, direction: int) -> None:
    """In a segment that is too short the drive jumps to the next speed, which costs a stepper steps."""
    settings, segments, rest = call.settings, call.driver.segments, call.driver.starting_speed
    speed, end = rest, call.status.position
    for number, (distance, profile) in enumerate(segments, 1):
        last, braking = number == len(segments), ramp_length(profile.velocity, rest, profile)
        needed = math.ceil(ramp_length(speed, profile.velocity, profile) + last * braking)
        if abs(distance) < needed:
            length = settings.show(abs(settings.to_units(needed)))
            raise Refused(Reason.OUT_OF_RANGE, f"in a blend, segment {number} needs {length} for its ramps")
        speed, end = profile.velocity, end + direction * abs(distance)
        try:  # a Stop brakes at the rate of the segment that it falls in
            call.need_inside_limits(end if last else end + direction * int(braking))
        except Refused as refusal:
            raise Refused(refusal.reason, f"{refusal}, which a Stop in segment {number} could pass") from None


def _blend(call: Call) -> Plan:
    direction = call.direction(-1 if call.flag("Reverse") else 1)
    distances = [direction * abs(distance) for distance in _loaded(call)]
    action = _run(call, distances, [command.REVERSE_BLEND] if direction < 0 else [])
    _need_room_for_ramps(call, direction)
    return action


def _dwell(call: Call) -> Plan:
    return _run(call, _loaded(call), [command.DWELL], call.whole("DwellMs", 0, 65_535))


LOAD_SEGMENTS = Method(
    "LoadSegments",
    "Store 2 to 16 relative moves in the drive. A list that is refused or interrupted leaves none.",
    _load,
    (
        Argument("Distances", "One signed distance for each segment.", unit=Quantity.POSITION, array=True),
        *(
            Argument(
                name, "One for each segment; 0 for the configured one.", unit=unit, optional=True, array=True
            )
            for name, unit in _PROFILE
        ),
    ),
)
RUN_BLEND = Method(
    "RunBlend",
    "Run the segments without a stop between them, all in one direction, whatever their signs.",
    _blend,
    (flag("Reverse", "Run in the negative direction."), ON_INPUT),
)
RUN_DWELL = Method(
    "RunDwell",
    "Run the segments, each in its own direction, with a pause between them.",
    _dwell,
    (Argument("DwellMs", "The pause.", unit="ms", optional=True), ON_INPUT),
)
