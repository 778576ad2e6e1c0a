"""Times Stop calls, from the client's call until the drive's socket has the write that ends the jog."""

import asyncio
import random
from time import time_ns

from tests.support.waiting import until

VELOCITY = 20.0
_GAP = 0.02  # seconds between two stops, on average
_REST = 0.4


async def command(session, axis, method, *numbers):
    """Call until the axis takes it: ours refuses while it connects, or while a command still runs."""

    async def accepted():
        return (await session.call(axis, method, *numbers)).is_good() or await asyncio.sleep(0.1)

    await until(accepted, f"{axis} to accept {method}", 120)


async def all_moving(drives):
    async def moving():
        return (await drives.counters())["moving"] == len(drives.ports) or await asyncio.sleep(0.05)

    await until(moving, "all drives to move", 120)


async def time_stops(session, drives, count):
    """Milliseconds for each stop. They come at random times, and each axis soon moves again."""
    axes, chance = list(drives.ports), random.Random(1)
    called = {axis: [] for axis in axes}
    restarts = []

    async def stop_and_restart(axis):
        called[axis].append(time_ns())
        (await session.call(axis, "Stop")).check()
        await asyncio.sleep(_REST * chance.uniform(1, 1.2))
        await command(session, axis, "MoveVelocity", VELOCITY)

    for number in range(count):
        axis = axes[number % len(axes)]
        if not number % len(axes):
            await asyncio.gather(*restarts)
            await all_moving(drives)
        await asyncio.sleep(_GAP * chance.uniform(0.5, 1.5))
        restarts.append(asyncio.create_task(stop_and_restart(axis)))
    await asyncio.gather(*restarts)
    arrivals = (await drives.counters())["stops"]
    return [
        (arrived - began) / 1e6
        for axis, times in zip(axes, arrivals, strict=True)
        for began, arrived in zip(called[axis], times, strict=True)
    ]
