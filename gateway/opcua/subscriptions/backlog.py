"""What one subscription has yet to report, in the order in which it happened."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from gateway.opcua.subscriptions.data_items import DataItem
    from gateway.opcua.subscriptions.event_items import EventItem
    from gateway.opcua.subscriptions.items import MonitoredItem


Item = TypeVar("Item", bound="MonitoredItem")


class Backlog:
    """An item stands in a line once for each entry of its queue.

    When a full queue drops an entry, the item keeps its places, so newer values move forward: a final
    position stays ahead of its Done. An outcome must not move forward, which `_settle` sees to.
    """

    def __init__(self) -> None:
        self.changes: list[DataItem] = []
        self.events: list[EventItem] = []
        self.held: defaultdict[str, dict[DataItem, None]] = defaultdict(dict)  # for sampling, by axis
        self.unsettled: set[str] = set()  # the axes of which a command id or an outcome was dropped
        self.triggered: dict[MonitoredItem, None] = {}

    def __bool__(self) -> bool:
        return bool(self.changes or self.events or self.triggered)

    def sample_due(self, now: float) -> None:
        for held in self.held.values():
            for item in [item for item in held if item.due <= now]:
                item.release()

    def sample_axis(self, axis: str) -> None:
        """Stop holding back this axis's values, since an outcome is about to follow them."""
        for item in list(self.held.get(axis, ())):
            item.release()

    def clear(self) -> None:
        for part in (self.changes, self.events, self.held, self.triggered):
            part.clear()

    def tidy(self) -> None:
        """Drop the places of what has left the queues unreported."""
        self.changes[:] = _still_queued(self.changes)
        self.events[:] = _still_queued(self.events)

    def take(self, count: int, size: int) -> tuple[list[bytes], list[bytes]]:
        """Up to `count` encoded changes and events, of about `size` bytes. Events wait for all changes."""
        for linked in {linked: None for item in self.triggered for linked in item.links}:
            linked.report_sampled()
        self.triggered.clear()
        if self.unsettled:
            self._settle()
        changes, size = _take(self.changes, count, size)
        events = [] if self.changes else _take(self.events, count - len(changes), size)[0]
        return changes, events

    def _settle(self) -> None:
        """Put the outcomes that ended, then the id, then the outcome that holds, after all else.

        A client that applies them one by one then never pairs an id with another command's outcome.
        """
        axes: defaultdict[str, dict[DataItem, None]] = defaultdict(dict)
        rest = []
        for item in self.changes:
            if not (item.command_part and item.axis in self.unsettled):
                rest.append(item)
            elif item.queue:
                axes[item.axis][item] = None
        for items in axes.values():
            paired = len({item.command_part == "Id" for item in items}) == 2
            for item in sorted(items, key=lambda item: item.turn):
                if paired:  # which of the older ids and outcomes belonged together is lost
                    item.keep_newest(1)
                rest += [item] * len(item.queue)
        self.changes[:] = rest
        self.unsettled.clear()


def _still_queued(line: list[Item]) -> Iterator[Item]:
    seen: Counter[MonitoredItem] = Counter()
    for item in line:
        seen[item] += 1
        if item.reporting and seen[item] <= len(item.queue):
            yield item


def _take(line: list[Item], count: int, size: int) -> tuple[list[bytes], int]:
    parts: list[bytes] = []
    passed = 0
    for item in line[:count]:
        if item.queue:
            part = item.encode_first()
            size -= len(part)
            if size < 0 and parts:
                break
            del item.queue[0]
            parts.append(part)
        passed += 1
    del line[:passed]
    return parts, size
