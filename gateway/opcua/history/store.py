"""The SQLite file. All of this blocks, and runs on one thread.

The work is left to a few large statements, since SQLite runs them without the GIL.
"""

import os
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from time import monotonic

from gateway.opcua.history.blocks import SECOND, SPAN, Block, Series
from gateway.opcua.stack import wire
from gateway.settings import HistorySettings

FORMAT = 1
FETCH = 64  # blocks

_APPLICATION = int.from_bytes(b"MGWH")
_HEADER = struct.Struct(">16s44xi4xi")  # SQLite's mark, the format and the application
_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE clock (elapsed REAL NOT NULL, wall INTEGER NOT NULL, recording INTEGER NOT NULL);
INSERT INTO clock VALUES (0, 0, 0);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, elapsed REAL NOT NULL, axis TEXT NOT NULL, tag TEXT NOT NULL,
    serial INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, crc INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX by_series ON blocks (axis, tag, first);
CREATE INDEX events ON blocks (first) WHERE tag = '';
COMMIT;
"""
_COLUMNS = ", ".join(Block._fields)
_DELETE_OLDER = """
DELETE FROM blocks WHERE id < coalesce(
    (SELECT id FROM blocks WHERE elapsed >= ?1 AND id < (SELECT min(id) FROM blocks) + ?2 ORDER BY id),
    (SELECT min(id) FROM blocks) + ?2)
"""
_DELETE_BYTES = """
DELETE FROM blocks WHERE id <= coalesce(
    (SELECT id FROM (SELECT id, sum(length(data) + 100) OVER (ORDER BY id) AS total FROM blocks)
        WHERE total >= ?),
    (SELECT max(id) FROM blocks))
