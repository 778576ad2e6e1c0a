"""The mistakes in X20SM1436 settings that only show when keys, or axes, are read together."""

from collections.abc import Iterator, Sequence

from gateway.drives.x20.registers import MODEL_NAME
from gateway.drives.x20.tuning import MOST, MOST_JOLT_CYCLES, Tuning
from gateway.motion.driver import Profile
from gateway.motion.parameters import number
from gateway.motion.settings import AxisSettings, Problem

POLLS_PER_WATCHDOG = 3

Mistakes = Iterator[tuple[str, str]]


def configured_profile(settings: AxisSettings) -> Profile:
    scale = abs(settings.steps_per_unit)
    ramps = (settings.acceleration * scale, (settings.deceleration or settings.acceleration) * scale)
    return Profile(settings.velocity * scale, *ramps, settings.jerk * scale)


def shortest_watchdog(settings: AxisSettings) -> float:
    """The milliseconds that this axis's polls can be relied on to feed."""
    return POLLS_PER_WATCHDOG * max(settings.poll_ms, settings.idle_poll_ms)


def homing_obstacle(tuning: Tuning, method: str, direction: int) -> tuple[str, str] | None:
    """The key that keeps the drive from homing so, and why. `direction` is the drive's."""
    wired = tuning.home_input(method)
    level = tuning.limit_levels[wired] if wired else "off"
    if method == "stall" and not tuning.whole("stall_threshold"):
        return "drive.stall_threshold", "homing on a stall needs a stall_threshold from 1 to 7"
    if method == "switch" and not wired:
        return "drive.home_input", 'homing on a switch needs a home_input, "input3" or "input4"'
    if level == "off":
        return None
    if method == "index":
        return "drive.negative_limit", 'the reference pulse needs input 3, so negative_limit must be "off"'
    if (wired == 4) != (direction > 0):
        advice = "use the other input, or home the other way"
        return "drive.home_input", f"input {wired} is the limit switch that homing runs away from; {advice}"
    if tuning.values.get("home_active", level) != level:
        return "drive.home_active", f'input {wired} is also a limit switch, so home_active must be "{level}"'
    return None


def jerk_obstacle(tuning: Tuning, profile: Profile) -> str:
    if not profile.jerk or (cycles := tuning.jolt_cycles(profile)) <= MOST_JOLT_CYCLES:
        return ""
    needs, most = cycles * tuning.cycle_ms, MOST_JOLT_CYCLES * tuning.cycle_ms
    return f"at this jerk the ramp needs {needs} ms to set in, and the drive allows {most} ms"


def check(settings: AxisSettings) -> Iterator[Problem]:
    if not settings.read_only:
        tuning = Tuning(settings.drive)
        for key, message in (*_registers(tuning), *_motion(settings, tuning)):
            yield Problem(settings.name, key, message)
    elif settings.drive.get("cyclic_counter") == "encoder":
        message = 'a read_only axis cannot ask for the step count, so it needs "steps"'
        yield Problem(settings.name, "drive.cyclic_counter", message)


def _registers(tuning: Tuning) -> Mistakes:
    whole, cycle = tuning.whole, tuning.cycle_ms
    nominal, maximum = whole("nominal_current_percent"), whole("maximum_current_percent")
    if maximum < nominal:
        yield "drive.maximum_current_percent", f"{maximum} is below nominal_current_percent, {nominal}"
    for key, most in (("jolt_time_ms", MOST_JOLT_CYCLES), ("stall_delay_ms", 255)):
        if whole(key) % cycle or whole(key) > most * cycle:
            allowed = f"0 to {most * cycle} ms in steps of the {cycle} ms cycle"
            yield f"drive.{key}", f"{whole(key)} is not allowed; use {allowed}"
    for key in ("full_step_speed", "stall_min_speed"):
        if whole(key) and not 1 <= tuning.speed(whole(key)) < MOST:
            allowed = f"0, or {1000 // cycle} to {(MOST - 1) * 1000 // cycle} steps/s"
            yield f"drive.{key}", f"{whole(key)} is not allowed; with a {cycle} ms cycle use {allowed}"
    if whole("stall_detection") and not whole("stall_threshold"):
        yield "drive.stall_threshold", "stall_detection needs a stall_threshold from 1 to 7"
    if (low := whole("position_limit_min")) > (high := whole("position_limit_max")):
        yield "drive.position_limit_min", f"{low} is above position_limit_max, {high}"


def _motion(settings: AxisSettings, tuning: Tuning) -> Mistakes:
    if home := settings.home:
        direction = 1 if (home.direction == "positive") == (settings.steps_per_unit > 0) else -1
        if obstacle := homing_obstacle(tuning, home.method, direction):
            yield obstacle
        speed = abs((home.velocity or settings.velocity) * settings.steps_per_unit)
        if home.method == "stall" and speed <= (least := tuning.whole("stall_min_speed")):
            yield (
                "drive.stall_min_speed",
                f"{least} hides the stall, as homing runs at {number(speed)} steps/s",
            )
    if settings.jerk and tuning.whole("jolt_time_ms"):
        yield "jerk", "jerk and drive.jolt_time_ms set the same register; give one of them"
    elif message := jerk_obstacle(tuning, configured_profile(settings)):
        yield "jerk", message
    if tuning.watchdog_ms and tuning.watchdog_ms < (least_ms := shortest_watchdog(settings)):
        advice = f"use 0, or at least {number(least_ms)} ms ({POLLS_PER_WATCHDOG} polls)"
        yield "drive.watchdog_ms", f"{tuning.watchdog_ms} could expire between two polls; {advice}"


def check_link(axes: Sequence[AxisSettings]) -> Iterator[Problem]:
    ours = [axis for axis in axes if axis.model == MODEL_NAME]
    for axis in axes:
        if ours and axis.model != MODEL_NAME:
            message = f"{ours[0].name} has its bus controller on this link, so a {axis.model} cannot be there"
            yield Problem(axis.name, "link", message)
    slots: dict[object, str] = {}
    for axis in ours:
        slot = axis.options.get("slot")
        if slot is None and len(ours) > 1:
            yield Problem(axis.name, "slot", "several axes share this bus controller, so each needs its slot")
        elif (first := slots.setdefault(slot, axis.name)) != axis.name:
            yield Problem(axis.name, "slot", f"slot {slot} of this bus controller is already {first}'s")
    owners = [axis for axis in ours if not axis.read_only]
    for axis in owners[1:]:
        if axis.drive.get("watchdog_ms") != (theirs := owners[0].drive.get("watchdog_ms")):
            has = "leaves it out" if theirs is None else f"has {theirs}"
            message = f"axes on one bus controller share its watchdog and must agree; {owners[0].name} {has}"
            yield Problem(axis.name, "drive.watchdog_ms", message)
