"""ConditionRefresh: tells a subscriber again of every alarm that belongs on its list."""

import asyncio
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from asyncua import ua

from gateway.motion.callers import Caller, Role
from gateway.opcua.alarms.condition import Condition
from gateway.opcua.model import ids
from gateway.opcua.stack.wire import Rejected, Steps
from gateway.opcua.subscriptions.event_items import EventItem
from gateway.opcua.subscriptions.events import Event
from gateway.opcua.subscriptions.subscription import Subscription

if TYPE_CHECKING:
    from gateway.opcua.services.dispatch import Services

_START, _END = ids.standard("RefreshStartEventType"), ids.standard("RefreshEndEventType")


class Refresher:
    """Refreshes run one after another and in slices, so that no number of them holds up a Stop."""

    def __init__(self, services: "Services", conditions: Collection[Condition]) -> None:
        self._services = services
        self._conditions = conditions
        self._owed: dict[tuple[Subscription, EventItem | None], None] = {}  # None stands for every item
        methods = services.space.methods
        methods[ids.standard("ConditionType_ConditionRefresh")] = Role.OBSERVER, self._refresh_subscription
        methods[ids.standard("ConditionType_ConditionRefresh2")] = Role.OBSERVER, self._refresh_item

    def _refresh_subscription(self, caller: Caller, values: Sequence[object]) -> list[ua.Variant]:
        self._owe(self._services.subscriptions.named(caller, values), None)
        return []

    def _refresh_item(self, caller: Caller, values: Sequence[object]) -> list[ua.Variant]:
        if len(values) != 2:
            raise Rejected("BadArgumentsMissing" if len(values) < 2 else "BadTooManyArguments")
        subscription = self._services.subscriptions.named(caller, values[:1])
        if not isinstance(values[1], int):
            raise Rejected("BadInvalidArgument")
        if not isinstance(item := subscription.items.get(values[1]), EventItem):
            raise Rejected("BadMonitoredItemIdInvalid")
        self._owe(subscription, item)
        return []

    def _owe(self, subscription: Subscription, item: EventItem | None) -> None:
        if (subscription, item) in self._owed:
            raise Rejected("BadRefreshInProgress")
        if not self._owed:
            asyncio.get_running_loop().call_soon(self._services.slicer.run, self._work())
        self._owed[subscription, item] = None

    def _work(self) -> Steps[None]:
        while self._owed:
            subscription, only = job = next(iter(self._owed))
            start = Event.new(_START, ids.SERVER, "The list of alarms follows.", 1)
            end = Event.new(_END, ids.SERVER, "The list of alarms is complete.", 1)
            for item in [only] if only else list(subscription.items.values()):
                yield
                if isinstance(item, EventItem):
                    item.offer(start, always=True)
                    yield from self._replay(item)
                    item.offer(end, always=True)
            del self._owed[job]

    def _replay(self, item: EventItem) -> Steps[None]:
        for condition in list(self._conditions):
            if condition.retained and item.hears(condition.source):
                item.offer(condition.latest)
            yield
