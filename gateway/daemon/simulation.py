"""Stands simulators in for the drives of a configuration, for `demo` and `--simulate`."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from gateway.links.address import parse_link
from gateway.motion.settings import AxisSettings, HomeSettings
from gateway.sim.base import SimulatedAxis, Simulation
from gateway.sim.catalog import simulate


def simulated_axis(settings: AxisSettings) -> SimulatedAxis:
    """The machine that these settings expect, with its home switch a second of homing away."""
    home = settings.home or HomeSettings()
    forward = (home.direction == "positive") == (settings.steps_per_unit > 0)
    distance = abs((home.velocity or settings.velocity) * settings.steps_per_unit)
    return SimulatedAxis(
        settings.name,
        settings.model,
        settings.options,
        settings.drive,
        home.method,
        1 if forward else -1,
        max(round(distance), 100),
    )


def _link(settings: AxisSettings) -> str:
    return str(parse_link(settings.link))


class StandIns:
    """One simulation for each link that the configuration names."""

    def __init__(self) -> None:
        self.by_link: dict[str, Simulation] = {}

    async def add(self, axes: Iterable[AxisSettings]) -> list[AxisSettings]:
        """Start simulators on loopback, and return the axes with their links pointed at them."""
        wanted = list(axes)
        groups: dict[str, list[SimulatedAxis]] = {}
        for settings in wanted:
            groups.setdefault(_link(settings), []).append(simulated_axis(settings))
        for link, group in groups.items():
            self.by_link[link] = await simulate(group, parse_link(link).scheme)
        return [replace(settings, link=self.by_link[_link(settings)].link) for settings in wanted]

    def neighbours(self, names: Collection[str], axes: Sequence[AxisSettings]) -> set[str]:
        """The axes that share a link with these. A simulated link is rebuilt as a whole."""
        links = {_link(settings) for settings in axes if settings.name in names}
        return {settings.name for settings in axes if _link(settings) in links}

    async def remove(self, axes: Iterable[AxisSettings]) -> None:
        for link in {_link(settings) for settings in axes}:
            await self.by_link.pop(link).close()

    async def close(self) -> None:
        while self.by_link:
            await self.by_link.popitem()[1].close()
