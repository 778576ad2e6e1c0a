"""A file of JSON lines that is only appended to, with numbered older files behind it."""

import json
import os
import time
from collections import deque
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import structlog

from gateway.errors import UserError
from gateway.opcua.security import storage

Record = Mapping[str, object]

FILES = 5
MAX_PENDING = 20_000
_HEADER = json.dumps({"format": storage.FORMAT}).encode() + b"\n"

log = structlog.get_logger()


class Journal:
    """`add` is for the event loop and never waits. `check` and `write` are for another thread."""

    def __init__(self, path: Path, max_size: int) -> None:
        self.path = path
        self._file_size = max_size // FILES
        self.pending: deque[tuple[float, Record]] = deque()
        self._dropped = 0  # each of these two is changed by one thread only
        self._dropped_told = 0
        self._failing = False

    def add(self, record: Record) -> None:
        if len(self.pending) < MAX_PENDING:
            self.pending.append((time.time(), record))
        else:
            self._dropped += 1

    def check(self) -> None:
        if self.path.exists():
            with storage.explained("read", self.path), self.path.open("rb") as file:
                first = file.readline(100)
            if first:  # a rotation tool may have emptied it
                storage.parse(self.path, first)

    def write(self) -> None:
        """Records wait in memory for as long as the disk refuses them."""
        try:
            while self.pending:
                self._append()
                if (dropped := self._dropped) > self._dropped_told and len(self.pending) < MAX_PENDING:
                    self.pending.append(
                        (time.time(), {"event": "lost", "count": dropped - self._dropped_told})
                    )
                    self._dropped_told = dropped
        except (OSError, UserError) as error:
            if not self._failing:
                log.error("cannot write the audit record", path=str(self.path), cause=str(error))
            self._failing = True
        else:
            self._failing = False

    def _append(self) -> None:
        """Write as many of the waiting records as fit one file."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size > len(_HEADER) and size + len(_line(*self.pending[0])) >= self._file_size:
            self._rotate()
            size = 0
        if size == 0:
            storage.write(self.path, _HEADER)
        with self.path.open("r+b") as file:
            size = file.seek(-1, os.SEEK_END) + 1
            content = bytearray(b"" if file.read(1) == b"\n" else b"\n")  # after a crash in mid-line
            count = 0
            while count < len(self.pending):
                line = _line(*self.pending[count])
                if count and size + len(content) + len(line) > self._file_size:
                    break
                content += line
                count += 1
                if count % 50 == 0:
                    time.sleep(0.001)  # hands the interpreter to the event loop
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        for _ in range(count):
            self.pending.popleft()

    def _rotate(self) -> None:
        names = [self.path, *(self.path.with_suffix(f".{age}.jsonl") for age in range(1, FILES))]
        for newer, older in reversed(list(pairwise(names))):
            if newer.exists():
                newer.replace(older)


def _line(when: float, record: Record) -> bytes:
    stamp = datetime.fromtimestamp(when, UTC).isoformat(timespec="milliseconds")
    return json.dumps({"time": stamp, **record}, default=str).encode() + b"\n"
