"""Each mode of the generator as a verb. Positions are the drive's steps."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.drives.x20.layout import signed
from gateway.drives.x20.registers import EDGES, Control, Mode, Readable, Setup, Status
from gateway.drives.x20.sequencer import ANSWER_TIME, Sequencer
from gateway.errors import CommandFailed, DriveFault
from gateway.motion.driver import Homing, Profile

_RAMPS = (Setup.DECELERATION, Setup.ACCELERATION)


@dataclass(slots=True)
class Trip:
    """A move to a position. Until it has `ended`, its target may be changed and others queued.

    The queue stays with us, as the manual gives no way to take back a setpoint that waits in the slice.
    """

    target: int
    profile: Profile
    queue: deque[int] = field(default_factory=deque)
    ended: bool = False


async def travel(steps: Sequencer, trip: Trip, registers: Mapping[Setup, int] | None = None) -> None:
    """Mode 1. Every setpoint is absolute: the drive would add a relative one to its last target."""
    slice_, sent = steps.slice, trip.target
    await steps.prime(Mode.POSITION, sent, {**steps.tuning.for_move(trip.profile), **(registers or {})})
    reached = False  # the generator stands on its latest target, so the next need not replace it
    while True:
        while trip.target != sent:
            sent = trip.target
            await slice_.write(slice_.control, Mode.POSITION, sent)
        await steps.hand_over(immediately=not reached)
        while (status := await steps.watch()).moving and trip.target == sent:
            pass
        if reached := trip.target == sent:
            _need_arrival(steps, sent)
            if not trip.queue:
                break
            trip.target = trip.queue.popleft()
            if (status.limit_positive and trip.target > sent) or (
                status.limit_negative and trip.target < sent
            ):
                raise DriveFault("the next queued move leads into an active limit switch")
    trip.ended = True
    await steps.rest()


def _need_arrival(steps: Sequencer, target: int) -> None:
    if (short := target - steps.slice.position) != 0:
        raise DriveFault(f"the drive stopped {abs(short)} steps from its target")


async def _forget_target(steps: Sequencer, profile: Profile) -> None:
    """A move of no length, for the modes that would otherwise resume a target left by a Stop."""
    await travel(steps, Trip(steps.slice.position, profile), {Setup.REVERSING_LOOP: 0})


async def run(steps: Sequencer, direction: int, profile: Profile) -> None:
    """Mode 2."""
    slice_, registers = steps.slice, steps.tuning.for_move(profile)
    speed = direction * steps.tuning.speed(profile.velocity)
    deceleration = registers[Setup.DECELERATION]
    if not slice_.runs_endlessly:
        # Braking before a soft limit must not wait for the acyclic channel.
        await steps.prime(Mode.SPEED, speed, registers, steps.resting_control & ~Control.SWAP_COUNTERS)
        steps.gentlest_ramp = deceleration
        await steps.release()
        return
    ramps = {ramp: registers[ramp] for ramp in _RAMPS}
    if not ramps.items() <= slice_.held.items():
        steps.gentlest_ramp = min(steps.gentlest_ramp, deceleration)
        await slice_.ensure(ramps)
        await steps.confirm(Mode.SPEED)
        steps.gentlest_ramp = deceleration
    await slice_.write(slice_.control, Mode.SPEED, speed)


async def go_fixed(steps: Sequencer, mode: Mode, target: int, profile: Profile) -> None:
    """Modes -125 and -126. They have no handshake, so only the position can confirm Target reached."""
    await steps.prime(mode, 0, _with_fixed_positions(steps, profile))
    await steps.release()
    await steps.within(ANSWER_TIME, lambda: steps.slice.position == target or not _reached(steps))
    await steps.stand()
    _need_arrival(steps, target)
    await steps.rest()


async def follow_input(steps: Sequencer, profile: Profile) -> None:
    """Mode -124. It runs until it is stopped."""
    await steps.prime(Mode.TWO_POSITION, 0, _with_fixed_positions(steps, profile))
    await steps.release()
    while True:
        await steps.watch()


def _with_fixed_positions(steps: Sequencer, profile: Profile) -> dict[Setup, int]:
    """A registration move borrows the register of position A."""
    tuning = steps.tuning
    return {**tuning.for_move(profile), Setup.FIXED_POSITION_A: tuning.whole("fixed_position_a")}


def _reached(steps: Sequencer) -> bool:
    return steps.shows(Status.TARGET_REACHED)


async def go_on_input(steps: Sequencer, target: int, profile: Profile) -> None:
    """Mode -123."""
    await _forget_target(steps, profile)
    await steps.prime(Mode.ON_INPUT, target, steps.tuning.for_move(profile))
    await steps.release()
    while (await steps.watch()).moving or steps.slice.position != target or not _reached(steps):
        pass
    await steps.rest()


async def register(steps: Sequencer, target: int, distance: int, profile: Profile) -> None:
    """Mode -121. Target reached stays low unless the edge comes."""
    slice_, tuning = steps.slice, steps.tuning
    edge = EDGES[3, tuning.values["registration_edge"] == "rising"]
    registers = {**tuning.for_move(profile), Setup.FIXED_POSITION_A: distance, Setup.HOMING_CONFIG: edge}
    await steps.prime(Mode.REMAINING_DISTANCE, target, registers)
    await steps.hand_over()
    while (await steps.watch()).moving or not (_reached(steps) or slice_.position == target):
        pass
    if not _reached(steps):
        raise CommandFailed("the axis reached its position, and no edge came on input 3")
    await steps.rest()


async def home(steps: Sequencer, homing: Homing) -> None:
    """Modes -127 and -128 find the place and latch its count. The rest names it and goes back to it."""
    slice_, tuning = steps.slice, steps.tuning
    # A limit switch that serves as the home switch must not end the run.
    relaxed = {
        Setup.LIMIT_SWITCH_CONFIG: tuning.limit_config(without=tuning.home_input(homing.method)),
        Setup.REVERSING_LOOP: 0,
    }
    await _seek(steps, homing, relaxed)
    await slice_.read(Readable.ENCODER_HOME_LATCH)
    latch = await slice_.read(Readable.HOME_LATCH)
    # The steps counted after a stall were never made.
    overrun = 0 if homing.method == "stall" else slice_.position - latch
    await name_home(steps, homing.position, signed(homing.position + overrun, 32))
    if overrun:
        await travel(steps, Trip(homing.position, homing.profile), relaxed)
    await slice_.ensure({Setup.LIMIT_SWITCH_CONFIG: tuning.limit_config()})
    await steps.rest()
    await steps.clear_warning()


async def _seek(steps: Sequencer, homing: Homing, relaxed: Mapping[Setup, int]) -> None:
    slice_, tuning, start = steps.slice, steps.tuning, steps.slice.position
    registers = {
        **tuning.for_move(homing.profile),
        **relaxed,
        Setup.HOMING_SPEED: tuning.speed(homing.profile.velocity),
        Setup.HOMING_CONFIG: tuning.homing_config(homing.method),
    }
    control = steps.resting_control | (Control.DETECT_STALL if homing.method == "stall" else 0)
    await steps.prime(
        Mode.HOME_POSITIVE if homing.direction > 0 else Mode.HOME_NEGATIVE, 0, registers, control
    )
    await steps.release()
    if homing.method != "immediate":
        # A short run can fall between two polls. Unseen, it counts only if the switch bears it out.
        seen = await steps.within(ANSWER_TIME, lambda: slice_.position != start or not _reached(steps))
        if not seen and not tuning.on_home(homing.method, slice_.inputs):
            raise DriveFault("the drive did not start homing")
    await steps.stand()
    await slice_.write_control(control)
    await steps.clear_warning()  # of the stall, while the mode still shows that it was wanted


async def name_home(steps: Sequencer, position: int, count: int) -> None:
    """Mode -120 gives the latched place a position, after which the counter must read `count`."""
    await steps.preset(Mode.SET_HOME, position)
    if steps.slice.position != count:  # firmware before 16 lacks that mode
        await set_counter(steps, count)
    await steps.slice.read(Readable.HOME_LATCH)


async def set_counter(steps: Sequencer, count: int) -> None:
    """Mode -122."""
    await steps.preset(Mode.SET_POSITION, count)
    await steps.expect("take the position", lambda: steps.slice.position == count)


async def obey(steps: Sequencer, words: tuple[int, ...], profile: Profile) -> None:
    """Write an engineer's own words, and own whatever they start until it ends."""
    slice_ = steps.slice
    if slice_.mode == Mode.NONE:  # else these words follow on from others
        await _forget_target(steps, profile)
    await slice_.ensure(steps.tuning.for_move(profile))
    await slice_.read(Readable.MODE_READBACK)  # answered only when the registers have arrived
    await slice_.hold()
    await slice_.write(words[2], signed(slice_.layout.byte(words), 8), slice_.layout.long(words))
    while (status := await steps.watch()).moving or status.needs_owner:
        pass
