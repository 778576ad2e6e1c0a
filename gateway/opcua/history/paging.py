"""The time domain of a read, its bounding values and its pages, as Part 11 defines them."""

import struct
from collections.abc import Callable
from contextlib import aclosing
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from asyncua import ua

from gateway.opcua import limits
from gateway.opcua.history.archive import Archive
from gateway.opcua.history.blocks import BAD, SECOND, Series
from gateway.opcua.history.scan import Place, before_all_at, scan
from gateway.opcua.stack import wire

#: Takes a record's time, axis and payload. Gives its part of the response, or None to leave it out.
Render: TypeAlias = Callable[[int, str, bytes], bytes | None]

_NEVER = 2**62  # later than any time
_NO_BOUND = BAD + wire.status("BadBoundNotFound")
_BOTH, _ONE = struct.Struct("<qq").pack, struct.Struct("<q").pack


@dataclass(frozen=True, slots=True)
class Cursor:
    """Where a read stands. As in a `Place`, times are negated if `sign` is -1."""

    sign: int
    place: Place  # of the next record
    end: int | None
    page: int
    left: int  # of the number asked for, if that is what ends the read
    bounds: bool
    previous: int  # the time of the last record sent, or of the start
    instant: bool = False  # whether the start is also the end
    begun: bool = False

    @classmethod
    def at_start(cls, details: ua.ReadRawModifiedDetails | ua.ReadEventDetails) -> Self:
        start, end = (ua.datetime_to_win_epoch(time) for time in (details.StartTime, details.EndTime))
        start, end = min(start, _NEVER), min(end, _NEVER)
        count, bounds = details.NumValuesPerNode or _NEVER, getattr(details, "ReturnBounds", False)
        page = min(count, limits.HISTORY_PAGE)
        if start and end:
            sign = -1 if end < start else 1
            place = before_all_at(sign * start)
            return cls(sign, place, sign * end, page, _NEVER, bounds, place[0], start == end)
        if start or end:
            origin = start or -end
            return cls(1 if start else -1, before_all_at(origin), None, page, count, bounds, origin)
        return cls(-1, before_all_at(-_NEVER), None, page, count, False, -_NEVER)


def value_renderer(stamps: ua.TimestampsToReturn) -> Render:
    both = stamps is ua.TimestampsToReturn.Both
    mask = b"\x0f" if both else b"\x0b"

    def render(time: int, _: str, payload: bytes) -> bytes:
        times = _BOTH(time, time) if both else _ONE(time)
        if payload.startswith(BAD):
            return mask + b"\x00" + payload[1:] + times
        return mask + payload + wire.GOOD + times

    return render


async def read_page(
    archive: Archive, series: Series, cursor: Cursor, render: Render, room: int
) -> tuple[list[bytes], Cursor | None]:
    """At least one record if there is one, and no more than fit `room`; and the cursor, if more follow."""
    sign, end, previous = cursor.sign, cursor.end, cursor.previous
    most, parts = min(cursor.page, cursor.left), list[bytes]()

    def fits(part: bytes | None) -> bool:
        nonlocal room
        if part is not None:
            if parts and (len(parts) >= most or len(part) > room):
                return False
            parts.append(part)
            room -= len(part)
        return True

    def paused(place: Place) -> tuple[list[bytes], Cursor | None]:
        left = cursor.left - len(parts)
        return parts, replace(cursor, place=place, left=left, previous=previous, begun=True) if left else None

    if cursor.bounds and not cursor.begun:
        origin = cursor.place[0]
        async with aclosing(scan(archive, series, before_all_at(-origin), -sign)) as records:
            found = await anext(records, None)
        if found is None:
            fits(render(sign * origin, "", _NO_BOUND))
        elif found[0][0] != -origin:  # one at the very start is its own bound
            previous = -found[0][0]
            fits(render(sign * previous, *found[1:]))
    # The end is left out, unless it is also the start.
    stop = _NEVER + 1 if end is None else end + cursor.instant
    place, looked_at = cursor.place, 0
    async with aclosing(scan(archive, series, place, sign)) as records:
        async for place, axis, payload in records:
            beyond = place[0] >= stop
            if beyond and not cursor.bounds:
                return parts, None
            looked_at += 1
            if looked_at > limits.HISTORY_SCAN or not fits(render(sign * place[0], axis, payload)):
                return paused(place)
            if beyond:
                return parts, None
            previous = place[0]
    if cursor.bounds and not fits(render(sign * (previous + SECOND if end is None else end), "", _NO_BOUND)):
        return paused((place[0], place[1], place[2] + 1))
    return parts, None
