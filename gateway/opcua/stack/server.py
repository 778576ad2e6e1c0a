"""asyncua's server with our own connections, sessions and dispatch in front of its address space."""

import asyncio
import errno
import itertools
import os
from collections import Counter
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from asyncua import Server, ua

from gateway import __version__
from gateway.errors import UserError
from gateway.motion.callers import Role
from gateway.opcua.security.guard import Guard
from gateway.opcua.stack.connection import Connection
from gateway.opcua.stack.endpoints import PRODUCT_NAME, PRODUCT_URI
from gateway.opcua.stack.processor import Processor
from gateway.opcua.stack.request import Handler, Request, service_id
from gateway.opcua.stack.session import Sessions
from gateway.opcua.stack.turns import Turns
from gateway.settings import ServerSettings, split_endpoint

_REVIEW_S = 1.0

_ADVICE = {
    errno.EADDRINUSE: "stop the program that uses the port, or choose another in server.endpoint",
    errno.EACCES: "choose a port above 1023 in server.endpoint",
}


class UaServer(Server):  # type: ignore[misc]
    """Call `init`, add nodes and `serve` services, then `start`."""

    def __init__(self, settings: ServerSettings) -> None:
        super().__init__()
        self.settings = settings
        self.url = settings.endpoint
        self.guard = Guard(settings)
        self.audit = self.guard.audit
        self.sessions = Sessions(settings.limits, self.audit)
        self.on_connection_lost = self.sessions.on_connection_lost
        self.on_session_end = self.sessions.on_end
        self.processor = Processor(self)
        self.connections: dict[Connection, None] = {}  # oldest first
        self.turns = {role: Turns() for role in (None, *Role)}  # None is for those not logged in
        self._running = AsyncExitStack()
        self.serve(ua.RegisterNodesRequest, self._register)
        self.serve(ua.UnregisterNodesRequest, lambda _: ua.UnregisterNodesResponse())

    @property
    def clients(self) -> int:
        return sum(session.connected for session in self.sessions)

    def serve(self, request_class: type, handler: Handler) -> None:
        """Take over a service. Only a session that has logged in reaches the handler."""
        self.processor.handlers[service_id(request_class)] = handler

    async def init(self, shelf_file: object = None) -> None:
        await super().init()
        await self.set_build_info(
            PRODUCT_URI, PRODUCT_NAME, PRODUCT_NAME, __version__, "0", datetime.now(UTC)
        )
        await self._advertise_limits()

    async def start(self) -> None:
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(self.guard)
            await self.set_application_uri(self.guard.identity.uri)
            await self.iserver.start()
            stack.push_async_callback(self._stop_address_space)
            stack.push_async_callback(self._stop_serving, await self._listen())
            self.processor.spawn(self._review(), None)
            self.guard.warn_if_open()
            self._running = stack.pop_all()

    async def stop(self) -> None:
        await self._running.aclose()

    def admit(self, connection: Connection) -> None:
        """When full, drop the oldest that has not logged in, from the address that has most of those."""
        self.connections[connection] = None
        if len(self.connections) > self.settings.limits.connections:
            waiting = [other for other in self.connections if not other.sessions]
            crowd = Counter(other.address for other in waiting)
            leaver = max(waiting, key=lambda other: crowd[other.address])
            leaver.refuse(ua.StatusCodes.BadTcpServerTooBusy, "too many connections have not logged in")

    def forget(self, connection: Connection) -> None:
        del self.connections[connection]
        connection.newcomers.clear()
        for session in list(connection.sessions):
            self.sessions.detach(session)

    async def _listen(self) -> asyncio.Server:
        url, ids = urlsplit(self.settings.endpoint), itertools.count(1)
        host, port = split_endpoint(self.settings.endpoint)
        try:
            listener = await asyncio.get_running_loop().create_server(
                lambda: Connection(self, next(ids) % 0xFFFF_FFFF + 1), host, port
            )
        except OSError as error:
            number = error.errno or 0
            cause = os.strerror(number) if number > 0 else error.strerror or "no such address"
            advice = _ADVICE.get(number, "server.endpoint must name an address of this machine, or 0.0.0.0")
            raise UserError(f"cannot listen on {self.settings.endpoint}: {cause}; {advice}") from None
        if port == 0:
            place = f"{url.netloc.rpartition(':')[0]}:{listener.sockets[0].getsockname()[1]}"
            self.url = url._replace(netloc=place).geturl()
        return listener

    async def _stop_serving(self, listener: asyncio.Server) -> None:
        listener.close()
        await asyncio.sleep(0)  # lets a connection that was just accepted join the list
        for session in self.sessions:
            self.sessions.end(session, "the server stopped")
        for connection in list(self.connections):
            connection.close()
        await self.processor.close()
        await listener.wait_closed()

    async def _stop_address_space(self) -> None:
        if clock := self.iserver.time_task:  # asyncua would wait out its sleep
            self.iserver.time_task = None
            clock.cancel()
            with suppress(asyncio.CancelledError):
                await clock
        await self.iserver.stop()

    async def _review(self) -> None:
        """End the sessions of a user or a certificate that has been removed since it logged in."""
        while True:
            await asyncio.sleep(_REVIEW_S)
            admitted = {session: (session.login, session.peer.chain) for session in self.sessions}
            try:
                ended = await self.guard.review(admitted)
            except OSError:  # such as a lack of file descriptors; the next round tries again
                continue
            for session, cause in ended.items():
                if session.login == admitted[session][0]:
                    self.sessions.expel(session, ua.StatusCodes.BadUserAccessDenied, cause, revoked=True)

    async def _advertise_limits(self) -> None:
        limits = self.settings.limits
        by_node = ["Read", "Browse", "RegisterNodes", "TranslateBrowsePathsToNodeIds"]
        by_node += ["HistoryReadData", "HistoryReadEvents"]
        values = {
            **{f"OperationLimits_MaxNodesPer{service}": limits.operations for service in by_node},
            "OperationLimits_MaxMonitoredItemsPerCall": limits.operations,
            "OperationLimits_MaxNodesPerWrite": limits.commands,
            "OperationLimits_MaxNodesPerMethodCall": limits.commands,
            "MaxSessions": limits.sessions,
            "MaxSubscriptionsPerSession": limits.subscriptions,
            "MaxMonitoredItemsPerSubscription": limits.monitored_items,
        }
        now: Any = datetime.now(UTC)
        for name, value in values.items():
            node = ua.NodeId(getattr(ua.ObjectIds, f"Server_ServerCapabilities_{name}"))
            data = ua.DataValue(
                ua.Variant(value, ua.VariantType.UInt32), SourceTimestamp=now, ServerTimestamp=now
            )
            await self.write_attribute_value(node, data)

    def _register(self, request: Request) -> None:
        """Each node is its own alias, so the list goes back as it came."""
        request.reply_encoded(ua.ObjectIds.RegisterNodesResponse_Encoding_DefaultBinary, request.body.rest())
