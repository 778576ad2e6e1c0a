"""An engineer's methods: the flash, the servo's extended status and defaults, and raw command words."""

from collections.abc import Awaitable, Callable
from functools import partial

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.driver import AmciDriver
from gateway.drives.amci.exchange import Motion, motion_of
from gateway.drives.amci.methods.needs import Call, need_configured, need_encoder
from gateway.drives.amci.methods.segments import program
from gateway.drives.amci.record import Reference
from gateway.drives.amci.servo_config import ServoConfigurator
from gateway.drives.amci.tables import SIZE, Words
from gateway.drives.amci.traits import Traits
from gateway.errors import CommandFailed, Reason, Refused
from gateway.motion.actions import Action, Amendment
from gateway.motion.callers import Role
from gateway.motion.methods import Argument, Method, Plan
from gateway.motion.tags import Type

_DEAF = "the drive has written its flash, and takes no command until its power is cycled"
_LONGEST_PAUSE = 2.5  # seconds; homing stands for two


async def _save_configuration(driver: AmciDriver) -> str:
    async with driver.configuring():
        if not await driver.configurator.save(driver.record.blocks):
            driver.monitor.mismatch = _DEAF
    return driver.monitor.mismatch or "saved; no power cycle is needed"


async def _save_segments(driver: AmciDriver) -> str:
    await driver.forget_configuration()  # so that a deaf drive is not adopted after a restart
    await program(driver, driver.segments, command.SAVE)
    driver.monitor.mismatch = _DEAF
    return f"{_DEAF}; only its status LED tells how the write went, flashing green for success"


async def _save_position(driver: AmciDriver) -> str:
    counts = driver.exchange.pair(4)
    if driver.traits.servo:
        await driver.handshakes.preset(command.PRESET, command.SAVE, value=counts)
    else:
        await driver.preset_encoder(counts, save=True)
    return "saved; if the drive's module LED now flashes green, cycle its power"


def _savers(traits: Traits) -> dict[str, Callable[[AmciDriver], Awaitable[str]]]:
    return {
        "configuration": _save_configuration,
        **({"segments": _save_segments} if traits.has(command.PROGRAM) else {}),
        **({"position": _save_position} if traits.has(status.ENCODER_ERROR) else {}),
    }


def _choices(traits: Traits) -> str:
    return " or ".join(f'"{what}"' for what in _savers(traits))


def _save(call: Call) -> Plan:
    driver, what = call.driver, call.text("What").strip().lower() or "configuration"
    if not (saver := _savers(driver.traits).get(what)):
        raise Refused(Reason.INVALID_ARGUMENT, f"What must be {_choices(driver.traits)}")
    call.need_disabled()  # a drive that goes deaf could not be disabled
    call.need_healthy()
    if what == "segments" and not driver.segments:
        raise Refused(Reason.INVALID_STATE, "no segments are loaded; call LoadSegments first")
    if what == "position":
        need_encoder(call)
        call.need_in_range(driver.exchange.pair(4), call.limits.position)
    return Action(partial(saver, driver), timeout=120)


def _servo_configurator(call: Call) -> ServoConfigurator:
    call.need_disabled()
    assert isinstance(call.driver.configurator, ServoConfigurator)
    return call.driver.configurator


def _read_extended_status(call: Call) -> Plan:
    configurator = _servo_configurator(call)
    need_configured(call)

    async def run() -> None:
        async with call.driver.configuring():
            await configurator.read_extended_status()

    return Action(run)


def _restore_defaults(call: Call) -> Plan:
    driver, configurator = call.driver, _servo_configurator(call)

    async def run() -> None:
        driver.record.reference = Reference.UNKNOWN
        await driver.forget_configuration()
        driver.monitor.mismatch = "the drive holds its factory defaults; call ApplyConfig"
        async with driver.configuring():
            await configurator.restore_defaults()
        await driver.apply_config(driver.parameters)

    return Action(run, timeout=60)


