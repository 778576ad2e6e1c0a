"""The running gateway: its axes behind one OPC UA server."""

import asyncio
from collections.abc import Collection, Iterable
from contextlib import AsyncExitStack
from typing import Self

from gateway.config.loader import Config
from gateway.daemon.logs import LogListener, tracer
from gateway.daemon.state import StateDirectory, open_state
from gateway.drives.catalog import models
from gateway.errors import UsageError, UserError
from gateway.motion.axis import Axis
from gateway.motion.commands import Listener
from gateway.motion.driver import Shared
from gateway.motion.settings import AxisSettings
from gateway.opcua.server import OpcUaServer


class Gateway:
    """Serves inside `async with`. Leaving it ramps moving axes to a stop and leaves them enabled."""

    _state: StateDirectory

    def __init__(self, config: Config, *, simulate: bool = False, trace: Collection[str] = ()) -> None:
        self.config = config
        self.axes: dict[str, Axis] = {}
        self._trace = trace
        self.listeners: list[Listener] = [LogListener()]  # given to each axis that is added
        self._shared = Shared()
        self._exit = AsyncExitStack()
        self._server = OpcUaServer(config.server, models().values(), simulated=simulate)
        self._stand_ins = None
        if simulate:
            from gateway.daemon.simulation import StandIns

            self._stand_ins = StandIns()
        self.simulations = self._stand_ins.by_link if self._stand_ins else {}

    @property
    def endpoint(self) -> str:
        return self._server.endpoint

    @property
    def clients(self) -> int:
        return self._server.clients

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._state = stack.enter_context(open_state(self.config.server.state_dir))
            if self._stand_ins:
                stack.push_async_callback(self._stand_ins.close)
            added = [
                await self._add(settings) for settings in await self._relinked(self.config.axes.values())
            ]
            # No drive is touched until the port is ours: a second gateway must fail before it connects.
            await self._server.start()
            stack.push_async_callback(self._server.stop)
            stack.push_async_callback(lambda: self._close(self.axes))
            for axis in added:
                axis.start()
            self._exit = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exit.aclose()

    async def add_axis(self, settings: AxisSettings) -> Axis:
        axis = await self._add(settings)
        axis.start()
        return axis

    async def remove_axis(self, name: str) -> None:
        await self._close([name])
        del self.axes[name]
        await self._server.remove_axis(name)

    async def reload(self, config: Config) -> dict[str, list[str]]:
        """Add, change and remove axes, and return their names by what happened to them.

        Raises `UserError`, with nothing changed, if any of it cannot be done now.
        """
        old, new = self.config.axes, config.axes
        if config.server != self.config.server:
            raise UsageError("the [server] table changed, which needs a restart")
        touched = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
        if self._stand_ins:
            touched |= self._stand_ins.neighbours(touched, [*old.values(), *new.values()])
        leaving = {name: self.axes[name] for name in old if name in touched}
        coming = [settings for name, settings in new.items() if name in touched]
        if busy := [name for name, axis in leaving.items() if axis.busy]:
            raise UsageError(
                f"a moving or busy axis cannot be changed; stop {', '.join(busy)} and reload again"
            )
        if holding := [name for name, axis in leaving.items() if axis.could_drop_load]:
            advice = f"call Disable on {', '.join(holding)} and reload again"
            raise UsageError(f"the drive of a changed axis may drop its load when polls end; {advice}")
        for settings in coming:
            try:
                self._build(settings, Shared())  # a trial, which raises if the axis's record is damaged
            except UserError:
                self._state.forget(settings.name)
                raise
        await self._close(leaving)
        for name in leaving:
            del self.axes[name]
            await self._server.remove_axis(name)
        if self._stand_ins:
            await self._stand_ins.remove(old[name] for name in leaving)
        for settings in await self._relinked(coming):
            axis = await self._add(settings, leaving.get(settings.name))
            axis.start()
        self.config = config
        changes = {
            "added": sorted(new.keys() - old.keys()),
            "changed": sorted(touched & old.keys() & new.keys()),
            "removed": sorted(old.keys() - new.keys()),
        }
        self._server.audit_change(f"reloaded the configuration: {changes}")
        return changes

    async def _relinked(self, axes: Iterable[AxisSettings]) -> list[AxisSettings]:
        return await self._stand_ins.add(axes) if self._stand_ins else list(axes)

    def _build(self, settings: AxisSettings, shared: Shared) -> Axis:
        name = settings.name
        memory = self._state.memory(name, simulated=bool(self._stand_ins))
        trace = tracer(name) if name in self._trace else None
        return Axis(settings, models()[settings.model], memory, shared, self.listeners, trace)

    async def _add(self, settings: AxisSettings, earlier: Axis | None = None) -> Axis:
        axis = self.axes[settings.name] = self._build(settings, self._shared)
        if earlier:
            axis.succeed(earlier)
        await self._server.add_axis(axis)
        return axis

    async def _close(self, names: Iterable[str]) -> None:
        axes = [self.axes[name] for name in names]
        for axis in axes:
            axis.retire()
        await asyncio.gather(*(axis.close() for axis in axes))
