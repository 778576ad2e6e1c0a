"""All of history, on the disk and on its way there. The event loop never waits for the disk."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import TypeVar

import structlog
from asyncua import ua

from gateway.opcua.history.blocks import EVENTS, Block, Series, pack_event
from gateway.opcua.history.pace import Pace
from gateway.opcua.history.store import Store, UnavailableError, UnusableError
from gateway.opcua.history.tracks import Recorder, Track
from gateway.opcua.stack import wire
from gateway.opcua.subscriptions.events import Event

SAVE_S = 5.0
BACKLOG_BYTES = 4_000_000  # of values, and as much of events, while the disk takes none
_LAST_SAVE_S = 10.0

T = TypeVar("T")

log = structlog.get_logger()


class Archive:
    """`warn` hears of trouble once, in words for the user. `give_up` is called if the file is unusable."""

    def __init__(self, store: Store, warn: Callable[[str], None], give_up: Callable[[], None]) -> None:
        self.usable = True
        self.thinned: set[Recorder] = set()  # those that may hold a value back
        self._store = store
        self._warn, self._give_up = warn, give_up
        self._thread = ThreadPoolExecutor(1, "history")
        self._tracks: dict[Series, Track] = {}
        self._events: deque[tuple[str, Event]] = deque()
        self._created = wire.now()
        self._opened = self._checked = self._failing = False
        self._warned: set[str] = set()
        self._ticker: asyncio.Task[None] | None = None
        self._saver: asyncio.Task[None] | None = None

    def track(self, axis: str, tag: str) -> Track:
        series = Series(axis, tag)
        if series not in self._tracks:
            self._tracks[series] = Track(axis, tag)
        return self._tracks[series]

    def add_event(self, axis: str, event: Event) -> None:
        """It is encoded later, since a Stop may be waiting behind it."""
        if self.usable:
            self._events.append((axis, event))

    async def start(self) -> None:
        with suppress(UnavailableError, UnusableError):
            await self._open()
        self._ticker = asyncio.create_task(self._tick())

    async def stop(self) -> None:
        if self._ticker:
            self._ticker.cancel()
        try:
            async with asyncio.timeout(_LAST_SAVE_S):
                if self._saver:
                    await self._saver
                await self._save(recording=False)
                await asyncio.wrap_future(self._thread.submit(self._store.close))
        except TimeoutError:
            self._store.interrupt()
            self._thread.submit(self._store.close)
            self._warn(f"{self._store.path} did not take the last records in time")
        self._thread.shutdown(wait=False)

    async def unsaved(self, series: Series) -> list[Block]:
        """Ask for these before those on the disk. A block may then be among both, but never neither."""
        if series.tag == EVENTS:
            await self._pack_events()
        if series.axis is not None:
            return track.unsaved() if (track := self._tracks.get(series)) else []
        blocks, pace = [], Pace()
        for track in [track for track in self._tracks.values() if track.tag == EVENTS]:
            blocks += track.unsaved()
            if pace.due():
                await pace.rest()
        return blocks

    async def fetch(
        self, series: Series, time: int, after: tuple[int, int] | None, *, backward: bool
    ) -> list[tuple[int, Block]]:
        return await self._run(partial(self._store.fetch, series, time, after, backward=backward))

    def found_damage(self) -> None:
        self._warn_once(f"some records in {self._store.path} are damaged, and read as lost")

    async def _tick(self) -> None:
        while self.usable:
            stuck = self._saver is not None and not self._saver.done()
            if stuck or self._failing:
                await self._bound_backlog()
            if not stuck:
                self._saver = asyncio.create_task(self._save())
            await asyncio.sleep(SAVE_S)

    async def _open(self) -> None:
        crashed = await self._run(self._store.open)
        self._opened = True
        for track in self._tracks.values() if crashed else ():
            if crashed and track.tag != EVENTS:
                track.mark_loss(min(crashed + 10, self._created))

    async def _save(self, *, recording: bool = True) -> None:
        taken: list[Track] = []
        try:
            if not self._opened:
                await self._open()
            if not self._checked:
                await self._run(self._store.check)
                self._checked = True
            blocks = await self._take(taken)
            await self._run(partial(self._store.write, blocks, wire.now(), recording=recording))
        except (UnavailableError, UnusableError) as error:
            for track in taken:
                track.waiting[:0] = track.saving
            if self.usable and not self._failing:
                self._failing = True
                self._warn(f"cannot write to {self._store.path}: {error}; new records wait in memory")
        else:
            if self._failing:
                log.info("history is being saved again", path=str(self._store.path))
                self._failing = False
                self._warned.clear()
        finally:
            for track in taken:
                track.saving = []

    async def _take(self, taken: list[Track]) -> list[Block]:
        """Move all that is recorded to `saving`, and note each track that had some."""
        await self._pack_events()
        blocks, pace = [], Pace()
        for recorder in list(self.thinned):
            recorder.settle_if_still(wire.now())
            if pace.due():
                await pace.rest()
        for track in list(self._tracks.values()):
            track.seal()
            if track.waiting:
                track.saving, track.waiting = track.waiting, []
                taken.append(track)
                blocks += track.saving
            if pace.due():
                await pace.rest()
        return blocks

    async def _pack_events(self) -> None:
        pace = Pace()
        for _ in range(len(self._events)):
            if not self._events:  # a reader has done the rest
                break
            axis, event = self._events.popleft()
            try:
                time = ua.datetime_to_win_epoch(event.fields["Time"].Value)
                self.track(axis, EVENTS).add(time, pack_event(event))
            except Exception:  # one event must not cost the others
                log.exception("an event could not be recorded", axis=axis)
            if pace.due():
                await pace.rest()

    async def _bound_backlog(self) -> None:
        """Values and events are weighed apart, so that positions cannot crowd out alarms."""
        await self._pack_events()
        pace = Pace()
        for events in (False, True):
            tracks, weight = [t for t in self._tracks.values() if (t.tag == EVENTS) is events], 0
            for track in tracks:
                weight += track.weight()
                if pace.due():
                    await pace.rest()
            if weight > BACKLOG_BYTES:
                self._warn_once(f"records were dropped, because {self._store.path} did not take them")
                for track in tracks:
                    track.shed()
                    if pace.due():
                        await pace.rest()

    async def _run(self, work: Callable[[], T]) -> T:
        try:
            return await asyncio.wrap_future(self._thread.submit(work))
        except UnusableError as error:
            if self.usable:
                self.usable = False
                self._give_up()
                self._tracks.clear()
                self._events.clear()
                self._warn(f"{error}. Until then there is no history")
            raise

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(text)
