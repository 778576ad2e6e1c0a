"""What a line holds, kept where the next process finds it if this one is killed.

A half-sent command must be cleared with ESC, which halts every axis. A half-sent poll must not be, or each
restart would cut finite moves short. The controllers cannot say which they hold.
"""

import hashlib
import os
import time
from contextlib import suppress
from enum import Enum
from pathlib import Path

_FORMAT = "1"
_SAME_BOOT = 5  # seconds by which two estimates of the boot time may differ


class Holds(Enum):
    UNKNOWN = "unknown"  # there is no record, as after a clean exit
    QUERIES = "queries"  # nothing that a line feed could turn into harm
    COMMAND = "command"  # perhaps part of a command, or a wrong character
    STORING = "storing"  # a controller is in program mode
    PROGRAM = "program"  # a controller runs a program


def _boot_time() -> int:
    return round(time.time() - time.monotonic())


class Journal:
    """Notes are not flushed to the disk, which would delay a Stop, so one from an earlier boot is suspect."""

    def __init__(self, folder: Path | None, link: str) -> None:
        self.holds = Holds.UNKNOWN
        self._path = folder and folder / f"line-{hashlib.sha256(link.encode()).hexdigest()[:16]}.journal"
        self._file: int | None = None

    def open(self) -> None:
        """Read what the last process left. With no file to write to, notes last as long as we do."""
        if self._path is None or self._file is not None:
            return
        with suppress(OSError):
            self._path.parent.mkdir(mode=0o700, exist_ok=True)
            left = self._path.read_text("latin-1") if self._path.exists() else None
            if left is not None:
                self.holds = _read(left)
            if left and left.split()[:1] != [_FORMAT]:
                return  # not ours to overwrite
            self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600)
            self._write()
            os.fsync(self._file)

    def note(self, holds: Holds) -> None:
        if holds is not self.holds:
            self.holds = holds
            self._write()

    def close(self) -> None:
        if self._path and self._file is not None:
            os.close(self._file)
            self._file = None
            if self.holds in (Holds.UNKNOWN, Holds.QUERIES):
                with suppress(OSError):
                    self._path.unlink()

    def _write(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                os.lseek(self._file, 0, os.SEEK_SET)
                os.write(self._file, f"{_FORMAT} {self.holds.value} {_boot_time():012}\n".encode())


def _read(text: str) -> Holds:
    with suppress(ValueError):
        version, holds, boot = text.split()
        if version == _FORMAT and abs(int(boot) - _boot_time()) <= _SAME_BOOT:
            return Holds(holds)
    return Holds.COMMAND
