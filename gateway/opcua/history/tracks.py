"""What has been recorded and is not on the disk yet. This is all that a poll pays for."""

import itertools
import secrets
from zlib import crc32

from gateway.opcua.history.blocks import BAD, HEAD, SPAN, Block, loss, unpack
from gateway.opcua.stack import wire
from gateway.opcua.values import Cell, Sample

_BLOCK_BYTES = 3_900  # so that a block is quick to decode
_BLOCK_OVERHEAD = 400  # what one costs in memory besides its data

_serials = itertools.count(secrets.randbits(62))


class Track:
    """The unsaved records of one series: those being written, those that wait, and an open block."""

    def __init__(self, axis: str, tag: str) -> None:
        self.axis, self.tag = axis, tag
        self.saving: list[Block] = []
        self.waiting: list[Block] = []
        self._data = bytearray()
        self._serial = self._first = self._last = 0

    def add(self, time: int, payload: bytes) -> None:
        # Many clients keep only microseconds, and must find a record again by the time they were given.
        time -= time % 10
        if not (self._last <= time <= self._first + SPAN and 0 < len(self._data) < _BLOCK_BYTES):
            self.seal()
            self._serial, self._first = next(_serials), time
        self._last = time
        self._data += HEAD.pack(time, len(payload)) + payload

    def mark_loss(self, time: int) -> None:
        self.add(time, loss(self.axis, self.tag, time))

    def seal(self) -> None:
        if self._data:
            self.waiting.append(self._open_block())
            self._data.clear()

    def unsaved(self) -> list[Block]:
        return [*self.saving, *self.waiting, *([self._open_block()] if self._data else ())]

    def weight(self) -> int:
        """The memory that the waiting blocks take."""
        return sum(len(block.data) + _BLOCK_OVERHEAD for block in self.waiting)

    def shed(self) -> None:
        """Replace all that waits by a mark of the loss and the latest record, which still holds."""
        self.seal()
        if len(self.waiting) > 1 or (self.waiting and len(list(unpack(self.waiting[0].data))) > 1):
            since, (*_, latest) = self.waiting[0].first, unpack(self.waiting[-1].data)
            self.waiting = []
            self.mark_loss(since)
            self.add(*latest)

    def _open_block(self) -> Block:
        data = bytes(self._data)
        return Block(self.axis, self.tag, self._serial, self._first, self._last, crc32(data), data)


class Recorder:
    """Records each change of a cell. With an `interval`, it skips those that are soon overtaken."""

    __slots__ = ("_cell", "_due", "_held", "_interval", "_since", "_track")

    def __init__(self, track: Track, cell: Cell, interval: int) -> None:
        self._track, self._cell, self._interval = track, cell, interval
        self._since = self._due = 0  # a number that comes between these times is held back
        self._held: Sample | None = None
        cell.watch(self._changed)

    def settle(self, _: object = None) -> None:
        """Keep the latest value, and the next one too."""
        if self._held:
            self._keep(self._held)
        self._due = 0

    def settle_if_still(self, now: int) -> None:
        if self._held and not 0 <= now - self._held.time < self._interval:
            self._keep(self._held)

    def close(self) -> None:
        self._cell.unwatch(self._changed)
        self.settle()
        self._track.mark_loss(wire.now())

    def _changed(self, sample: Sample) -> None:
        if type(sample.value) is not float:
            self.settle()
            self._keep(sample)
            self._due = 0
        elif self._since <= sample.time < self._due:
            self._held = sample
        else:
            self.settle_if_still(sample.time)
            self._keep(sample)

    def _keep(self, sample: Sample) -> None:
        self._held, self._since, self._due = None, sample.time, sample.time + self._interval
        if type(sample.value) is float:
            payload = self._cell.encode(sample.value)
        else:  # a DataValue is a mask, the Variant, the status and two times
            data = sample.encoded()
            payload = data[1:-20] if data[-20:-16] == wire.GOOD else BAD + data[-20:-16]
        self._track.add(sample.time, payload)
