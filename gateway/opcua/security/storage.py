"""The security files: private to their owner, replaced whole, and never overwritten when unreadable."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import structlog

from gateway.errors import UserError
from gateway.files import write_atomically

FORMAT = 1

log = structlog.get_logger()


def damaged(path: Path) -> UserError:
    return UserError(f"{path} is damaged; restore it from a backup, or move it away to start without it")


@contextmanager
def explained(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot {verb} {path}: {error.strerror}") from None


def read(path: Path) -> bytes | None:
    """None if there is no such file."""
    with explained("read", path):
        try:
            return path.read_bytes()
        except FileNotFoundError:
            return None


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        _give_to_folder_owner(path)


def write(path: Path, content: bytes, mode: int = 0o600) -> None:
    with explained("write", path):
        make_folder(path.parent)
        write_atomically(path, content, mode)
        _give_to_folder_owner(path)


def _give_to_folder_owner(path: Path) -> None:
    """What `sudo motion-gateway user add` writes must stay readable by the daemon's own user."""
    if sys.platform != "win32" and os.geteuid() == 0 and (folder := path.parent.stat()).st_uid != 0:
        os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def warn_if_exposed(path: Path) -> None:
    if os.name == "posix" and path.exists() and path.stat().st_mode & 0o077:
        log.warning("a secret file is open to other users", path=str(path), advice=f"chmod 600 {path}")


def parse(path: Path, raw: bytes) -> dict[str, Any]:
    """A JSON object of ours, of the format that this version reads."""
    try:
        content: dict[str, Any] = json.loads(raw)
        version = content["format"]
    except (ValueError, RecursionError, KeyError, TypeError):
        raise damaged(path) from None
    if type(version) is int and version > FORMAT:
        raise UserError(f"{path} has format {version} and this version reads {FORMAT}; upgrade the gateway")
    if version != FORMAT:
        raise damaged(path)
    return content


def read_table(path: Path, key: str) -> dict[str, Any]:
    """The table in one of our JSON files; empty if there is no file."""
    raw = read(path)
    table = {} if raw is None else parse(path, raw).get(key)
    if not isinstance(table, dict):
        raise damaged(path)
    return table


def write_table(path: Path, key: str, table: dict[str, Any]) -> None:
    write(path, json.dumps({"format": FORMAT, key: table}, indent=1).encode() + b"\n")


@contextmanager
def editing(path: Path) -> Iterator[None]:
    """Keeps two processes from changing a file at once, and losing one of the changes."""
    lock = path.with_name(f".{path.name}.lock")
    with explained("write", path):
        make_folder(path.parent)
        file = os.fdopen(os.open(lock, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o600), "r+b")
        _give_to_folder_owner(lock)
    with file:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
