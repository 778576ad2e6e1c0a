"""Walks a series in order of time, either way. Blocks overlap if the wall clock was ever set back."""

from collections.abc import AsyncGenerator
from heapq import heapify, heappop, heappush
from math import inf
from typing import TypeAlias
from zlib import crc32

from gateway.opcua.history.archive import Archive
from gateway.opcua.history.blocks import SPAN, Block, Series, loss, unpack
from gateway.opcua.history.pace import Pace
from gateway.opcua.history.store import FETCH

#: A record's time, its block's serial and its index there, each negated on a walk back in time. No two
#: records have the same place, and a record keeps its place when it is saved.
Place: TypeAlias = tuple[int, int, int]
#: A place, the axis and the payload.
Record: TypeAlias = tuple[Place, str, bytes]


def before_all_at(time: int) -> Place:
    return time, -(2**63), 0


async def scan(archive: Archive, series: Series, start: Place, sign: int) -> AsyncGenerator[Record, None]:
    """The records from `start` on. `sign` is -1 to go back in time. Gives way to other work as it goes."""

    def entry(block: Block) -> tuple[int, Block]:
        return block.first if sign > 0 else -block.last, block

    unsaved = await archive.unsaved(series)
    known = {block.serial for block in unsaved}
    closed = [entry(b) for b in unsaved if (b.last if sign > 0 else -b.first) >= start[0]]
    heapify(closed)
    ready: list[Record] = []
    horizon = -inf  # the blocks not fetched yet hold nothing before this
    after, pace = None, Pace()
    while True:
        limit = min(horizon, closed[0][0]) if closed else horizon
        while ready and ready[0][0][0] < limit:
            yield heappop(ready)
            if pace.due():
                await pace.rest()
        if closed and closed[0][0] <= horizon:
            block = heappop(closed)[1]
            for index, (time, payload) in enumerate(_checked(archive, block)):
                if (place := (sign * time, sign * block.serial, sign * index)) >= start:
                    heappush(ready, (place, block.axis, payload))
            if pace.due():
                await pace.rest()
        elif horizon < inf:
            rows = await archive.fetch(series, sign * start[0], after, backward=sign < 0)
            for row, block in rows:
                after = block.first, row
                horizon = block.first if sign > 0 else -block.first - SPAN
                if block.serial not in known:
                    heappush(closed, entry(block))
            if len(rows) < FETCH:
                horizon = inf
        else:
            return


def _checked(archive: Archive, block: Block) -> list[tuple[int, bytes]]:
    if isinstance(block.data, bytes) and crc32(block.data) == block.crc:
        return list(unpack(block.data))
    archive.found_damage()
    return [(block.first, loss(block.axis, block.tag, block.first))]
