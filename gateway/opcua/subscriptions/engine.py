"""All subscriptions: who owns each, and the services that create, change, publish and transfer them."""

import random
from collections import defaultdict
from collections.abc import Callable, Sequence

from asyncua import ua
from asyncua.ua import VariantType

from gateway.motion.callers import Caller, Role
from gateway.opcua import limits
from gateway.opcua.model import ids
from gateway.opcua.services.slicing import Slicer
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack import wire
from gateway.opcua.stack.request import Request
from gateway.opcua.stack.server import UaServer
from gateway.opcua.stack.session import Session
from gateway.opcua.stack.wire import Handler, Rejected, Steps
from gateway.opcua.subscriptions.data_items import DataItem
from gateway.opcua.subscriptions.event_items import Audience, EventItem
from gateway.opcua.subscriptions.events import Event
from gateway.opcua.subscriptions.items import MonitoredItem
from gateway.opcua.subscriptions.outbox import Outbox
from gateway.opcua.subscriptions.poller import Poller
from gateway.opcua.subscriptions.subscription import Subscription

_UNKNOWN = wire.status("BadSubscriptionIdInvalid")
_ACKNOWLEDGEMENTS = 2_000  # in one request


class Subscriptions:
    """A subscription outlives its connection, and unless the client says otherwise also its session."""

    def __init__(self, server: UaServer, space: AddressSpace, slicer: Slicer) -> None:
        self.poller = Poller(slicer)
        #: Each hears every reported event and its source, once. It must not block or raise.
        self.event_taps: list[Callable[[Event, ua.NodeId], None]] = []
        self._limits = server.settings.limits
        self._slicer = slicer
        self._all: dict[int, Subscription] = {}
        self._orphans: dict[int, Subscription] = {}  # oldest first
        self._outboxes: defaultdict[Session, Outbox] = defaultdict(Outbox)
        self._audience = Audience(slicer)
        self._items = 0
        # A client that returns after a restart must not find its old id in use.
        self._last_id = random.randrange(2**30)
        self.handlers: dict[type, Handler] = {
            ua.CreateSubscriptionRequest: self._create,
            ua.ModifySubscriptionRequest: self._modify,
            ua.SetPublishingModeRequest: self._set_publishing_mode,
            ua.DeleteSubscriptionsRequest: self._delete,
            ua.TransferSubscriptionsRequest: self._transfer,
            ua.PublishRequest: self._publish,
            ua.RepublishRequest: self._republish,
        }
        server.on_connection_lost.append(self._connection_lost)
        server.on_session_end.append(self._session_ended)
        space.methods[ids.standard("Server_GetMonitoredItems")] = Role.OBSERVER, self._list_items
        space.methods[ids.standard("Server_ResendData")] = Role.OBSERVER, self._resend_data

    def report(self, event: Event, source: ua.NodeId = ids.SERVER) -> None:
        """Hand an event of an axis to the items on that axis, on DeviceSet and on the Server object."""
        self._audience.tell(event, source)
        for tap in self.event_taps:
            tap(event, source)

    def owned(self, request: Request, subscription_id: int) -> Subscription:
        """Another session's subscription is as unknown as one that never was."""
        subscription = self._all.get(subscription_id)
        if subscription is None or subscription.session is not request.session:
            raise Rejected("BadSubscriptionIdInvalid")
        subscription.touch()
        return subscription

    def need_room_for_item(self, subscription: Subscription) -> None:
        if self._outboxes[subscription.session].items >= self._limits.monitored_items:
            raise Rejected("BadTooManyMonitoredItems")
        while self._items >= max(limits.MONITORED_ITEMS, self._limits.monitored_items):
            self._evict_orphan("BadTooManyMonitoredItems")

    def add_item(self, subscription: Subscription, item: MonitoredItem) -> None:
        subscription.items[item.id] = item
        self._outboxes[subscription.session].items += 1
        self._items += 1
        if isinstance(item, EventItem):
            self._audience.items[item] = None

    def remove_item(self, subscription: Subscription, item: MonitoredItem) -> None:
        del subscription.items[item.id]
        subscription.links -= len(item.links)
        self._outboxes[subscription.session].items -= 1
        self._items -= 1
        self._disconnect(item)

    def close(self) -> None:
        for subscription in list(self._all.values()):
            self._remove(subscription)
        self.poller.close()

    def _create(self, request: Request) -> bytes:
        asked = request.decode(ua.CreateSubscriptionParameters)
        outbox = self._outboxes[request.session]
        if len(outbox.subscriptions) >= self._limits.subscriptions:
            raise Rejected("BadTooManySubscriptions")
        if len(self._all) >= max(limits.SUBSCRIPTIONS, self._limits.subscriptions):
            self._evict_orphan("BadTooManySubscriptions")
        self._last_id = self._last_id % 0xFFFF_FFFF + 1
        subscription = self._all[self._last_id] = Subscription(self._last_id, request.session, self._cycle)
        subscription.enabled = asked.PublishingEnabled
        outbox.add(subscription)
        return wire.uint32(subscription.id) + subscription.configure(asked)

    def _modify(self, request: Request) -> Steps[bytes]:
        asked = request.decode(ua.ModifySubscriptionParameters)
        subscription = self.owned(request, asked.SubscriptionId)
        revised = subscription.configure(asked)
        for item in list(subscription.items.values()):
            if isinstance(item, DataItem):
                item.plan(subscription.interval)
            yield
        return revised

    def _set_publishing_mode(self, request: Request) -> Steps[bytes]:
        enabled = request.decode(ua.Boolean)

        def switch(subscription_id: int) -> bytes:
            self.owned(request, subscription_id).enabled = enabled
            return wire.GOOD

        return wire.each(wire.operations(request, ua.UInt32), wire.or_status(switch))

    def _delete(self, request: Request) -> Steps[bytes]:
        def delete(subscription_id: int) -> bytes:
            self._remove(self.owned(request, subscription_id))
            return wire.GOOD

        return wire.each(wire.operations(request, ua.UInt32), wire.or_status(delete))

    def _transfer(self, request: Request) -> Steps[bytes]:
        wanted = request.decode(ua.TransferSubscriptionsParameters)
        session = request.session

        def transfer(subscription_id: int) -> bytes:
            if (subscription := self._all.get(subscription_id)) is None:
                raise Rejected("BadSubscriptionIdInvalid")
            if subscription.session.owner != session.owner:
                raise Rejected("BadUserAccessDenied")
            if subscription.session is not session:
                outbox = self._outboxes[session]
                if len(outbox.subscriptions) >= self._limits.subscriptions:
                    raise Rejected("BadTooManySubscriptions")
                if outbox.items + len(subscription.items) > self._limits.monitored_items:
                    raise Rejected("BadTooManyMonitoredItems")
                self._disown(subscription, "GoodSubscriptionTransferred")
                subscription.session = session
                outbox.add(subscription)
            subscription.touch()
            if wanted.SendInitialValues:
                self._slicer.run(_resend(subscription))
            return wire.GOOD + subscription.available()

        return wire.each(wanted.SubscriptionIds, wire.or_status(transfer, wire.EMPTY))

    def _publish(self, request: Request) -> None:
        outbox, results = self._outboxes[request.session], []
        if (count := request.decode(ua.Int32)) > _ACKNOWLEDGEMENTS:
            raise Rejected("BadTooManyOperations")
        for _ in range(count):
            subscription, sequence = (
                outbox.subscriptions.get(request.decode(ua.UInt32)),
                request.decode(ua.UInt32),
            )
            if subscription is None:
                results.append(_UNKNOWN)
            else:
                known = subscription.acknowledge(sequence)
                results.append(wire.GOOD if known else wire.status("BadSequenceNumberUnknown"))
        outbox.accept(request, wire.results(results))

    def _republish(self, request: Request) -> bytes:
        wanted = request.decode(ua.RepublishParameters)
        if message := self.owned(request, wanted.SubscriptionId).sent.get(wanted.RetransmitSequenceNumber):
            return message
        raise Rejected("BadMessageNotAvailable")

    def _list_items(self, caller: Caller, values: Sequence[object]) -> list[ua.Variant]:
        items = self.named(caller, values).items
        handles = [int.from_bytes(item.handle, "little") for item in items.values()]
        return [ua.Variant(list(items), VariantType.UInt32), ua.Variant(handles, VariantType.UInt32)]

    def _resend_data(self, caller: Caller, values: Sequence[object]) -> list[ua.Variant]:
        self._slicer.run(_resend(self.named(caller, values)))
        return []

    def named(self, caller: Caller, values: Sequence[object]) -> Subscription:
        """The subscription that a method's one argument names."""
        if len(values) != 1:
            raise Rejected("BadTooManyArguments" if values else "BadArgumentsMissing")
        if not isinstance(values[0], int):
            raise Rejected("BadInvalidArgument")
        if (subscription := self._all.get(values[0])) is None:
            raise Rejected("BadSubscriptionIdInvalid")
        if subscription.session.caller.session != caller.session:
            raise Rejected("BadUserAccessDenied")
        return subscription

    def _cycle(self, subscription: Subscription) -> None:
        outbox = self._outboxes.get(subscription.session)
        if outbox and outbox.attended():
            subscription.touch()
            if subscription.due is not None:
                outbox.send()
        elif subscription.expired:
            self._remove(subscription, "BadTimeout")

    def _connection_lost(self, session: Session) -> None:
        if outbox := self._outboxes.get(session):
            outbox.drop_dead()

    def _session_ended(self, session: Session, delete_subscriptions: bool) -> None:
        outbox = self._outboxes.pop(session, None) or Outbox()
        outbox.refuse_all(ua.StatusCodes.BadSessionClosed)
        self._orphans.update(outbox.subscriptions)
        for subscription in outbox.subscriptions.values() if delete_subscriptions else ():
            self._remove(subscription)
        while len(self._orphans) > limits.ORPHANS:
            self._remove(next(iter(self._orphans.values())))

    def _evict_orphan(self, if_none: str) -> None:
        if not self._orphans:
            raise Rejected(if_none)
        self._remove(next(iter(self._orphans.values())))

    def _disown(self, subscription: Subscription, farewell: str) -> None:
        if not self._orphans.pop(subscription.id, None):
            self._outboxes[subscription.session].remove(subscription, farewell)

    def _remove(self, subscription: Subscription, farewell: str = "") -> None:
        self._disown(subscription, farewell)
        del self._all[subscription.id]
        self._items -= len(subscription.items)
        subscription.close()
        self._slicer.run(self._dismantle(subscription))

    def _dismantle(self, subscription: Subscription) -> Steps[None]:
        while subscription.items:
            self._disconnect(subscription.items.popitem()[1])
            yield
        subscription.backlog.clear()

    def _disconnect(self, item: MonitoredItem) -> None:
        item.close()
        if isinstance(item, DataItem):
            self.poller.remove(item.cell)
        elif isinstance(item, EventItem):
            del self._audience.items[item]


def _resend(subscription: Subscription) -> Steps[None]:
    """The command's id and outcome go last, as they would after a change."""
    items = [item for item in subscription.items.values() if isinstance(item, DataItem)]
    for item in sorted(items, key=lambda item: item.turn):
        if item.reporting:
            item.resend()
        yield
