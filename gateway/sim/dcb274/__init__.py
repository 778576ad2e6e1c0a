"""A line of AMS DCB-274 controllers, character by character, on a pty or on TCP."""

from collections.abc import Sequence

from gateway.sim.base import SimulatedAxis
from gateway.sim.dcb274.ends import open_end
from gateway.sim.dcb274.line import SimulatedLine

MODELS = ("DCB-274",)


async def start(axes: Sequence[SimulatedAxis], scheme: str, host: str, port: int) -> SimulatedLine:
    """Every scheme but "serial" is served as a plain socket."""
    return SimulatedLine(axes, open_end(scheme, host, port))
