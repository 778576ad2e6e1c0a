"""How a model and a link join the contract suite: a module in `cases/` that exports `CASES`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from gateway.drives.catalog import models


@dataclass(frozen=True)
class Case:
    """The suite works in mm, at 2 to 80 mm/s and 200 mm/s², with the home switch near -5 mm."""

    id: str
    model: str
    scheme: str
    steps_per_unit: float
    # Further keys of the axis, as the file spells them. `drive` must wire both limit switches and home.
    axis: dict
    # A drive parameter to change with ApplyConfig: its key, a new value, and a function that takes the
    # simulated drive and says whether it holds that value.
    tunable: tuple[str, object, Callable]
    # Axis keys for a second axis on the same link, where a link can carry several.
    neighbour: dict = field(default_factory=dict)
    # Axis keys for homing, where a drive has too few inputs for both limit switches and a home switch.
    homing: dict = field(default_factory=dict)
    # An async context manager that takes the simulation's link and yields the one to use, such as ser2net's.
    front: Callable | None = None
    takes_ramps: bool = True  # calls may give an acceleration
    trips: bool = True  # the simulator implements `trip`
    heartbeat: bool = True  # the simulator implements `freeze`
    remembers: bool = True  # the drive itself knows that it is enabled, so a restart or silence keeps that
    homes_on_limit: bool = False  # the negative limit switch is the home switch too
    stops_alone: bool = False  # the drive notices a dead gateway and stops by itself
    reverses_at_limit: bool = True  # homing turns round at a limit switch; else it ends there as Error
    pauses_in_homing: bool = False  # the drive stands still for seconds on the way

    @property
    def tunable_tag(self):
        return next(p.tag_name for p in models()[self.model].parameters if p.key == self.tunable[0])

    def has(self, method):
        return any(own.name == method for own in models()[self.model].methods)


def all_cases():
    modules = sorted(path.stem for path in (Path(__file__).parent / "cases").glob("[!_]*.py"))
    return [case for name in modules for case in import_module(f"tests.contract.cases.{name}").CASES]
