"""The HistoryRead service and its continuation points."""

import asyncio
import secrets
from dataclasses import dataclass, field
from typing import NamedTuple

from asyncua import ua

from gateway.opcua import limits
from gateway.opcua.history.archive import Archive
from gateway.opcua.history.blocks import EVENTS, SERVER, Series, StoredFields
from gateway.opcua.history.pace import Pace
from gateway.opcua.history.paging import Cursor, Render, read_page, value_renderer
from gateway.opcua.history.store import UnavailableError, UnusableError
from gateway.opcua.model import ids
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.session import Session
from gateway.opcua.stack.wire import Rejected
from gateway.opcua.subscriptions.events import Event, EventFilter

_NOTHING = wire.encode_bytes(None) + wire.NO_OBJECT  # what follows the status of a result with no data
_RESULT_BYTES = 48  # of a result, besides its records


class _Point(NamedTuple):
    node: ua.NodeId
    cursor: Cursor
    request: object  # stands for the request that made it


@dataclass
class _Reader:
    """One session. Its requests are answered one at a time, so it holds one response in memory."""

    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    points: dict[bytes, _Point] = field(default_factory=dict)  # oldest first


class _Query:
    """What one request asks of each of its nodes."""

    def __init__(self, space: AddressSpace, details: object, stamps: ua.TimestampsToReturn) -> None:
        self.token = object()
        self.events = type(details) is ua.ReadEventDetails
        self.refusal = ""
        self._stamps = stamps
        if not isinstance(details, ua.HistoryReadDetails):
            self.refusal = "BadHistoryOperationInvalid"
        elif self.events:
            self._filter = EventFilter(space, details.Filter)
        elif type(details) is not ua.ReadRawModifiedDetails or details.IsReadModified:
            self.refusal = "BadHistoryOperationUnsupported"
        elif stamps is ua.TimestampsToReturn.Neither:
            raise Rejected("BadTimestampsToReturnInvalid")
        if not self.refusal:
            self.start = Cursor.at_start(details)

    def renderer(self, node: ua.NodeId) -> Render:
        if not self.events:
            return value_renderer(self._stamps)
        hidden = SERVER if node == ids.DEVICE_SET else None

        def render(_: int, axis: str, payload: bytes) -> bytes | None:
            event = Event(StoredFields(payload))
            return self._filter.encode(event) if axis != hidden and self._filter.passes(event) else None

        return render


class HistoryService:
    """`archive` is None if history is turned off."""

    def __init__(self, space: AddressSpace, archive: Archive | None) -> None:
        self._space = space
        self._archive = archive
        self._readers: dict[Session, _Reader] = {}
        self._turn = asyncio.Lock()  # one page at a time, however many clients read

    def forget(self, session: Session) -> None:
        self._readers.pop(session, None)

    def read(self, request: Request) -> object:
        return self._answer(request, self._readers.setdefault(request.session, _Reader()))

    async def _answer(self, request: Request, reader: _Reader) -> None:
        async with reader.turn:
            async with self._turn:
                details, stamps = request.decode(ua.ExtensionObject), wire.timestamps(request)
                query = None if request.decode(ua.Boolean) else _Query(self._space, details, stamps)
            count, results, pace = request.decode(ua.Int32), [], Pace()
            room = min(request.max_response, limits.HISTORY_BYTES) - _RESULT_BYTES * count
            for left in range(count, 0, -1):
                async with self._turn:
                    wanted = request.decode(ua.HistoryReadValueId)
                    try:
                        result = await self._result(reader, query, wanted, room // left)
                    except Rejected as error:
                        result = wire.uint32(error.code) + _NOTHING
                    if pace.due():
                        await pace.rest()
                results.append(result)
                room -= max(len(result) - _RESULT_BYTES, 0)
                if room < -limits.RESPONSE_BYTES:
                    raise Rejected("BadResponseTooLarge")
                if not request.session.connected:
                    raise Rejected("BadSessionClosed")
            wire.reply(request, wire.results(results))

    async def _result(
        self, reader: _Reader, query: _Query | None, wanted: ua.HistoryReadValueId, room: int
    ) -> bytes:
        """With no query, the node's continuation point is released."""
        cursor = None
        if wanted.ContinuationPoint:
            point = reader.points.pop(wanted.ContinuationPoint, None)
            if point is None or point.node != wanted.NodeId:
                raise Rejected("BadContinuationPointInvalid")
            cursor = point.cursor
        if query is None:
            return wire.GOOD + _NOTHING
        archive, series = self._source(query, wanted)
        try:
            parts, rest = await read_page(
                archive, series, cursor or query.start, query.renderer(wanted.NodeId), room
            )
        except (UnavailableError, UnusableError):
            raise Rejected("BadDataUnavailable") from None
        key = self._pause(reader, _Point(wanted.NodeId, rest, query.token)) if rest else None
        kind = "HistoryEvent" if query.events else "HistoryData"
        data = wire.extension_object(
            getattr(ua.ObjectIds, f"{kind}_Encoding_DefaultBinary"), wire.array(parts)
        )
        return (wire.GOOD if parts or key else wire.status("GoodNoData")) + wire.encode_bytes(key) + data

    def _source(self, query: _Query, wanted: ua.HistoryReadValueId) -> tuple[Archive, Series]:
        if self._space.node(wanted.NodeId) is None:
            raise Rejected("BadNodeIdUnknown")
        if query.refusal:
            raise Rejected(query.refusal)
        view, path = self._space.locate(wanted.NodeId)
        if view and path in view.history and (path == EVENTS) is query.events:
            series = Series(view.name, path)
        elif query.events and wanted.NodeId in (ids.SERVER, ids.DEVICE_SET):
            series = Series(None, EVENTS)
        else:
            raise Rejected("BadHistoryOperationUnsupported")
        if not (self._archive and self._archive.usable):
            raise Rejected("BadHistoryOperationUnsupported")
        if wanted.IndexRange and not query.events:
            raise Rejected("BadIndexRangeNoData")
        if wanted.DataEncoding.Name and not query.events:
            raise Rejected("BadDataEncodingInvalid")
        return self._archive, series

    def _pause(self, reader: _Reader, point: _Point) -> bytes:
        """A point from an earlier request gives way to a new one."""
        if len(reader.points) >= limits.HISTORY_POINTS:
            oldest = next(iter(reader.points))
            if reader.points[oldest].request is point.request:
                raise Rejected("BadNoContinuationPoints")
            del reader.points[oldest]
        key = secrets.token_bytes(16)
        reader.points[key] = point
        return key