"""
_ROWS_PER_INSERT = 128  # under the 999 parameters of an older SQLite
_ROWS_PER_DELETE, _BYTES_PER_DELETE = 20_000, 8_000_000  # which bound the journal
_IDLE_S = 60  # between two writes of the clock alone
_DOWNTIME_SHARE = 0.1
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)


class UnusableError(Exception):
    """The file is damaged or from a newer version, and must be left alone."""


class UnavailableError(Exception):
    """The disk is full or failing, or the file is locked. A later try may work."""


class Store:
    """Age is counted on a clock of the file's own, which a step of the wall clock does not move."""

    def __init__(self, path: Path, settings: HistorySettings) -> None:
        self.path = path
        self._max_age = settings.max_age_days * 86_400
        self._max_size = settings.max_size_mb * 1e6
        self._db: sqlite3.Connection | None = None
        self._verdict: UnusableError | None = None
        self._epoch = 0.0  # the monotonic time at which the file's clock read 0
        self._written = -float("inf")

    def open(self) -> int | None:
        """If the last run did not end in order, returns the time up to which it had saved."""
        with self._connection() as db:
            wall, recording = db.execute("SELECT wall, recording FROM clock").fetchone()
            return wall if recording else None

    def check(self) -> None:
        """Read the whole file, so that damage is found before anything is written."""
        with self._connection() as db:
            if db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise self._damaged()

    def write(self, blocks: Sequence[Block], wall: int, *, recording: bool = True) -> None:
        """Add all of the blocks or none, and delete what is past the bounds."""
        with self._connection() as db:
            elapsed = monotonic() - self._epoch
            db.execute("BEGIN IMMEDIATE")
            deleted = db.execute(_DELETE_OLDER, (elapsed - self._max_age, _ROWS_PER_DELETE)).rowcount
            for at in range(0, len(blocks), _ROWS_PER_INSERT):
                rows = blocks[at : at + _ROWS_PER_INSERT]
                marks = ", ".join(["(?1, ?, ?, ?, ?, ?, ?, ?)"] * len(rows))
                db.execute(
                    f"INSERT INTO blocks (elapsed, {_COLUMNS}) VALUES {marks}",
                    (elapsed, *chain.from_iterable(rows)),
                )
            if blocks or deleted or not recording or monotonic() - self._written > _IDLE_S:
                db.execute(
                    "UPDATE clock SET elapsed = ?, wall = ?, recording = ?", (elapsed, wall, recording)
                )
                self._written = monotonic()
            self._trim(db)
            db.execute("COMMIT")

    def fetch(
        self, series: Series, time: int, after: tuple[int, int] | None, *, backward: bool
    ) -> list[tuple[int, Block]]:
        """The next blocks that reach `time` or lie beyond it, each with its row's id.

        They come by `first` and id, and `after` is that pair of the last one so far.
        """
        first, row = after or ((time + 1, 0) if backward else (time - SPAN, 0))
        beyond, order = ("<", "DESC") if backward else (">", "ASC")
        which = "tag = ''" if series.axis is None else "axis = :axis AND tag = :tag"
        query = f"""
            SELECT id, {_COLUMNS} FROM blocks
            WHERE {which} AND first {beyond}= :first AND (first != :first OR id {beyond} :row)
                AND last >= :reach
            ORDER BY first {order}, id {order} LIMIT {FETCH}
        """
        values = {**series._asdict(), "first": first, "row": row, "reach": 0 if backward else time}
        with self._connection() as db:
            return [(found[0], Block(*found[1:])) for found in db.execute(query, values).fetchall()]

    def interrupt(self) -> None:
        """End the statement that is running. Any thread may call this."""
        if db := self._db:
            with suppress(sqlite3.ProgrammingError):  # it has just been closed
                db.interrupt()

    def close(self) -> None:
        db, self._db = self._db, None
        if db:
            db.close()

    def _trim(self, db: sqlite3.Connection) -> None:
        """Far over the bound, as when it was lowered, the rest is left for the next writes."""
        used = "SELECT (page_count - freelist_count) * page_size"
        used += " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        allowance = _BYTES_PER_DELETE
        while allowance > 0 and (excess := int(db.execute(used).fetchone()[0] - self._max_size)) > 0:
            amount = min(max(excess, 4096), _BYTES_PER_DELETE)
            db.execute(_DELETE_BYTES, (amount,))
            allowance -= amount

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """After any failure the file is opened afresh, which also rolls back."""
        if self._verdict:
            raise self._verdict
        try:
            yield self._db or self._connect()
        except (UnusableError, sqlite3.Error, OSError) as error:
            self.close()
            if isinstance(error, UnusableError):
                self._verdict = error
                raise
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
                self._verdict = self._damaged()
                raise self._verdict from error
            raise UnavailableError(getattr(error, "strerror", None) or str(error)) from error

    def _connect(self) -> sqlite3.Connection:
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(self.path, os.O_RDWR | os.O_CREAT, 0o600), "rb") as file:
            self._check_header(file.read(_HEADER.size))
        db = self._db = sqlite3.connect(self.path, timeout=1, isolation_level=None, cached_statements=16)
        if db.execute("PRAGMA page_count").fetchone() == (0,):
            db.executescript(_SCHEMA)
        match db.execute("SELECT elapsed, wall FROM clock").fetchall():
            case [(float(elapsed), int(wall))]:
                # Only the wall clock knows how long the gateway was off, and it may be wrong.
                off = min(max(wire.now() - wall, 0) / SECOND, self._max_age * _DOWNTIME_SHARE)
                self._epoch = monotonic() - elapsed - off
                return db
        raise self._damaged()

    def _check_header(self, header: bytes) -> None:
        """Done before SQLite sees the file, as it may write to one that it only opens."""
        if not header:
            return
        mark, version, application = _HEADER.unpack(header.ljust(_HEADER.size))
        if (mark, application) != (b"SQLite format 3\0", _APPLICATION) or version < FORMAT:
            raise self._damaged()
        if version > FORMAT:
            raise UnusableError(
                f"{self.path} has format {version} and this version reads {FORMAT}; upgrade the gateway"
            )

    def _damaged(self) -> UnusableError:
        advice = "restore it from a backup, or move it away to start without it, and restart the gateway"
        return UnusableError(f"{self.path} is damaged; {advice}")