class _RawWrites:
    """Stays Busy while its blocks keep the drive moving or armed, so that they have an owner."""

    def __init__(self, driver: AmciDriver, block: Words) -> None:
        self._driver = driver
        self.waiting: Words | None = block
        self.open = True

    def add(self, block: Words) -> None:
        self.waiting = block

    async def run(self) -> None:
        exchange, monitor = self._driver.exchange, self._driver.monitor
        active_at = 0.0
        try:
            while True:
                if block := self.waiting:
                    await self._write(block)
                    active_at = exchange.read_at
                    continue
                if monitor.status.moving or Motion.NEEDS_OWNER in motion_of(exchange.block):
                    active_at = exchange.read_at
                elif exchange.read_at - active_at >= _LONGEST_PAUSE * (Motion.PAUSES in exchange.motion):
                    exchange.motion &= ~(Motion.NEEDS_OWNER | Motion.ON_LEVEL)
                    return
                await exchange.refresh()
        finally:
            self.open = False

    async def _write(self, block: Words) -> None:
        driver = self._driver
        exchange, configures = driver.exchange, command.CONFIGURATION_MODE.read(block)
        if configures:
            driver.monitor.configured = False
            driver.monitor.mismatch = (
                "raw words may have changed the configuration; call Disable and ApplyConfig"
            )
            await driver.forget_configuration()
        if configures or command.PROGRAM.read(block):
            driver.note_segments(())
        await exchange.settled()
        had_error = exchange.shows(status.COMMAND_ERROR)
        if not configures:
            exchange.enable = bool(command.ENABLE.read(block))
        elif not driver.traits.servo:  # which rejects the block while it is enabled, and keeps holding
            exchange.enable = False
        exchange.output = (
            driver.traits.has(command.OUTPUT) and bool(command.OUTPUT.read(block)) and not configures
        )
        self.waiting = None
        await exchange.write(block)
        await exchange.settled()
        if exchange.shows(status.COMMAND_ERROR) and not (
            had_error or exchange.shows(status.CONFIGURATION_MODE)
        ):
            raise CommandFailed("the drive rejected the block")


def _write_command_words(call: Call) -> Plan:
    if not call.settings.raw_access:
        raise Refused(Reason.NOT_EXECUTABLE, "the axis's raw_access is false")
    words = call.numbers("Words")
    if len(words) != SIZE or any(word != int(word) for word in words):
        raise Refused(Reason.INVALID_ARGUMENT, f"Words must be {SIZE} whole numbers")
    if not all(-0x8000 <= word <= 0xFFFF for word in words):
        raise Refused(Reason.OUT_OF_RANGE, "a word is -32768 to 65535")
    block = tuple(int(word) & 0xFFFF for word in words)
    running = call.running.handle if call.running else None
    if isinstance(running, _RawWrites) and running.open and not running.waiting:
        return Amendment(partial(running.add, block), supersedes=True)
    call.need_idle()
    writes = _RawWrites(call.driver, block)
    return Action(writes.run, timeout=None, handle=writes)


def methods_of(traits: Traits) -> tuple[Method, ...]:
    what = Argument("What", f"{_choices(traits)}; left out, the first.", Type.STRING, optional=True)
    words = Argument("Words", "The ten output words.", array=True)
    engineers = partial(Method, role=Role.ENGINEER)
    servo = (
        engineers(
            "ReadExtendedStatus",
            "Read the bus voltage and temperature. Call it disabled.",
            _read_extended_status,
        ),
        engineers(
            "RestoreDefaults",
            "Load the factory's parameters, then ours. Call it disabled.",
            _restore_defaults,
        ),
    )
    return (
        *(servo if traits.servo else ()),
        engineers(
            "SaveToFlash",
            "Call it disabled. Command.Message says if a power cycle is needed.",
            _save,
            (what,),
        ),
        engineers(
            "WriteCommandWords",
            "Write a block as it is, with no check. Needs raw_access.",
            _write_command_words,
            (words,),
        ),
    )
