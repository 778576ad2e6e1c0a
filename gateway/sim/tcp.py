"""A TCP listener for simulators, which can drop all its clients as a device does when it loses power."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class TcpServer:
    """Runs `handle` for each client. While `accepting` is false, or past `most` clients, it hangs up."""

    def __init__(self, handle: Handler, most: int = 5) -> None:
        self._handle = handle
        self._most = most
        self._server: asyncio.Server | None = None
        self._clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
        self.accepting = True
        self.port = 0

    @property
    def connections(self) -> int:
        return len(self._clients)

    async def start(self, host: str, port: int) -> None:
        self._server = await asyncio.start_server(self._accept, host, port)
        self.port = self._server.sockets[0].getsockname()[1]

    def drop_clients(self) -> None:
        for task, writer in self._clients.items():
            writer.transport.abort()
            task.cancel()

    async def close(self) -> None:
        self.accepting = False
        if self._server:
            self._server.close()
        self.drop_clients()
        if self._clients:
            await asyncio.wait(list(self._clients))

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self.accepting or len(self._clients) >= self._most:
            writer.transport.abort()
            return
        task = asyncio.create_task(self._serve(reader, writer))
        self._clients[task] = writer
        task.add_done_callback(lambda done: self._clients.pop(done).close())

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            await self._handle(reader, writer)
