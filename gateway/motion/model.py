"""Everything that the rest of the gateway knows about a drive model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from gateway.motion.common_methods import COMMON_METHODS
from gateway.motion.common_tags import COMMON_TAGS
from gateway.motion.driver import Context, DriveLimits, Driver
from gateway.motion.methods import Method
from gateway.motion.parameters import Parameter, Setting
from gateway.motion.settings import AxisSettings, Problem
from gateway.motion.tags import Tag, Type

#: DI's nameplate properties, directly under the axis. A driver may overwrite them with what it reads.
NAMEPLATE = tuple(
    Tag(name, Type.STRING, description, from_drive=False)
    for name, description in (
        ("Manufacturer", "Who made the drive."),
        ("Model", "The drive's model."),
        ("SerialNumber", "The drive's serial number, where the link tells it."),
        ("HardwareRevision", "The drive's hardware revision, where the link tells it."),
        ("SoftwareRevision", "The drive's firmware revision, where the link tells it."),
    )
)


@dataclass(frozen=True, slots=True)
class Model:
    """One model's tables and its driver."""

    name: str
    manufacturer: str
    description: str
    schemes: tuple[str, ...]  # the kinds of link that reach it; see `gateway.links.address`
    driver: Callable[[Context], Driver]
    limits: Callable[[Mapping[str, Setting]], DriveLimits]  # from the drive parameters
    parameters: tuple[Parameter, ...]  # the `drive` table
    tags: tuple[Tag, ...]  # beyond the common ones and those of `parameters`
    #: Mistakes across the keys of one axis, beyond what `limits` shows. Also runs before ApplyConfig.
    check: Callable[[AxisSettings], Iterable[Problem]]
    #: Mistakes among all the axes on one link, whatever their model, such as two axes on one drive.
    check_link: Callable[[Sequence[AxisSettings]], Iterable[Problem]]
    options: tuple[Parameter, ...] = ()  # further keys of the axis's own table
    methods: tuple[Method, ...] = ()  # beyond the common ones
    home_methods: tuple[str, ...] = ("switch",)

    @property
    def all_tags(self) -> tuple[Tag, ...]:
        return (*NAMEPLATE, *COMMON_TAGS, *self.tags, *(parameter.tag for parameter in self.parameters))

    @property
    def all_methods(self) -> tuple[Method, ...]:
        return (*COMMON_METHODS, *self.methods)
