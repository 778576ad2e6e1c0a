"""The services that create, change and delete monitored items."""

import itertools
import struct
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.ua import AttributeIds, MonitoringMode

from gateway.opcua import limits
from gateway.opcua.services.reading import checked_sample, live_cell, sample_of
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.wire import Handler, Rejected, Steps
from gateway.opcua.subscriptions import poller
from gateway.opcua.subscriptions.data_items import DataItem
from gateway.opcua.subscriptions.engine import Subscriptions
from gateway.opcua.subscriptions.event_items import EventItem
from gateway.opcua.subscriptions.items import MonitoredItem
from gateway.opcua.subscriptions.subscription import Subscription
from gateway.opcua.values import Cell

_REVISED = struct.Struct("<dI").pack
_NOT_REVISED = _REVISED(0, 0) + wire.NO_OBJECT
_SUBSCRIBE_TO_EVENTS = 1


class ItemServices:
    def __init__(self, subscriptions: Subscriptions, space: AddressSpace) -> None:
        self._subscriptions = subscriptions
        self._space = space
        self._numbers = itertools.count()
        self.handlers: dict[type, Handler] = {
            ua.CreateMonitoredItemsRequest: self._create,
            ua.ModifyMonitoredItemsRequest: self._modify,
            ua.SetMonitoringModeRequest: self._set_mode,
            ua.SetTriggeringRequest: self._set_triggering,
            ua.DeleteMonitoredItemsRequest: self._delete,
        }

    def _subscription(self, request: Request) -> Subscription:
        return self._subscriptions.owned(request, request.decode(ua.UInt32))

    def _each(
        self,
        request: Request,
        subscription: Subscription,
        kind: Any,
        work: Callable[[Any], bytes],
        blank: bytes = b"",
    ) -> Steps[bytes]:
        """The subscription may be deleted or transferred between two steps."""

        def checked(operation: Any) -> bytes:
            self._subscriptions.owned(request, subscription.id)
            return work(operation)

        return wire.each(wire.operations(request, kind), wire.or_status(checked, blank))

    def _create(self, request: Request) -> Steps[bytes]:
        subscription, stamps = self._subscription(request), wire.timestamps(request)

        def create(asked: ua.MonitoredItemCreateRequest) -> bytes:
            self._subscriptions.need_room_for_item(subscription)
            wanted = asked.ItemToMonitor
            cell = live_cell(self._space, wanted)
            item = self._new_item(subscription, wanted, cell)
            item.configure(asked.RequestedParameters, stamps, subscription.interval)
            if isinstance(item, DataItem) and not cell:
                self._poll(subscription, item)
            self._subscriptions.add_item(subscription, item)
            item.set_mode(asked.MonitoringMode)
            return wire.GOOD + wire.uint32(item.id) + _revised(item)

        return self._each(
            request, subscription, ua.MonitoredItemCreateRequest, create, wire.EMPTY + _NOT_REVISED
        )

    def _new_item(
        self, subscription: Subscription, wanted: ua.ReadValueId, cell: Cell | None
    ) -> MonitoredItem:
        number = next(self._numbers) % 0xFFFF_FFFF + 1
        if cell is None:
            sample = checked_sample(self._space, wanted, subscription.session.caller.role)
            if wanted.AttributeId == AttributeIds.EventNotifier:
                if not sample.value.Value & _SUBSCRIBE_TO_EVENTS:
                    raise Rejected("BadNotReadable")
                return EventItem(number, wanted, self._space, subscription.backlog)
            cell = Cell(wire.encode, sample)
        return DataItem(number, wanted, self._space, subscription.backlog, cell)

    def _poll(self, subscription: Subscription, item: DataItem) -> None:
        wanted, space = item.wanted, self._space
        changing = wanted.NodeId.NamespaceIndex == 0 or space.cell(wanted.NodeId) is not None
        self._subscriptions.poller.add(
            item.cell,
            lambda: sample_of(space, wanted, subscription.session.caller.role),
            lively=changing and wanted.AttributeId == AttributeIds.Value,
        )
        item.interval = max(item.interval, poller.INTERVAL_MS)

    def _modify(self, request: Request) -> Steps[bytes]:
        subscription, stamps = self._subscription(request), wire.timestamps(request)

        def modify(asked: ua.MonitoredItemModifyRequest) -> bytes:
            item = _item(subscription, asked.MonitoredItemId)
            item.configure(asked.RequestedParameters, stamps, subscription.interval)
            return wire.GOOD + _revised(item)

        steps = self._each(request, subscription, ua.MonitoredItemModifyRequest, modify, _NOT_REVISED)
        return _then_tidy(subscription, steps)

    def _set_mode(self, request: Request) -> Steps[bytes]:
        subscription, mode = self._subscription(request), request.decode(ua.UInt32)
        if mode > MonitoringMode.Reporting:
            raise Rejected("BadMonitoringModeInvalid")

        def switch(item_id: int) -> bytes:
            _item(subscription, item_id).set_mode(MonitoringMode(mode))
            return wire.GOOD

        return _then_tidy(subscription, self._each(request, subscription, ua.UInt32, switch))

    def _delete(self, request: Request) -> Steps[bytes]:
        subscription = self._subscription(request)

        def delete(item_id: int) -> bytes:
            self._subscriptions.remove_item(subscription, _item(subscription, item_id))
            return wire.GOOD

        return _then_tidy(subscription, self._each(request, subscription, ua.UInt32, delete))

    def _set_triggering(self, request: Request) -> bytes:
        asked = request.decode(ua.SetTriggeringParameters)
        subscription = self._subscriptions.owned(request, asked.SubscriptionId)
        trigger = _item(subscription, asked.TriggeringItemId)
        if not (asked.LinksToAdd or asked.LinksToRemove):
            raise Rejected("BadNothingToDo")
        links = {item: None for item in trigger.links if item.id in subscription.items}
        others = subscription.links - len(trigger.links)

        def remove(item_id: int) -> bytes:
            if (item := _item(subscription, item_id)) not in links:
                raise Rejected("BadMonitoredItemIdInvalid")
            del links[item]
            return wire.GOOD

        def add(item_id: int) -> bytes:
            if others + len(links) >= limits.TRIGGER_LINKS:
                raise Rejected("BadTooManyOperations")
            links[_item(subscription, item_id)] = None
            return wire.GOOD

        removed = list(map(wire.or_status(remove), asked.LinksToRemove or ()))
        added = list(map(wire.or_status(add), asked.LinksToAdd or ()))
        trigger.links, subscription.links = links, others + len(links)
        return wire.results(added) + wire.results(removed)


def _item(subscription: Subscription, item_id: int) -> MonitoredItem:
    if (item := subscription.items.get(item_id)) is None:
        raise Rejected("BadMonitoredItemIdInvalid")
    return item


def _revised(item: MonitoredItem) -> bytes:
    return _REVISED(item.interval, item.size) + wire.NO_OBJECT


def _then_tidy(subscription: Subscription, steps: Steps[bytes]) -> Steps[bytes]:
    try:
        return (yield from steps)
    finally:
        subscription.backlog.tidy()
