"""The state directory: its format version, its lock, and one JSON file for each axis."""

import asyncio
import json
import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import structlog

from gateway.errors import UserError
from gateway.files import write_atomically

FORMAT = 1

log = structlog.get_logger()


def _read(path: Path) -> dict[str, Any] | None:
    """The content of one of our files, or None if there is none."""
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}; let the gateway's user read it") from None
    except (ValueError, RecursionError):
        content = None
    version = content.get("format") if isinstance(content, dict) else None
    if type(version) is int and version > FORMAT:
        raise UserError(f"{path} has format {version} and this version reads {FORMAT}; upgrade the gateway")
    if version != FORMAT or not isinstance(content.get("values", {}), dict):
        raise UserError(f"{path} is damaged; restore it from a backup, or move it away to start without it")
    result: dict[str, Any] = content
    return result


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        log.warning("cannot write to the state directory", path=str(path), cause=error.strerror)
        raise


class AxisMemory:
    """One axis's file. Writes leave in the order they were asked for, even if their caller is cancelled."""

    def __init__(self, path: Path, writer: Executor) -> None:
        self._path = path
        self.folder = path.parent
        self._writer = writer
        self._values: dict[str, Any] = (_read(path) or {}).get("values", {})

    def __str__(self) -> str:
        return str(self._path)

    def get(self, key: str) -> Any:
        return self._values.get(key)

    async def put(self, key: str, value: Any) -> None:
        if value is None:
            self._values.pop(key, None)
        else:
            self._values[key] = json.loads(json.dumps(value))
        content = json.dumps({"format": FORMAT, "values": self._values}, indent=1).encode()
        await asyncio.shield(asyncio.wrap_future(self._writer.submit(_write, self._path, content)))


class StateDirectory:
    def __init__(self, path: Path, writer: Executor) -> None:
        self.path = path
        self._writer = writer
        self._memories: dict[Path, AxisMemory] = {}

    def memory(self, axis: str, *, simulated: bool = False) -> AxisMemory:
        """A simulated axis has a file of its own, so that it cannot pass for the real drive's record."""
        path = self.path / ("simulated" if simulated else "axes") / f"{axis}.json"
        if path not in self._memories:
            self._memories[path] = AxisMemory(path, self._writer)
        return self._memories[path]

    def forget(self, axis: str) -> None:
        """Read this axis's file afresh next time, as someone may repair it."""
        self._memories = {path: memory for path, memory in self._memories.items() if path.stem != axis}


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _unwritable(path: Path, error: OSError) -> UserError:
    advice = "give the gateway's user write access, or set server.state_dir to another folder"
    return UserError(f"cannot write to the state directory {path}: {error.strerror}; {advice}")


@contextmanager
def open_state(path: Path) -> Iterator[StateDirectory]:
    """Create the directory if need be, and keep a second gateway out of it."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = os.fdopen(os.open(path / "gateway.lock", os.O_RDWR | os.O_CREAT, 0o600), "r+b")
    except OSError as error:
        raise _unwritable(path, error) from None
    with lock:
        try:
            _lock(lock)
        except OSError:
            advice = "stop it, or give this one its own server.state_dir"
            raise UserError(f"another gateway is using the state directory {path}; {advice}") from None
        marker = path / "format.json"
        try:
            if _read(marker) is None:
                write_atomically(marker, json.dumps({"format": FORMAT}).encode())
            else:  # proves that the directory still takes new files
                write_atomically(path / ".probe", b"")
                (path / ".probe").unlink()
        except OSError as error:
            raise _unwritable(path, error) from None
        with ThreadPoolExecutor(1, "state") as writer:
            yield StateDirectory(path, writer)
