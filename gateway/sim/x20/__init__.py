"""X20SM1436 slices behind an X20BC0087 bus controller, with foreign modules among them."""

from collections.abc import Sequence

from gateway.sim.base import SimulatedAxis
from gateway.sim.x20.station import Station

MODELS = ("X20SM1436",)


async def start(axes: Sequence[SimulatedAxis], scheme: str, host: str, port: int) -> Station:
    if scheme != "modbus":
        raise ValueError(f"an X20SM1436 is reached over modbus, not {scheme}")
    station = Station(axes)
    await station.start(host, port)
    return station
