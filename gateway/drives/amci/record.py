"""What we remember of a drive across restarts, because an enabled one cannot be asked."""

from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from typing import Any

from gateway.drives.amci.tables import SIZE, Words
from gateway.errors import UserError
from gateway.motion.driver import Memory

Blocks = Mapping[int, Words]  # a configuration, by block number; a stepper has only block 0

_KEY = "amci"


class Reference(StrEnum):
    """What we know of the position, beyond the drive's own flag."""

    UNKNOWN = "unknown"
    SET = "set"  # by Home or SetPosition, and the drive has had power since
    LOST = "lost"  # whatever the drive says: after homing that was cut off, or a trip at speed


class Record:
    """Change the attributes, then `save`. A record of another model or host is not this drive's."""

    def __init__(self, memory: Memory, drive: str) -> None:
        self._memory = memory
        self._drive = drive
        self.wanted: Mapping[str, object] = {}  # what was asked for when `blocks` was verified
        self.blocks: Blocks = {}
        self.reference = Reference.UNKNOWN
        self.override = 0  # word 8 of a move, where it replaces the configured current or torque
        self.owned = False  # motion may be set that a cleared bit would not end, such as homing
        try:
            if (stored := memory.get(_KEY)) and stored["drive"] == drive:
                self._load(stored)
        except (LookupError, TypeError, ValueError, AttributeError):
            advice = "restore it from a backup, or move it away to start without it"
            raise UserError(f"{memory} holds a damaged record of the drive; {advice}") from None
        self._saved = self._content()

    def _load(self, stored: Any) -> None:
        self.wanted = dict(stored["wanted"])
        self.blocks = {int(number): tuple(map(int, words)) for number, words in stored["blocks"].items()}
        self.reference = Reference(stored["reference"])
        self.override = int(stored["override"])
        self.owned = bool(stored["owned"])
        if any(len(words) != SIZE for words in self.blocks.values()):
            raise ValueError("a block has the wrong length")

    def _content(self) -> dict[str, object]:
        return {
            "drive": self._drive,
            "wanted": dict(self.wanted),
            "blocks": {str(number): list(words) for number, words in self.blocks.items()},
            "reference": self.reference.value,
            "override": self.override,
            "owned": self.owned,
        }

    async def save(self) -> None:
        """Raises OSError. Use it where a record that is out of date would be dangerous."""
        if (content := self._content()) != self._saved:
            self._saved = {}
            await self._memory.put(_KEY, content)
            self._saved = content

    async def try_save(self) -> None:
        with suppress(OSError):  # the state directory logs its own failures
            await self.save()
