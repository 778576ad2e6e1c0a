"""Monitored values: sampling, deadbands and overflow, as part 4 of OPC UA defines them."""

import math
from collections.abc import Callable
from time import monotonic

from asyncua import ua
from asyncua.ua import DeadbandType, MonitoringMode, TimestampsToReturn

from gateway.motion.states import Outcome
from gateway.opcua import limits
from gateway.opcua.services.reading import stamps_for
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.wire import Rejected
from gateway.opcua.subscriptions.backlog import Backlog
from gateway.opcua.subscriptions.items import MonitoredItem
from gateway.opcua.values import Cell, Sample

_BOTH = TimestampsToReturn.Both
_COMMAND_PARTS = {f"Command.{name}": name for name in ("Id", *(outcome.value for outcome in Outcome))}


class DataItem(MonitoredItem):
    """Hears each change of a cell. With no filter and no sampling to do, a change goes straight in."""

    __slots__ = (
        *("_deadband", "_filter", "_held", "_last", "_period", "_stamps", "_watcher"),
        *("axis", "cell", "command_part", "due"),
    )

    def __init__(
        self, item_id: int, wanted: ua.ReadValueId, space: AddressSpace, backlog: Backlog, cell: Cell
    ) -> None:
        super().__init__(item_id, wanted, space, backlog, backlog.changes)
        view, path = space.locate(wanted.NodeId)
        self.cell = cell
        self.axis = view.name if view else ""
        self.command_part = (
            _COMMAND_PARTS.get(path, "") if wanted.AttributeId == ua.AttributeIds.Value else ""
        )
        self.due = 0.0  # when the next sample may be taken
        self._stamps = _BOTH
        self._filter: wire.DataChangeFilter | None = None
        self._deadband = 0.0
        self._period = 0.0  # seconds; 0 if sampling would make no difference
        self._held: Sample | None = None
        self._last = cell.sample  # that passed the filter
        self._watcher: Callable[[Sample], None] = self._enqueue

    def configure(
        self, asked: ua.MonitoringParameters, stamps: TimestampsToReturn, publishing: float
    ) -> None:
        self._filter = self._checked(asked.Filter)
        self._measure_deadband()
        self.handle, self._stamps = wire.uint32(asked.ClientHandle), stamps_for(self.wanted, stamps)
        interval = asked.SamplingInterval
        self.interval = min(interval, limits.SAMPLING_INTERVAL_MS) if interval >= 0 else publishing
        self.size, self._discard_oldest = min(asked.QueueSize or 1, limits.QUEUE_SIZE), asked.DiscardOldest
        self.keep_newest(self.size)
        self.plan(publishing)

    def plan(self, publishing: float) -> None:
        """Choose how to listen, given the subscription's publishing interval."""
        if self._watcher == self._enqueue:
            self._last = self.cell.sample
        self.release()
        # A queue of one keeps only the newest value anyway, and no outcome may be held back or missed.
        pointless = (self.size == 1 and self.interval <= publishing) or self.command_part
        self._period, self.due = 0.0 if pointless else self.interval / 1000, 0.0
        self.cell.unwatch(self._watcher)
        self._watcher = self._offer if self._period or self._filter or self.command_part else self._enqueue
        if self.mode is not MonitoringMode.Disabled:
            self.cell.watch(self._watcher)

    def set_mode(self, mode: MonitoringMode) -> None:
        was_off = self.mode is MonitoringMode.Disabled
        if mode is MonitoringMode.Disabled:
            self.release()
            self.cell.unwatch(self._watcher)
        super().set_mode(mode)
        if was_off and mode is not MonitoringMode.Disabled:
            self.cell.watch(self._watcher)
            self.due = monotonic() + self._period
            self.resend()

    def close(self) -> None:
        super().close()
        self._watcher = _ignore  # a method of its own would keep it alive until a full collection

    @property
    def turn(self) -> int:
        """Its place when order is lost: values, the outcomes that ended, the id, the outcome that holds."""
        if self.command_part in ("", "Id"):
            return 2 * bool(self.command_part)
        return 3 if self.cell.sample.value is True else 1

    def resend(self) -> None:
        """Report the present value, unless one is waiting."""
        self.release()
        if not self.queue:
            self._last = self.cell.sample
            self._enqueue(self._last)

    def release(self) -> None:
        """Take the sample that waits for the sampling interval to pass."""
        if sample := self._held:
            self._held = None
            del self._backlog.held[self.axis][self]
            self.due = min(self.due, monotonic()) + self._period
            self._compare(sample)

    def keep_newest(self, count: int) -> None:
        queue = self.queue
        if len(queue) > count:
            if self._discard_oldest:
                del queue[:-count]
            else:
                del queue[count - 1 : -1]
            self._mark_overflow()

    def encode_first(self) -> bytes:
        sample: Sample = self.queue[0]
        if self._stamps is _BOTH:
            return self.handle + (sample.data or sample.encoded())
        return self.handle + sample.encoded_with(self._stamps)

    def _offer(self, sample: Sample) -> None:
        if self.command_part:
            self._backlog.sample_axis(self.axis)
        elif self._period:
            now = monotonic()
            if sample.status != self._last.status:
                self.release()
            else:
                if self._held and now >= self.due:
                    self.release()
                if now < self.due:
                    self._held = sample
                    self._backlog.held[self.axis][self] = None
                    return
            self.due = now + self._period
        self._compare(sample)

    def _compare(self, sample: Sample) -> None:
        """Queue the sample if it differs enough from the last one that was queued."""
        last = self._last
        if sample.status != last.status:
            self._measure_deadband()  # a reload passes through Bad, and may change the range
        elif sample.value == last.value or (self._filter and self._is_negligible(self._filter, sample)):
            return
        self._last = sample
        self._enqueue(sample)

    def _is_negligible(self, wanted: wire.DataChangeFilter, sample: Sample) -> bool:
        if wanted.Trigger is ua.DataChangeTrigger.Status:
            return True
        new, old = _number(sample), _number(self._last)
        return new is not None and old is not None and abs(new - old) <= self._deadband

    def _overflow(self, entry: Sample) -> None:
        if self.size == 1:
            self.queue[0] = entry
            if self.command_part:
                self._mark_overflow()
        else:
            self.queue.append(entry)
            self.keep_newest(len(self.queue) - 1)

    def _mark_overflow(self) -> None:
        if self.size > 1:
            index = 0 if self._discard_oldest else -1
            self.queue[index] = self.queue[index].overflowed()
        if self.command_part:
            self._backlog.unsettled.add(self.axis)

    def _checked(self, wanted: object) -> wire.DataChangeFilter | None:
        if isinstance(wanted, ua.ExtensionObject) and wanted.TypeId.is_null():
            return None
        if isinstance(wanted, ua.EventFilter) or self.wanted.AttributeId != ua.AttributeIds.Value:
            raise Rejected("BadFilterNotAllowed")
        if not isinstance(wanted, wire.DataChangeFilter):
            raise Rejected("BadMonitoredItemFilterUnsupported")
        kind, width = wanted.DeadbandType, wanted.DeadbandValue
        if kind > DeadbandType.Percent or (kind and not 0 <= width < math.inf):
            raise Rejected("BadDeadbandFilterInvalid")
        if kind and width:
            if not self._space.is_numeric(self.wanted.NodeId):
                raise Rejected("BadFilterNotAllowed")
            if kind == DeadbandType.Percent and (width > 100 or self._span() is None):
                raise Rejected("BadDeadbandFilterInvalid")
            return wanted
        return wanted if wanted.Trigger is ua.DataChangeTrigger.Status else None

    def _measure_deadband(self) -> None:
        wanted = self._filter
        self._deadband = wanted.DeadbandValue if wanted and wanted.DeadbandType else 0.0
        if wanted and wanted.DeadbandType == DeadbandType.Percent:
            self._deadband *= (self._span() or 0.0) / 100

    def _span(self) -> float | None:
        view, path = self._space.locate(self.wanted.NodeId)
        member = view.layout.members.get(f"{path}.EURange") if view else None
        if not (view and member):
            return None
        span = view.sample(member).value.Value
        return float(span.High - span.Low)


def _ignore(_: Sample) -> None:
    """Stands in for the watcher of a closed item."""


def _number(sample: Sample) -> float | None:
    value = sample.value.Value if type(sample.value) is ua.Variant else sample.value
    return value if isinstance(value, int | float) else None
