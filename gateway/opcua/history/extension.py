"""Connects history to the axes and the address space."""

from typing import TYPE_CHECKING

import structlog
from asyncua import ua
from asyncua.ua import VariantType

from gateway.opcua import limits
from gateway.opcua.axis_view import AxisView
from gateway.opcua.extensions import Extension
from gateway.opcua.history.archive import Archive
from gateway.opcua.history.blocks import EVENTS, SECOND, SERVER
from gateway.opcua.history.service import HistoryService
from gateway.opcua.history.store import Store
from gateway.opcua.history.tracks import Recorder
from gateway.opcua.model import ids
from gateway.opcua.subscriptions.events import Event

if TYPE_CHECKING:
    from gateway.opcua.services.dispatch import Services

FILE = "history.sqlite3"
POSITION, STATE = "Status.Position", "Status.State"
TAGS = (POSITION, "Status.PositionValid", STATE, "Status.StateText", "Command.Id", "Command.Name")

_CHANGES = ("InsertData", "ReplaceData", "UpdateData", "DeleteRaw", "DeleteAtTime", "InsertAnnotation")
_CHANGES_OF_EVENTS = ("InsertEvent", "ReplaceEvent", "UpdateEvent", "DeleteEvent")

log = structlog.get_logger()


class History(Extension):
    def __init__(self, services: "Services") -> None:
        super().__init__(services)
        settings = services.server.settings
        self._interval = round(settings.history.interval_ms * SECOND / 1000)
        self._recorders: dict[AxisView, dict[str, Recorder]] = {}
        self._archive: Archive | None = None
        if settings.history.enabled:
            folder = settings.state_dir / "simulated" if services.simulated else settings.state_dir
            self._archive = Archive(Store(folder / FILE, settings.history), self._warn, self._give_up)
            services.subscriptions.event_taps.append(self._heard)
        service = HistoryService(services.space, self._archive)
        services.server.serve(ua.HistoryReadRequest, service.read)
        services.server.on_session_end.append(lambda session, _: service.forget(session))

    async def start(self) -> None:
        self._announce(self._archive is not None)
        if self._archive:
            await self._archive.start()

    async def stop(self) -> None:
        self._stop_recording()
        if self._archive:
            await self._archive.stop()

    def axis_added(self, view: AxisView) -> None:
        if not ((archive := self._archive) and archive.usable):
            return
        recorders = self._recorders[view] = {
            tag: Recorder(
                archive.track(view.name, tag), view.cells[tag], self._interval if tag == POSITION else 0
            )
            for tag in TAGS
        }
        # However soon the next move follows, the position at which this one ended is kept.
        view.cells[STATE].watch(recorders[POSITION].settle)
        archive.thinned.add(recorders[POSITION])
        view.history.update(TAGS, [EVENTS])

    def axis_removed(self, view: AxisView) -> None:
        if self._archive and (recorders := self._recorders.pop(view, None)):
            view.history.clear()
            view.cells[STATE].unwatch(recorders[POSITION].settle)
            self._archive.thinned.discard(recorders[POSITION])
            for recorder in recorders.values():
                recorder.close()

    def _heard(self, event: Event, source: ua.NodeId) -> None:
        if self._archive:
            self._archive.add_event(SERVER if source == ids.SERVER else str(source.Identifier), event)

    def _warn(self, text: str) -> None:
        log.warning("history is in trouble", cause=text)
        # The cause names a path on this machine, which is not for every client to see.
        message = "History is not being kept in full. The gateway's log has the cause."
        self.services.subscriptions.report(
            Event.new(ids.standard("SystemEventType"), ids.SERVER, message, 500)
        )

    def _stop_recording(self) -> None:
        for view in list(self._recorders):
            self.axis_removed(view)

    def _give_up(self) -> None:
        self._stop_recording()
        self._announce(False)

    def _announce(self, on: bool) -> None:
        values = {
            **{f"{change}Capability": ua.Variant(False) for change in (*_CHANGES, *_CHANGES_OF_EVENTS)},
            "AccessHistoryDataCapability": ua.Variant(on),
            "AccessHistoryEventsCapability": ua.Variant(on),
            "ServerTimestampSupported": ua.Variant(on),
            "MaxReturnDataValues": ua.Variant(limits.HISTORY_PAGE, VariantType.UInt32),
            "MaxReturnEventValues": ua.Variant(limits.HISTORY_PAGE, VariantType.UInt32),
        }
        standard = self.services.standard
        for name, value in values.items():
            standard.set(f"HistoryServerCapabilities_{name}", value)
        points = ua.Variant(limits.HISTORY_POINTS, VariantType.UInt16)
        standard.set("Server_ServerCapabilities_MaxHistoryContinuationPoints", points)
        self.services.announce_event_history(on)
