"""Monitored events."""

from collections import deque

from asyncua import ua
from asyncua.ua import MonitoringMode, TimestampsToReturn

from gateway.opcua import limits
from gateway.opcua.model import ids
from gateway.opcua.services.slicing import Slicer
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.wire import Rejected, Steps
from gateway.opcua.subscriptions.backlog import Backlog
from gateway.opcua.subscriptions.events import Event, EventFilter
from gateway.opcua.subscriptions.items import MonitoredItem

_OVERFLOW_EVENT = ids.standard("EventQueueOverflowEventType")


class EventItem(MonitoredItem):
    """Hears the events of one notifier."""

    __slots__ = ("_filter",)
    _filter: EventFilter

    def __init__(self, item_id: int, wanted: ua.ReadValueId, space: AddressSpace, backlog: Backlog) -> None:
        super().__init__(item_id, wanted, space, backlog, backlog.events)

    def configure(
        self, asked: ua.MonitoringParameters, stamps: TimestampsToReturn, publishing: float
    ) -> None:
        if isinstance(asked.Filter, wire.DataChangeFilter):
            raise Rejected("BadFilterNotAllowed")
        if not isinstance(asked.Filter, ua.EventFilter):
            raise Rejected("BadMonitoredItemFilterInvalid")
        self._filter = EventFilter(self._space, asked.Filter)
        self.handle, self._discard_oldest = wire.uint32(asked.ClientHandle), asked.DiscardOldest
        self.size = (
            min(asked.QueueSize, limits.EVENT_QUEUE_SIZE) if asked.QueueSize > 1 else limits.EVENT_QUEUE_SIZE
        )
        if len(self.queue) > self.size:
            self.queue[:] = self.queue[-self.size :] if self._discard_oldest else self.queue[: self.size]
            self._mark_overflow()

    def hears(self, source: ua.NodeId) -> bool:
        """Whether events of this axis, or of the server itself, travel up to the item's notifier."""
        notifier = self.wanted.NodeId
        return notifier in (source, ids.SERVER) or (notifier == ids.DEVICE_SET and source != ids.SERVER)

    def offer(self, event: Event, *, always: bool = False) -> None:
        """Queue the event if it passes the filter. The marks round a refresh `always` pass."""
        if self.mode is not MonitoringMode.Disabled and (always or self._filter.passes(event)):
            self._enqueue(event)

    def encode_first(self) -> bytes:
        return self.handle + self._filter.encode(self.queue[0])

    def _overflow(self, entry: Event) -> None:
        if self._discard_oldest:
            self.queue.append(entry)
            del self.queue[0]
        self._mark_overflow()

    def _mark_overflow(self) -> None:
        """An event at the end of the queue where others were lost says so."""
        self.queue[0 if self._discard_oldest else -1] = _overflow_event()


def _overflow_event() -> Event:
    return Event.new(_OVERFLOW_EVENT, ids.SERVER, "Events were lost because the queue was full.", 500)


class Audience:
    """Hands events to all items in order, and in slices, so that no number of filters holds up a Stop."""

    def __init__(self, slicer: Slicer) -> None:
        self.items: dict[EventItem, None] = {}
        self._slicer = slicer
        self._waiting: deque[tuple[Event, ua.NodeId]] = deque(maxlen=limits.EVENT_QUEUE_SIZE)
        self._lost = self._busy = False

    def tell(self, event: Event, source: ua.NodeId) -> None:
        if self.items:
            self._lost |= len(self._waiting) == self._waiting.maxlen
            self._waiting.append((event, source))
            if not self._busy:
                self._busy = True
                self._slicer.run(self._deliver())

    def _deliver(self) -> Steps[None]:
        try:
            while self._waiting:
                mark = _overflow_event() if self._lost else None
                event, source = self._waiting.popleft()
                self._lost = False
                for item in list(self.items):
                    if mark:
                        item.offer(mark, always=True)
                    if item.hears(source):
                        item.offer(event)
                    yield
        finally:
            self._busy = False
