"""What all monitored items share: a mode, a queue and triggering links."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

from asyncua import ua
from asyncua.ua import MonitoringMode, TimestampsToReturn

from gateway.opcua import limits
from gateway.opcua.space import AddressSpace
from gateway.opcua.subscriptions.backlog import Backlog


class MonitoredItem(ABC):
    """It starts disabled. `configure` raises `Rejected`, and then changes nothing."""

    __slots__ = (
        *("_backlog", "_discard_oldest", "_line", "_space", "handle", "id", "interval", "links", "mode"),
        *("queue", "reporting", "size", "wanted"),
    )

    def __init__(
        self, item_id: int, wanted: ua.ReadValueId, space: AddressSpace, backlog: Backlog, line: list[Any]
    ) -> None:
        self.id = item_id
        self.wanted = wanted
        self.handle = b""  # the client's, encoded
        self.interval = 0.0  # of sampling, in ms
        self.size = 1
        self.queue: list[Any] = []
        self.mode = MonitoringMode.Disabled
        self.reporting = False
        self.links: Collection[MonitoredItem] = ()  # the items that it triggers
        self._discard_oldest = True
        self._space = space
        self._backlog = backlog
        self._line = line

    @abstractmethod
    def configure(
        self, asked: ua.MonitoringParameters, stamps: TimestampsToReturn, publishing: float
    ) -> None: ...

    @abstractmethod
    def encode_first(self) -> bytes:
        """The notification for the oldest entry of the queue."""

    def set_mode(self, mode: MonitoringMode) -> None:
        if mode is MonitoringMode.Reporting:
            self.report_sampled()
        elif mode is MonitoringMode.Disabled:
            self.queue.clear()
        self.mode, self.reporting = mode, mode is MonitoringMode.Reporting

    def close(self) -> None:
        self.set_mode(MonitoringMode.Disabled)
        self.links = ()

    def report_sampled(self) -> None:
        if not self.reporting:
            self._line += [self] * len(self.queue)

    def _enqueue(self, entry: Any) -> None:
        queue = self.queue
        if queue and (len(queue) >= self.size or len(self._line) >= limits.QUEUED_PER_SUBSCRIPTION):
            self._overflow(entry)
        else:
            queue.append(entry)
            if self.reporting:
                self._line.append(self)
        if self.links:
            self._backlog.triggered[self] = None

    @abstractmethod
    def _overflow(self, entry: Any) -> None:
        """Take the entry without making the queue longer."""
