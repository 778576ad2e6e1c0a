"""Adopts a slice that holds a load, or brings one to Operation enable and proves its process image."""

from collections.abc import Callable

from gateway.drives.x20.layout import swap_words
from gateway.drives.x20.record import Record
from gateway.drives.x20.registers import CURRENTS, MEASURING, Control, Mode, Readable, Setup, Status
from gateway.drives.x20.sequencer import Sequencer
from gateway.drives.x20.slice import Slice
from gateway.drives.x20.tuning import Tuning
from gateway.errors import CommandFailed
from gateway.motion.driver import Profile

_MEASURING_TIME = 10.0  # the manual's figure is about a second
_STATES = (
    (Control.SHUTDOWN, Status.READY, "get ready to switch on"),
    (Control.SWITCH_ON, Status.SWITCHED_ON, "switch on"),
    (Control.OPERATE, Status.OPERATING, "enable operation"),
)
_NO_CURRENT = dict.fromkeys(CURRENTS, 0)
_TELLTALE = 1  # a count whose two words differ
# A command may have been cut off with a value of its own in these.
_BORROWED = (Setup.LIMIT_SWITCH_CONFIG, Setup.REVERSING_LOOP, Setup.FIXED_POSITION_A)
_NOT_OURS = "the drive was found enabled, with no record that it holds these parameters; call Disable"


class WrongLayout(CommandFailed):
    """The process image is not as the settings say."""


def presume(steps: Sequencer, record: Record, *, owner: bool) -> None:
    """Learn what a stop needs to know, without the acyclic channel, which may keep us waiting."""
    slice_, monitor = steps.slice, steps.monitor
    switching_off = monitor.enabling or slice_.station.watchdog.expired
    monitor.presumed = monitor.holding = owner and steps.shows(Status.VOLTAGE) and not switching_off
    operating = slice_.status & Status.STATE == Status.OPERATING
    monitor.configured = monitor.holding and operating and record.matches(slice_.slot, steps.tuning)
    monitor.valid &= monitor.configured


async def recognise(steps: Sequencer) -> None:
    """Check the presumption against the registers that can be read, and learn what mode is running."""
    slice_, monitor, registers = steps.slice, steps.monitor, steps.tuning.registers()
    if not monitor.presumed:
        return
    await slice_.read_outputs()
    currents = {register: await slice_.read(register) for register in CURRENTS}
    monitor.presumed = False
    monitor.holding &= any(currents.values())
    monitor.configured &= currents.items() <= registers.items()
    monitor.valid &= monitor.configured
    monitor.mismatch = "" if monitor.configured else _NOT_OURS
    if monitor.configured:
        slice_.note(registers)
        for register in _BORROWED:
            del slice_.held[register]


async def write_parameters(slice_: Slice, tuning: Tuning, profile: Profile) -> None:
    """Write every register afresh, and verify those that can be read."""
    slice_.held.clear()
    homing = {Setup.HOMING_SPEED: 0, Setup.HOMING_CONFIG: tuning.homing_config("index")}
    await slice_.ensure({**tuning.registers(), **tuning.for_move(profile), **homing})
    await _verify_currents(slice_)


async def _verify_currents(slice_: Slice) -> None:
    for register in CURRENTS:
        if (held := await slice_.read(register)) != (wanted := slice_.held[register]):
            name = register.name.lower().replace("_", " ")
            raise CommandFailed(f"the drive holds a {name} of {held} %, and was sent {wanted} %")


async def check_layout(steps: Sequencer) -> bool:
    """Compare the image of a disabled, resting slice with its read-back registers.

    Returns whether the word order is proven too. A counter at 0 reads the same in both.
    """
    slice_, monitor = steps.slice, steps.monitor
    cyclic = monitor.frozen = slice_.position
    pattern = Control.STOP | Control.SWAP_COUNTERS
    await slice_.write(pattern, Mode.POSITION, 0)
    await slice_.hold()
    control, mode = await slice_.read(Readable.CONTROL_READBACK), await slice_.read(Readable.MODE_READBACK)
    acyclic = await slice_.read_acyclic_counter()
    await steps.rest()
    await steps.settle()
    monitor.frozen = None
    if control != pattern:
        found = f"the control word was sent as 0x{pattern:04X} and reads back as 0x{control:04X}"
        raise WrongLayout(f"{found}: no setting fits this process image, or someone else writes to it")
    if mode != Mode.POSITION:
        other = "high" if slice_.layout.low_byte else "low"
        raise WrongLayout(f'the mode was sent as 1 and reads back as {mode}; try byte_placing = "{other}"')
    _compare_counts(slice_, cyclic, acyclic)
    return cyclic != swap_words(cyclic)


def _compare_counts(slice_: Slice, cyclic: int, acyclic: int) -> None:
    if cyclic != acyclic:
        other = "low-first" if slice_.layout.high_first else "high-first"
        fits = swap_words(cyclic) == acyclic
        advice = f'try word_order = "{other}"' if fits else "no word_order fits this process image"
        raise WrongLayout(f"the position is {cyclic} in the process image and {acyclic} read back; {advice}")


async def switch_on(steps: Sequencer) -> None:
    for command, state, what in _STATES:
        await steps.slice.write(Control.STOP | command, Mode.NONE, 0)
        await steps.expect(what, _in_state(steps.slice, state), _MEASURING_TIME)
    await _verify_currents(steps.slice)  # a slice that restarted on the way has lost them


def _in_state(slice_: Slice, state: int) -> Callable[[], bool]:
    return lambda: slice_.status & Status.STATE == state


async def switch_on_proving_word_order(steps: Sequencer) -> None:
    """Only a slice in Operation enable takes a count, so get there with every current at zero."""
    slice_, operate = steps.slice, Control.STOP | Control.OPERATE
    currents = {register: slice_.held[register] for register in reversed(CURRENTS)}
    await slice_.ensure(_NO_CURRENT)
    await _verify_currents(slice_)
    count = steps.monitor.frozen = slice_.position
    await switch_on(steps)
    await steps.preset(Mode.SET_POSITION, _TELLTALE, operate | Control.SWAP_COUNTERS)
    acyclic = await slice_.read_acyclic_counter()
    await steps.preset(Mode.SET_POSITION, count, operate)
    await steps.watch()
    steps.monitor.frozen = None
    _compare_counts(slice_, _TELLTALE, acyclic)
    await slice_.ensure(currents)
    await _verify_currents(slice_)
    await slice_.write_control(operate)  # gives the current the time of one write to build up
    await measure_motor(steps)  # the first switch-on could not, having no current


async def measure_motor(steps: Sequencer) -> int:
    slice_ = steps.slice
    await steps.pulse(Control.IDENTIFY)
    while True:
        await steps.watch()
        value = await slice_.read(Readable.MOTOR_IDENTIFICATION)
        if value != MEASURING or slice_.asked_at > slice_.written_at + _MEASURING_TIME:
            return value
