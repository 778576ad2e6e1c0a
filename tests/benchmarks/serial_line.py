"""How full the gateway keeps a DCB-274 line, and how soon a Stop is on it.

    python -m tests.benchmarks.serial_line [--seconds 10] [--stops 40] [AXES...]

The simulator runs in a process of its own, on a pty at 9600 baud. The echo protocol lets only one character
be on the wire at a time, so it allows a line to be busy all the time and no more. A pty and a sleeping
simulator add their own delays, so the same run also measures a bare loop that does nothing but send `Z`
and wait for each echo. The exit status is 1 if, with 8 or more axes, the gateway keeps the line under 90%
as busy as that loop, or if any Stop waited for more than the exchange in progress.
"""

import argparse
import asyncio
import gc
import multiprocessing
import os
import random
import statistics
import sys
import tty
from contextlib import AsyncExitStack
from string import ascii_letters
from time import monotonic

from gateway.motion.driver import Shared
from tests.drives.dcb274.plant import MODEL, settings, simulated_plant
from tests.support.bench import BenchAxis
from tests.support.waiting import until

BAUD = 9600


def simulator(names, pipe):
    """Answers each request with the time, the seconds of traffic so far, and what it heard since the last."""

    async def serve():
        async with simulated_plant(names, baud=BAUD) as plant:
            pipe.send(plant.link)
            while await asyncio.to_thread(pipe.recv):
                heard = plant.line.heard
                pipe.send((monotonic(), plant.line.busy, [heard.popleft() for _ in range(len(heard))]))

    asyncio.run(serve())


def sample(pipe):
    pipe.send(True)
    return pipe.recv()


def share(before, after):
    return (after[1] - before[1]) / (after[0] - before[0])


def bare_loop(link, name, pipe, seconds):
    port = os.open(link, os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)
    os.write(port, b"\n")
    before = sample(pipe)
    while monotonic() < before[0] + seconds:
        for char in f"{name}Z\n":
            os.write(port, char.encode())
            while not os.read(port, 99).endswith(char.encode()):
                pass
    os.close(port)
    return share(before, sample(pipe))


async def set_going(axis):
    axis.call("MoveVelocity", 300)
    await until(lambda: axis["Status.Velocity"] > 0, timeout=120)


async def stop_once(axis, pipe):
    """Returns the seconds until the Stop's last character was sent, and the exchanges begun ahead of it."""
    await asyncio.sleep(random.uniform(0.02, 0.06))
    command = axis.call("Stop")
    await asyncio.sleep(0)  # the driver's first step queues it
    called = monotonic()
    await axis.outcome(command)
    heard = sample(pipe)[2]
    start = "".join(char for _, char in heard).index(f"{axis.axis.name}@\n")
    begun = [at for i, (at, _) in enumerate(heard[:start]) if i and heard[i - 1][1] == "\n"]
    await set_going(axis)
    # An exchange that was chosen before the call may reach the simulator a moment after it.
    return heard[start + 2][0] - called, sum(at > called + 10 / BAUD for at in begun)


async def gateway(link, names, pipe, seconds, stops):
    shared = Shared()
    async with AsyncExitStack() as stack:
        keys = {"baud": BAUD, "idle_poll_ms": 100, "timeout_ms": 500}
        axes = [BenchAxis(settings(name, link, **keys), MODEL, shared=shared) for name in names]
        for axis in axes:
            await stack.enter_async_context(axis)
        stack.push_async_callback(lambda: asyncio.gather(*(axis.axis.close() for axis in axes)))
        for axis in axes:
            await axis.online()
            await axis.do("Enable")
        await asyncio.gather(*map(set_going, axes))
        gc.freeze()
        polls, before = sum(axis.axis.diagnostics.polls for axis in axes), sample(pipe)
        await asyncio.sleep(seconds)
        polls, after = sum(axis.axis.diagnostics.polls for axis in axes) - polls, sample(pipe)
        results = [await stop_once(random.choice(axes), pipe) for _ in range(stops)]
    return share(before, after), polls / len(axes) / (after[0] - before[0]), *zip(*results, strict=True)


def measure(count, seconds, stops):
    names, (pipe, far_end) = ascii_letters[:count], multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=simulator, args=(names, far_end))
    process.start()
    try:
        link = pipe.recv()
        bare = bare_loop(link, names[0], pipe, seconds / 2)
        busy, rate, latencies, ahead = asyncio.run(gateway(link, names, pipe, seconds, stops))
    finally:
        pipe.send(False)
        process.join()
    median, worst = 1000 * statistics.median(latencies), 1000 * max(latencies)
    print(
        f"| {count} | {busy:.0%} | {bare:.0%} | {busy / bare:.2f} | {rate:.1f} | {median:.0f} | {worst:.0f} "
        f"| {max(ahead)} |",
        flush=True,
    )
    return (count < 8 or busy / bare >= 0.9) and not max(ahead)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("axes", type=int, nargs="*", default=[1, 8, 32])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--stops", type=int, default=40)
    arguments = parser.parse_args()
    random.seed(1)
    print(
        "| moving axes | line busy | bare loop | ratio | positions/s an axis | Stop, median ms "
        "| Stop, worst ms | exchanges begun ahead of a Stop |\n" + "|---" * 8 + "|"
    )
    met = [measure(count, arguments.seconds, arguments.stops) for count in arguments.axes]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
