"""The registry of simulators. A new family is one package and one name here."""

from collections.abc import Sequence
from importlib import import_module

from gateway.sim.base import SimulatedAxis, Simulation

# Each package exports `MODELS`, a tuple of names, and `start`, with the arguments of `simulate`.
FAMILIES = ("amci", "x20", "dcb274")


async def simulate(
    axes: Sequence[SimulatedAxis], scheme: str, host: str = "127.0.0.1", port: int = 0
) -> Simulation:
    """Start the drives that share one link. Port 0 takes a free one.

    The scheme "serial" makes a pty; a `host` that is a path then becomes a symbolic link to it.
    """
    for family in FAMILIES:
        package = import_module(f"gateway.sim.{family}")
        if axes[0].model in package.MODELS:
            simulation: Simulation = await package.start(axes, scheme, host, port)
            return simulation
    raise ValueError(f"there is no simulator of the {axes[0].model}")
