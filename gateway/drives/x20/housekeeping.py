"""The slow work beside the polls: the watchdog, the encoder, and the signs of a slice that restarted."""

import asyncio
from time import monotonic

from gateway.drives.x20.checks import shortest_watchdog
from gateway.drives.x20.registers import Readable, Setup
from gateway.drives.x20.sequencer import Sequencer
from gateway.drives.x20.station import Station
from gateway.errors import LinkLost
from gateway.links.modbus import Priority
from gateway.motion.driver import Context

_ENCODER_INTERVAL = 0.1


def show_watchdog(context: Context, steps: Sequencer) -> None:
    watchdog = steps.slice.station.watchdog
    context.board.set("Drive.Status.WatchdogMs", watchdog.in_force_ms)
    context.board.set("Drive.Status.WatchdogMode", watchdog.fed_by)
    tight = 0 < watchdog.in_force_ms < shortest_watchdog(context.settings) and not context.settings.read_only
    notice = f"the bus controller's watchdog of {watchdog.in_force_ms} ms could expire between two polls"
    steps.monitor.notice = notice if tight else ""


async def tend_watchdog(station: Station, *, owner: bool) -> None:
    """Runs from the start of a connection, and apart from the acyclic channel: neither may starve it."""
    while True:
        await asyncio.sleep(station.tending_interval)
        await station.tend_watchdog(feed=owner)


async def keep_house(context: Context, steps: Sequencer) -> None:
    """Runs until it is cancelled, or raises `LinkLost`."""
    slice_, station, owner = steps.slice, steps.slice.station, not context.settings.read_only
    due = read_back = 0.0
    while True:
        interval = station.tending_interval
        await asyncio.sleep(min(interval, _ENCODER_INTERVAL) if steps.tuning.encoder_scale else interval)
        if owner and station.watchdog.expired:
            raise station.expiry()
        if owner:
            await slice_.read_encoder(Priority.BACKGROUND)
        if monotonic() >= due:
            due = monotonic() + interval / 2
            show_watchdog(context, steps)
            if owner:
                await _check_not_restarted(steps)
        if owner and slice_.settled and read_back != slice_.written_at:
            read_back = slice_.written_at
            for register in (Readable.CONTROL_READBACK, Readable.MODE_READBACK):
                await slice_.read(register, Priority.BACKGROUND)


async def _check_not_restarted(steps: Sequencer) -> None:
    """A disabled slice looks the same after a power cycle, but for its currents."""
    slice_, register = steps.slice, Setup.NOMINAL_CURRENT
    if wanted := slice_.held.get(register):
        held = await slice_.read(register, Priority.BACKGROUND)
        if held != wanted == slice_.held.get(register):
            raise LinkLost(f"slot {slice_.slot} lost its parameters: its nominal current reads {held} %")
