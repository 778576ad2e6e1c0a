"""A subscription that is published only when the test asks, so that what queues up is certain."""

from asyncua import ua

from tests.opcua.plant import ask, shown, wanted

BOTH = ua.TimestampsToReturn.Both


def deadband(kind, width, trigger="StatusValue"):
    return ua.DataChangeFilter(ua.DataChangeTrigger[trigger], ua.DeadbandType[kind], width)


class Subscriber:
    """A client handle is the item's place in `labels`."""

    def __init__(self, client):
        self.client = client
        self.labels, self.item_ids, self.events = [], {}, []

    async def create(self, interval=10, keep_alive=1, lifetime=100_000, **more):
        self.revised = await ask(
            self.client,
            "CreateSubscription",
            RequestedPublishingInterval=interval,
            RequestedMaxKeepAliveCount=keep_alive,
            RequestedLifetimeCount=lifetime,
            **{"PublishingEnabled": True, **more},
        )
        self.id = self.revised.SubscriptionId
        return self

    async def ask(self, service, **parameters):
        return await ask(self.client, service, SubscriptionId=self.id, **parameters)

    def _parameters(self, label, queue=100, sampling=0, filter=None, discard_oldest=True):
        return ua.MonitoringParameters(self.labels.index(label), sampling, filter, queue, discard_oldest)

    async def monitor(self, label, what, mode="Reporting", timestamps=BOTH, **options):
        self.labels.append(label)
        what = what if isinstance(what, ua.ReadValueId) else wanted(what)
        item = ua.MonitoredItemCreateRequest(
            what, ua.MonitoringMode[mode], self._parameters(label, **options)
        )
        (result,) = await self.ask(
            "CreateMonitoredItems", TimestampsToReturn=timestamps, ItemsToCreate=[item]
        )
        self.item_ids[label] = result.MonitoredItemId
        return result

    async def watch(self, axis, *tags, **options):
        """Monitor tags, each labelled by its last name, and discard their first values."""
        for tag in tags:
            result = await self.monitor(tag.rpartition(".")[2], axis.node_id(tag), **options)
            result.StatusCode.check()
        await self.drain()
        return result

    async def modify(self, label, **options):
        item = ua.MonitoredItemModifyRequest(self.item_ids[label], self._parameters(label, **options))
        return (await self.ask("ModifyMonitoredItems", TimestampsToReturn=BOTH, ItemsToModify=[item]))[0]

    async def set_mode(self, label, mode):
        ids = [self.item_ids[label]]
        (result,) = await self.ask(
            "SetMonitoringMode", MonitoringMode=ua.MonitoringMode[mode], MonitoredItemIds=ids
        )
        result.check()

    async def publish(self, *acknowledged):
        acks = [ua.SubscriptionAcknowledgement(self.id, number) for number in acknowledged]
        return await ask(self.client, "Publish", SubscriptionAcknowledgements=acks)

    def unpack(self, message):
        """Its changes as (label, DataValue). Its events go to `events` as (label, fields)."""
        changes = []
        for data in message.NotificationData:
            changes += [(self.labels[n.ClientHandle], n.Value) for n in getattr(data, "MonitoredItems", ())]
            for event in getattr(data, "Events", ()):
                self.events.append((self.labels[event.ClientHandle], [v.Value for v in event.EventFields]))
        return changes

    async def drain_data(self):
        """All changes up to the next keep-alive."""
        changes = []
        while (message := (await self.publish()).NotificationMessage).NotificationData:
            changes += self.unpack(message)
        return changes

    async def drain(self):
        return [(label, shown(data)) for label, data in await self.drain_data()]

    async def values(self):
        return [value for _, value in await self.drain()]
