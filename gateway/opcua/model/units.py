"""The unit and the range of an analog tag on one axis."""

from dataclasses import dataclass
from typing import Any

from asyncua import ua

from gateway.motion.driver import DriveLimits
from gateway.motion.settings import AxisSettings
from gateway.motion.tags import Quantity, Tag, Type

_TYPE_RANGES = {
    Type.INT16: (-(2**15), 2**15 - 1),
    Type.UINT16: (0, 2**16 - 1),
    Type.UINT32: (0, 2**32 - 1),
}
_INT32_RANGE = (-(2**31), 2**31 - 1)

# The common codes of UNECE Recommendation 20, from which OPC UA derives a unit's id.
_UNECE = {
    "": "C62",
    "%": "P1",
    "A": "AMP",
    "mA": "4K",
    "V": "VLT",
    "Nm": "NU",
    "°C": "CEL",
    "Hz": "HTZ",
    "s": "SEC",
    "ms": "C26",
    "µs": "B98",
    "µm": "4H",
    "mm": "MMT",
    "mm/s": "C16",
    "mm/s²": "M41",
    "cm": "CMT",
    "cm/s": "2M",
    "cm/s²": "M39",
    "m": "MTR",
    "m/s": "MTS",
    "m/s²": "MSK",
    "in": "INH",
    "in/s": "IU",
    "in/s²": "IV",
    "deg": "DD",
    "deg/s": "E96",
    "deg/s²": "M45",
    "rad": "C81",
    "rad/s": "2A",
    "rad/s²": "2B",
    "rev": "M44",
}


def is_analog(tag: Tag) -> bool:
    return tag.type is Type.DOUBLE or bool(tag.unit or tag.range)


def _fixed_range(tag: Tag) -> tuple[float, float]:
    """The range of a tag that is not in the axis's unit."""
    return tag.range or _TYPE_RANGES.get(tag.type, _INT32_RANGE)


def properties(tag: Tag) -> tuple[Any, Any]:
    """Its EURange and EngineeringUnits: Variants, or functions of the scale where they depend on the axis."""
    if isinstance(tag.unit, Quantity):
        return lambda scale: _range_variant(scale.range(tag)), lambda scale: _unit_variant(scale.unit(tag))
    return _range_variant(_fixed_range(tag)), _unit_variant(tag.unit)


def _range_variant(span: tuple[float, float]) -> ua.Variant:
    return ua.Variant(ua.Range(*map(float, span)))


def _unit_variant(unit: str) -> ua.Variant:
    """A unit that UNECE does not list, such as steps, has the id -1 and is known by its name alone."""
    info = ua.EUInformation()
    info.NamespaceUri = "http://www.opcfoundation.org/UA/units/un/cefact"
    info.UnitId = int.from_bytes(_UNECE[unit].encode(), "big") if unit in _UNECE else -1
    info.DisplayName = info.Description = ua.LocalizedText(unit or "1")
    return ua.Variant(info)


@dataclass(frozen=True, slots=True)
class Scale:
    """What the units and ranges of one axis depend on."""

    settings: AxisSettings
    limits: DriveLimits

    def unit(self, tag: Tag) -> str:
        return self.settings.unit_of(tag.unit) if isinstance(tag.unit, Quantity) else tag.unit

    def range(self, tag: Tag) -> tuple[float, float]:
        settings, limits = self.settings, self.limits
        steps = abs(settings.steps_per_unit)
        if tag.range or not isinstance(tag.unit, Quantity):
            return _fixed_range(tag)
        if tag.unit is Quantity.VELOCITY:
            top = settings.max_velocity or limits.velocity[1] / steps
            return -top, top
        if tag.unit is Quantity.ACCELERATION:
            return 0.0, (
                limits.acceleration[1] if limits.acceleration else limits.fixed_ramp or steps
            ) / steps
        distance = tag.name.endswith("Distance")
        if settings.limits:
            low, high = settings.limits
            return (low - high, high - low) if distance else (low, high)
        low, high = sorted(map(settings.to_units, limits.distance if distance else limits.position))
        return low, high
