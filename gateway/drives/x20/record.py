"""What the state directory keeps of a slice, whose own registers are nearly all write-only."""

from contextlib import suppress
from typing import Any

from gateway.drives.x20.tuning import Tuning
from gateway.errors import CommandFailed
from gateway.motion.driver import Context

_KEY = "x20_slice"


def _fingerprint(link: str, slot: int, tuning: Tuning) -> dict[str, Any]:
    registers = {str(register.value): value for register, value in tuning.registers().items()}
    layout = [tuning.layout.high_first, tuning.layout.low_byte]
    return {"link": link, "slot": slot, "layout": layout, "registers": registers}


class Record:
    """The configuration that the slice was last enabled with, and whether its position was valid."""

    def __init__(self, context: Context) -> None:
        self._memory, self._link = context.memory, context.settings.link
        stored = self._memory.get(_KEY)
        self._latest: dict[str, Any] = stored if isinstance(stored, dict) else {}
        offset = self._latest.get("encoder_offset")
        self.encoder_offset = float(offset) if isinstance(offset, int | float) else 0.0
        self.valid = self._valid_on_disk = self._latest.get("position_valid") is True
        self._written = True

    def matches(self, slot: int, tuning: Tuning) -> bool:
        return bool(self._latest.get("enabled_with") == _fingerprint(self._link, slot, tuning))

    async def keep(self, slot: int, tuning: Tuning, *, valid: bool, encoder_offset: float) -> None:
        """A disk that fails costs only the next restart, unless it goes on vouching for a lost position."""
        record = {
            "enabled_with": _fingerprint(self._link, slot, tuning),
            "position_valid": valid,
            "encoder_offset": encoder_offset,
        }
        if record == self._latest and self._written:
            return
        self._latest, self._written = record, False
        self._valid_on_disk |= valid
        with suppress(OSError):
            await self._memory.put(_KEY, record)
            self._valid_on_disk, self._written = valid, True
        if self._valid_on_disk and not valid:
            raise CommandFailed(
                "the state directory cannot be written, and still calls the old position valid"
            )
