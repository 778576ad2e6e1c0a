"""The mistakes in a configuration that only these models can tell."""

from collections.abc import Iterator, Mapping, Sequence

from gateway.drives.amci.driver import accelerations_for
from gateway.drives.amci.parameters import Function, inputs_of
from gateway.drives.amci.servo_config import OFF_OR_FROM
from gateway.drives.amci.setup import JERK_RANGE, jerk_word
from gateway.drives.amci.stepper_config import homes_to_index
from gateway.drives.amci.traits import ALL, Traits
from gateway.motion.driver import Profile
from gateway.motion.parameters import Setting, number
from gateway.motion.settings import AxisSettings, Problem
from gateway.motion.tags import Quantity

Found = Iterator[tuple[str, str]]


def check(traits: Traits, settings: AxisSettings) -> Iterator[Problem]:
    found = [*_inputs(settings.drive), *(_servo(settings) if traits.servo else _stepper(settings))]
    if not settings.read_only:
        found += _homing(traits, settings)
    return (Problem(settings.name, key, message) for key, message in found)


def check_link(axes: Sequence[AxisSettings]) -> Iterator[Problem]:
    """An AMCI drive is one axis, and has its link to itself."""
    drive = next((axis for axis in axes if any(axis.model == traits.name for traits in ALL)), None)
    for axis in axes:
        if drive and axis is not drive:
            both = f"{drive.name} and {axis.name} are both on {axis.link}"
            yield Problem(
                axis.name, "link", f"{both}, but an {drive.model} is one axis; give each its own drive"
            )


def _inputs(drive: Mapping[str, Setting]) -> Found:
    first: dict[Function, int] = {}
    for index, function in inputs_of(drive):
        if function is not Function.GENERAL_PURPOSE and first.setdefault(function, index) != index:
            both = f'inputs {first[function] + 1} and {index + 1} are both "{function}"'
            yield f"drive.input{index + 1}_function", f"{both}; the drive takes each function once"


def _homing(traits: Traits, settings: AxisSettings) -> Found:
    functions = [function for _, function in inputs_of(settings.drive)]
    if homes_to_index(settings):
        if not settings.drive.get("encoder_counts_per_turn") and traits.name == "SD4840E2":
            yield "home.method", '"index" needs an encoder; set drive.encoder_counts_per_turn'
        if settings.drive.get("home_proximity") and Function.HOME in functions:
            yield "drive.home_proximity", 'with "index" homing the home input is the proximity; use only one'
    # A servo whose inputs are left out keeps those that it has.
    elif settings.home and Function.HOME not in functions and (functions or not traits.servo):
        yield "home", 'homing needs a home input; add { function = "home" } to drive.inputs'


def _stepper(settings: AxisSettings) -> Found:
    if settings.drive.get("stall_detection") and not settings.drive.get("encoder_counts_per_turn"):
        yield "drive.stall_detection", "true needs an encoder; set drive.encoder_counts_per_turn"
    scale = abs(settings.steps_per_unit)
    profile = Profile(1, settings.acceleration * scale, 1, settings.jerk * scale)
    if profile.jerk and profile.acceleration and not JERK_RANGE[0] <= jerk_word(profile) <= JERK_RANGE[1]:
        low, high = (number(settings.acceleration * end / 100) for end in JERK_RANGE)
        span = settings.show_range(accelerations_for(profile.jerk), Quantity.ACCELERATION)
        allowed = f"use 0 or {low} to {high} {settings.unit}/s³, or an acceleration of {span}"
        yield "jerk", f"{number(settings.jerk)} is not allowed at this acceleration; {allowed}"


def _servo(settings: AxisSettings) -> Found:
    drive = settings.drive
    for key, least in OFF_OR_FROM.items():
        if 0 < float(drive.get(key, 0)) < least:
            yield f"drive.{key}", f"{number(float(drive[key]))} is not allowed; use 0, or at least {least}"
    continuous, peak = float(drive.get("continuous_torque", 0)), float(drive.get("peak_torque", "inf"))
    if peak < continuous:
        yield "drive.peak_torque", f"{number(peak)} Nm is below continuous_torque, {number(continuous)} Nm"
    if settings.read_only and "data_format" not in drive:
        choices = '"little-endian" (as it leaves the factory) or "big-endian"'
        yield "drive.data_format", f"a read_only axis cannot ask the drive for its word order; use {choices}"
