"""The OPC UA server, as the daemon sees it."""

from collections.abc import Iterable
from contextlib import AsyncExitStack

from asyncua import ua
from asyncua.ua import VariantType

from gateway.motion.axis import Axis
from gateway.motion.model import Model
from gateway.opcua import limits
from gateway.opcua.features import EXTENSIONS
from gateway.opcua.model import ids
from gateway.opcua.services.dispatch import Services
from gateway.opcua.space import AddressSpace
from gateway.opcua.stack.server import UaServer
from gateway.settings import ServerSettings

_CAPABILITIES = {
    "MaxBrowseContinuationPoints": ua.Variant(limits.CONTINUATION_POINTS, VariantType.UInt16),
    "MaxMonitoredItemsQueueSize": ua.Variant(limits.QUEUE_SIZE, VariantType.UInt32),
    "MaxSelectClauseParameters": ua.Variant(limits.SELECT_CLAUSES, VariantType.UInt32),
    "MaxWhereClauseParameters": ua.Variant(limits.WHERE_ELEMENTS, VariantType.UInt32),
    "MinSupportedSampleRate": ua.Variant(0.0),
    "LocaleIdArray": ua.Variant(["en"]),
    "ServerProfileArray": ua.Variant([], VariantType.String),
    **{f"Max{kind}Length": ua.Variant(0, VariantType.UInt32) for kind in ("Array", "String", "ByteString")},
}
# asyncua leaves these null, which is not a value of their types.
_SERVER_VALUES = {
    **{f"ServerCapabilities_{name}": value for name, value in _CAPABILITIES.items()},
    "ServerDiagnostics_EnabledFlag": ua.Variant(False),
    "ServerRedundancy_RedundancySupport": ua.Variant(0, VariantType.Int32),
    "Auditing": ua.Variant(False),  # the audit record is a file, and no events
}


class OpcUaServer:
    """Axes may be added and removed before `start` or after it."""

    def __init__(self, settings: ServerSettings, models: Iterable[Model], *, simulated: bool = False) -> None:
        self._server = UaServer(settings)
        self._space = AddressSpace(models, EXTENSIONS)
        self.services = Services(self._server, self._space, simulated=simulated)
        self._extensions = [extension(self.services) for extension in EXTENSIONS]
        self._running = AsyncExitStack()

    @property
    def endpoint(self) -> str:
        return self._server.url

    @property
    def clients(self) -> int:
        return self._server.clients

    async def start(self) -> None:
        """Raises `UserError` if it cannot listen."""
        await self._server.init()
        for uri in ids.URIS.values():
            await self._server.register_namespace(uri)
        for name, value in _SERVER_VALUES.items():
            self.services.standard.set(f"Server_{name}", value)
        async with AsyncExitStack() as stack:
            for extension in self._extensions:
                await extension.start()
                stack.push_async_callback(extension.stop)
            stack.callback(self.services.close)
            await self._server.start()
            stack.push_async_callback(self._server.stop)
            self._running = stack.pop_all()

    def audit_change(self, what: str) -> None:
        """Record a change that was made on this machine, and not by a client."""
        self._server.audit.changed_locally(what)

    async def stop(self) -> None:
        await self._running.aclose()

    async def add_axis(self, axis: Axis) -> None:
        view = self._space.add_axis(axis)
        if self._server.audit not in axis.listeners:
            axis.listeners.append(self._server.audit)
        for extension in self._extensions:
            extension.axis_added(view)
        axis.attach(view.publish)
        self.services.subscriptions.poller.nodes_changed()

    async def remove_axis(self, name: str) -> None:
        """Its monitored items turn Bad, and resume if an axis of this name is added again."""
        for extension in self._extensions:
            extension.axis_removed(self._space.axes[name])
        self._space.remove_axis(name)
        self.services.subscriptions.poller.nodes_changed()
