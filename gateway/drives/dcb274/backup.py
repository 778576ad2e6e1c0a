"""A controller's non-volatile memory as a file, and back into a replacement."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from gateway.drives.dcb274.commands import MEMORY_SIZE, spell
from gateway.drives.dcb274.controller import Controller
from gateway.drives.dcb274.parameters import MODEL
from gateway.drives.dcb274.programs import POWER_UP
from gateway.errors import CommandFailed

FORMAT = 1
_ROW = 32
_END_MARKER = 0xFF
#: The manual says to leave these alone: a status byte, and the block that holds the controller's name.
PROTECTED = frozenset((228, *range(247, 256)))

Progress = Callable[[], None]  # called once for each address


@dataclass(frozen=True, slots=True)
class Backup:
    """`firmware` is the number that `X` returns."""

    name: str
    firmware: int
    memory: bytes

    @property
    def starts_by_itself(self) -> bool:
        """Whether there may be a program where the controller looks for one at power-up."""
        return self.memory[POWER_UP] != _END_MARKER

    def to_text(self) -> str:
        rows = [self.memory[at : at + _ROW].hex(" ") for at in range(0, MEMORY_SIZE, _ROW)]
        head = {"format": FORMAT, "model": MODEL, "name": self.name, "firmware": self.firmware}
        return json.dumps({**head, "crc32": zlib.crc32(self.memory), "memory": rows}, indent=1) + "\n"

    @classmethod
    def from_text(cls, text: bytes) -> "Backup":
        """Raises ValueError with what is wrong, to follow the file's name."""
        try:
            content = json.loads(text)
            version = content["format"]
            if version == FORMAT and content["model"] == MODEL:
                memory = bytes.fromhex(" ".join(content["memory"]))
                if len(memory) == MEMORY_SIZE and zlib.crc32(memory) == content["crc32"]:
                    return cls(str(content["name"]), int(content["firmware"]), memory)
        except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
            version = None
        if type(version) is int and version > FORMAT:
            raise ValueError(f"has format {version} and this version reads {FORMAT}; upgrade the gateway")
        raise ValueError(f"is damaged, or is no backup of a {MODEL}")


async def back_up(controller: Controller, progress: Progress) -> Backup:
    firmware, memory = await controller.confirm("X"), bytearray()
    for address in range(MEMORY_SIZE):
        memory.append(await controller.read_byte(address))
        progress()
    return Backup(controller.station.name, firmware, bytes(memory))


async def restore(controller: Controller, backup: Backup, progress: Progress) -> int:
    """Write and verify the bytes that differ, and return how many did."""
    if (firmware := await controller.confirm("X")) != backup.firmware:
        raise CommandFailed(f"the backup is of model {backup.firmware}, and this is model {firmware}")
    if await controller.confirm("^"):
        raise CommandFailed("the axis is moving; stop it first")
    written = 0
    for address, value in enumerate(backup.memory):
        if address not in PROTECTED and await controller.read_byte(address, value) != value:
            await controller.send(spell("\\", address, value))
            written += 1
            if (held := await controller.read_byte(address, value)) != value:
                raise CommandFailed(f"address {address} holds {held} after {value} was written")
        progress()
    return written
