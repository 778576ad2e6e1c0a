"""The short handshakes: getting ready for an edge, enabling, resetting, presetting and stopping."""

from collections.abc import Callable
from time import monotonic

from gateway.drives.amci import command_words as command
from gateway.drives.amci import status_words as status
from gateway.drives.amci.exchange import Exchange, Motion
from gateway.drives.amci.monitor import Heartbeat, Monitor
from gateway.drives.words import Field
from gateway.errors import CommandFailed, DriveFault

_ERRORS = (status.COMMAND_ERROR, status.INPUT_ERROR, status.STALL)


class Handshakes:
    """Each is part of a verb, and follows the rules for one."""

    def __init__(self, exchange: Exchange, monitor: Monitor, heartbeat: Heartbeat) -> None:
        self.exchange = exchange
        self.monitor = monitor
        self._heartbeat = heartbeat
        self._traits = exchange.setup.traits

    def check(self) -> None:
        """Raise if the latest reading shows a fault, or that the drive rejected the command."""
        if self.monitor.status.fault:
            raise DriveFault(self.monitor.status.fault)
        if self.exchange.shows(status.COMMAND_ERROR):
            raise CommandFailed("the drive rejected the command")

    async def expect(self, condition: Callable[[], object], what: str) -> None:
        """Wait for the drive to react. The command is never sent again."""

        def checked() -> object:
            self.check()
            return condition()

        if not await self.exchange.until(checked):
            raise CommandFailed(f"the drive did not {what}")

    async def idle(self) -> None:
        """Return once the drive has seen word 0 at zero, so that the next bit is an edge."""
        exchange = self.exchange
        await exchange.release()
        await exchange.settled()
        if exchange.shows(status.ACKNOWLEDGE) and not exchange.shows(status.CONFIGURATION_MODE):
            await exchange.until(lambda: not exchange.shows(status.ACKNOWLEDGE))

    async def begin(self, *stale: Field) -> None:
        """Get ready for a command, with no old error or `stale` flag that could be taken for its result.

        A command error is no fault of the axis: a stop that finds nothing to hold can leave one.
        """
        await self.idle()
        if self.monitor.status.fault:
            raise DriveFault(self.monitor.status.fault)
        if self.monitor.status.moving:
            raise CommandFailed("the drive is running a move that we did not start")
        if any(map(self.exchange.shows, (*_ERRORS, *stale))):
            if not await self._reset(*stale):
                raise CommandFailed("the drive does not clear the flags of its last command")
            await self.idle()

    async def _reset(self, *stale: Field) -> bool:
        exchange = self.exchange
        # The values stay zero: an SD4840E2 may run what a reset block holds.
        clears_driver = self._traits.has(command.CLEAR_DRIVER_FAULT) and not exchange.enable
        await exchange.start(command.RESET, *([command.CLEAR_DRIVER_FAULT] if clears_driver else []))
        cleared = await exchange.until(
            lambda: self._carried_out() and not any(map(exchange.shows, (*_ERRORS, *stale)))
        )
        await exchange.release()
        return cleared

    def _carried_out(self) -> bool:
        if self._traits.has(status.ACKNOWLEDGE):
            return self.exchange.shows(status.ACKNOWLEDGE)
        return self.exchange.age >= self.exchange.settle

    async def reset(self) -> None:
        await self.idle()
        if not self.exchange.shows(status.CONFIGURATION_MODE):
            await self._reset()
        self.monitor.trip = ""

    async def enable(self, while_off: Callable[[], None] = lambda: None) -> None:
        """`while_off` is called for the last readings before the drive comes on."""
        exchange, monitor = self.exchange, self.monitor

        def is_on() -> bool:
            if not monitor.status.enabled:
                while_off()
            return monitor.status.enabled

        await self.begin()  # which also gives the servo the low level before its edge
        if not exchange.enable:
            await self.expect(lambda: not exchange.shows(status.ENABLED), "switch off first")
            while exchange.read_at - monitor.off_at < self._traits.off_time * 1.1:
                await exchange.refresh()
            self.check()
            while_off()
            exchange.enable = True
            await exchange.release()
        try:
            hint = "; check its supply and its emergency stop input" if self._traits.servo else ""
            await self.expect(is_on, f"enable{hint}")
        except (CommandFailed, DriveFault):
            if not monitor.status.enabled:  # or it might come on later, unasked
                exchange.enable = False
                await exchange.release()
            raise

    async def disable(self) -> None:
        exchange = self.exchange
        exchange.enable = False
        await exchange.release()
        await exchange.settled()
        if not await exchange.until(lambda: not self.monitor.status.enabled):
            raise CommandFailed("the drive did not switch off")

    async def preset(self, *bits: Field, value: int, word: int = 2, slack: float = 0) -> None:
        """Set the position that the input words show from `word` on, and wait until they do."""
        exchange = self.exchange

        def taken() -> bool:
            valid = word != 2 or not exchange.shows(status.POSITION_INVALID)
            return self._carried_out() and valid and abs(exchange.pair(word) - value) <= slack

        await self.begin()
        await exchange.start(*bits, values=exchange.setup.preset_words(value))
        await self.expect(taken, "take the position")
        await exchange.release()

    async def stop(self) -> None:
        exchange = self.exchange
        pauses = Motion.PAUSES in exchange.motion
        if Motion.ON_LEVEL in exchange.motion or not (exchange.enable or self.monitor.status.moving):
            await self._halt(command.HOLD, first=())
        else:
            await self._halt(command.HOLD, first=(command.HOLD,))
        if pauses and exchange.enable and not exchange.shows(status.IN_HOLD):
            # Nothing shows that Hold ended a move that was only pausing. This does, and the axis stands.
            await self._halt(command.IMMEDIATE_STOP, first=(command.IMMEDIATE_STOP,))
        await exchange.finish()

    async def abort(self) -> None:
        exchange = self.exchange
        live = exchange.enable or self.monitor.status.moving
        await self._halt(command.IMMEDIATE_STOP, first=(command.IMMEDIATE_STOP,) if live else ())
        await exchange.finish()

    async def _halt(self, bit: Field, first: tuple[Field, ...]) -> None:
        """Write the `first` bits at once, and then edges of `bit` for as long as the drive does not brake."""
        exchange = self.exchange
        await exchange.write(exchange.idle_block(*first), stop=True)
        braking_at = monotonic()
        while True:
            await exchange.refresh()
            if not self.monitor.status.moving:
                # A move written just before the stop may not show yet, so allow for the lag of both.
                if exchange.age >= 2 * exchange.settle and not self._heartbeat.frozen:
                    return
            elif exchange.shows(status.DECELERATING):
                braking_at = exchange.read_at
            elif exchange.read_at - braking_at > 4 * exchange.settle + self._traits.off_time:
                await exchange.release()
                await exchange.settled()
                await exchange.write(exchange.idle_block(bit), stop=True)
                braking_at = monotonic()
