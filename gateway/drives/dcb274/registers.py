"""Keeps a controller's working registers as our parameters say. Most of them cannot be read back."""

from collections.abc import Iterable, Mapping

from gateway.drives.dcb274.commands import READ_FLAGS, spell
from gateway.drives.dcb274.controller import Controller
from gateway.drives.dcb274.parameters import FLAGS, JOG_UNIT, Tuning
from gateway.errors import CommandFailed
from gateway.motion.parameters import Setting

# `B` and `K` each set two parameters at once, so one that is left out is taken from these saved values.
_SAVED = {"jog_slow_speed": 238, "jog_fast_speed": 239, "ramp_up": 240, "ramp_down": 241}


class Registers:
    """Sends a value only if the controller may not hold it yet."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._held: dict[str, str] = {}  # the latest command of each letter that is known to be in force
        self.saved: dict[str, Setting] = {}

    def forget(self, but: str = "") -> None:
        self._held = {letter: text for letter, text in self._held.items() if letter in but}

    def tuning(self, parameters: Mapping[str, Setting]) -> Tuning:
        return Tuning({**self.saved, **parameters})

    async def read_saved(self, parameters: Mapping[str, Setting]) -> dict[str, Setting]:
        """Read and return what `parameters` leaves to the controller."""
        for key, address in _SAVED.items():
            if key not in parameters:
                unit = JOG_UNIT if key.startswith("jog") else 1
                expected = int(self.saved[key]) // unit if key in self.saved else None
                self.saved[key] = await self._controller.read_byte(address, expected) * unit
        return {key: value for key, value in self.saved.items() if key not in parameters}

    async def ensure(self, commands: Iterable[str | None]) -> None:
        for text in commands:
            if text and self._held.get(text[0]) != text:
                self._held.pop(text[0], None)
                await self._controller.send(text)
                self._held[text[0]] = text

    async def ensure_all(self, tuning: Tuning) -> None:
        """All but the currents and the resolution, which act on the motor."""
        await self.ensure(tuning.commands())
        if FLAGS.keys() & tuning.values.keys() and "l" not in self._held:
            wanted = tuning.flags(await self._controller.confirm(READ_FLAGS))
            await self._controller.send(text := spell("l", wanted))
            if (held := await self._controller.confirm(READ_FLAGS, wanted) & 0x3F) != wanted:
                raise CommandFailed(f"the option flags read {held} after {wanted} was sent")
            self._held["l"] = text
