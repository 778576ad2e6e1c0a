"""What the driver needs from a model's configuration handshake."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping

from gateway.drives.amci import status_words as status
from gateway.drives.amci.exchange import Exchange
from gateway.drives.amci.record import Blocks
from gateway.errors import CommandFailed
from gateway.motion.driver import Context
from gateway.motion.parameters import Setting


class Configurator(ABC):
    """Its handshakes start from a disabled drive with a settled idle block, and raise `CommandFailed`."""

    def __init__(self, context: Context, exchange: Exchange) -> None:
        self.context = context
        self.exchange = exchange

    @abstractmethod
    def wanted(self, parameters: Mapping[str, Setting]) -> dict[str, object]:
        """All that decides the configuration, as plain data for the record."""

    @abstractmethod
    def show(self, blocks: Blocks) -> Mapping[str, Setting]:
        """Put the words on the board. Returns the parameters that only the drive could tell."""

    @abstractmethod
    async def apply(
        self, parameters: Mapping[str, Setting], before_write: Callable[[], Awaitable[None]]
    ) -> Blocks:
        """Read the configuration, write it only if it differs, verify it, and return to command mode."""

    @abstractmethod
    async def save(self, blocks: Blocks) -> bool:
        """Write the configuration to flash. Returns whether the drive still takes commands."""

    async def leave(self) -> bool:
        """Go to command mode. Returns whether the drive did."""
        exchange = self.exchange
        await exchange.release()
        return await exchange.until(lambda: not exchange.shows(status.CONFIGURATION_MODE))

    async def must_leave(self) -> None:
        if not await self.leave():
            raise CommandFailed("the drive does not leave configuration mode; cycle its power")
