"""Subscribes to every axis's tags, and counts the notifications by the length that each message states."""

import asyncio
import struct

from asyncua import ua

from tests.benchmarks.gateways.client import array, encoded_id
from tests.benchmarks.gateways.tags import TAGS

PUBLISHING_MS = 100
_WAITING = 8  # Publish requests
_BATCH = 1_000
_ITEM = struct.Struct("<IiHiIId3xI?")  # what follows the NodeId in a MonitoredItemCreateRequest
_RESULT = struct.Struct("<I4xdI3x")
_UINT32 = struct.Struct("<I")


class Subscriber:
    """With a `queue` of 1 it gets the latest value of each interval, and with 10 every change."""

    def __init__(self, session, axes, queue):
        self._session = session
        self._names = [f"{axis}.{tag[0]}" for axis in axes for tag in TAGS]
        self._queue = queue
        self.notifications = 0

    async def subscribe(self):
        asked = struct.pack("<dIII?B", PUBLISHING_MS, 6_000, 10, 0, True, 0)
        created = await self._session.ask(ua.CreateSubscriptionRequest, asked)
        assert struct.unpack_from("<d", created, 4) == (PUBLISHING_MS,), "the interval was revised"
        items = [
            encoded_id(name)
            + _ITEM.pack(
                *(ua.AttributeIds.Value, -1, 0, -1, ua.MonitoringMode.Reporting),
                *(handle, 0, self._queue, True),
            )
            for handle, name in enumerate(self._names)
        ]
        for at in range(0, len(items), _BATCH):
            batch = items[at : at + _BATCH]
            body = created[:4] + _UINT32.pack(ua.TimestampsToReturn.Both) + array(batch)
            results = await self._session.ask(ua.CreateMonitoredItemsRequest, body)
            for status, _, queue in _RESULT.iter_unpack(results[4 : 4 + _RESULT.size * len(batch)]):
                ua.StatusCode(status).check()
                assert queue == self._queue, "the queue size was revised"

    async def listen(self):
        await asyncio.gather(*(self._publish() for _ in range(_WAITING)))

    async def _publish(self):
        acknowledgements = []
        while True:
            response = await self._session.ask(ua.PublishRequest, array(acknowledgements))
            message = 9 + 4 * max(0, struct.unpack_from("<i", response, 4)[0])
            sequence, _, parts = struct.unpack_from("<4sqi", response, message)
            acknowledgements = [response[:4] + sequence] if parts > 0 else []
            if parts > 0:
                kind, count = struct.unpack_from("<2xH5xi", response, message + 16)
                assert kind == ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary
                self.notifications += count
