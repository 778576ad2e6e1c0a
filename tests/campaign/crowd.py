"""Several OPC UA clients, which die and come back."""

import asyncio
from contextlib import suppress

from asyncua import Client, ua

from tests.support.remote import RemoteAxis

_GONE = (OSError, ua.UaError)  # with TimeoutError and ConnectionError


class Crowd:
    def __init__(self, endpoint, size=3):
        self._endpoint = endpoint
        self._clients = [None] * size
        self._locks = [asyncio.Lock() for _ in range(size)]
        self.size = size
        self.start_count = 0  # how often the gateway has been started
        self.serving = asyncio.Event()

    async def _client(self, number):
        async with self._locks[number]:
            while self._clients[number] is None:
                await self.serving.wait()
                client = Client(self._endpoint, timeout=30, watchdog_intervall=3600)
                try:
                    await client.connect()
                    self._clients[number] = client, self.start_count
                except _GONE:
                    await asyncio.sleep(0.1)
            return self._clients[number]

    async def use(self, number, axis, action):
        """Returns the gateway's start count and the result of `action`, which is None with no answer."""
        client, start_count = entry = await self._client(number)
        try:
            return start_count, await action(RemoteAxis(client, axis))
        except _GONE:
            if self._clients[number] is entry:
                await self.kill(number)
            return start_count, None

    async def kill(self, number):
        """Cut the connection with no goodbye."""
        entry, self._clients[number] = self._clients[number], None
        if entry:
            client = entry[0]
            if (protocol := client.uaclient.protocol) and protocol.transport:
                protocol.transport.abort()
                await asyncio.sleep(0)
            with suppress(*_GONE):
                await client.disconnect()

    async def close(self):
        for number in range(self.size):
            await self.kill(number)
