"""What every simulator offers to the demo, to `--simulate` and to the tests."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from gateway.sim.shaft import Shaft
from gateway.sim.wire import Wire


@dataclass(frozen=True, slots=True)
class SimulatedAxis:
    """The machine to build for one axis, from its settings.

    `options` and `drive` say only how it is wired: its slot or name, and which switch is on which input.
    The simulated drive still starts as it leaves the factory. `home_direction` is 1 or -1 in the drive's
    own terms: the side on which the home switch is put, about `home_distance` steps away.
    """

    name: str
    model: str
    options: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    drive: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    home_method: str = "switch"
    home_direction: int = -1
    home_distance: float = 1000.0

    def build_shaft(self) -> Shaft:
        shaft = Shaft()
        near, far = self.home_direction * self.home_distance, self.home_direction * self.home_distance * 1.4
        shaft.home_between = (min(near, far), max(near, far))
        if self.home_method == "stall":
            shaft.blocked_between = (near, float("inf")) if near < 0 else (-float("inf"), near)
        return shaft


class SimulatedDrive(ABC):
    """One drive and its shaft."""

    def __init__(self, shaft: Shaft, wire: Wire) -> None:
        self.shaft = shaft
        self.wire = wire
        self.violations: list[str] = []  # what the manual forbids and the host did; any one fails a test
        self.writes = 0  # requests that could change the drive; an unchanged cyclic image is not one
        self.flash_writes = 0

    @property
    @abstractmethod
    def counter(self) -> int:
        """The position that the drive would report now."""

    @abstractmethod
    def power(self, on: bool) -> None:
        """Switch the supply. Off drops the shaft, every connection and all that is not in flash."""

    def trip(self, present: bool = True) -> None:
        """Raise a fault of the power stage, or take its cause away. It stays latched until it is reset."""
        raise NotImplementedError(f"{type(self).__name__} reports no faults")

    def freeze(self, frozen: bool = True) -> None:
        """Keep answering, but with a status and a heartbeat that no longer change."""
        raise NotImplementedError(f"{type(self).__name__} has no heartbeat")


class Simulation(ABC):
    """The drives on one link."""

    link: str  # what a gateway's `link` setting must say to reach them
    drives: Mapping[str, SimulatedDrive]  # by the axis's name

    @abstractmethod
    async def close(self) -> None: ...
