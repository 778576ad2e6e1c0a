"""How full the gateway keeps a DCB-274 line, and how soon a Stop is on it.

    python -m tests.benchmarks.serial_line [--seconds 10] [--stops 40] [AXES...]

The simulator runs in a process of its own, on a pty at 9600 baud. The echo protocol lets only one character
be on the wire at a time, so it allows a line to be busy all the time and no more. A pty and a sleeping
simulator add their own delays, so the same run also measures a bare loop that does nothing but send `Z`
and wait for each echo, before the gateway and after it. The exit status is 1 if, with 8 or more axes, the
gateway keeps the line under 90% as busy as that loop, or if any Stop waited for more than the exchange in
progress. Every character needs two processes to wake on time, so run it on an idle machine.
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

from gateway.drives.dcb274.line import Kind, Line
from gateway.links.address import parse_link
from gateway.motion.driver import Shared
from tests.drives.dcb274.plant import MODEL, settings, simulated_plant
from tests.support.bench import BenchAxis
from tests.support.waiting import until

BAUD = 9600
SPEED = 300  # steps/s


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


def bare_loop(link, names, pipe, seconds):
    """The shafts turn here too, since that is most of the simulator's work."""

    def say(line):
        for char in f"{line}\n":
            os.write(port, char.encode())
            reply = b""
            while not reply.endswith(char.encode()):
                reply += os.read(port, 99)
        return reply

    port = os.open(link, os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)
    os.write(port, b"\n")
    for name in names:
        say(f"{name}M{SPEED}")
    before = sample(pipe)
    while monotonic() < before[0] + seconds:
        say(f"{names[0]}Z")
    after = sample(pipe)
    for name in names:
        say(f"{name}@")
        while int(say(f"{name}^")):
            pass
    os.close(port)
    sample(pipe)  # so that these stops are not taken for the gateway's
    return share(before, after)


async def set_going(axis):
    axis.call("MoveVelocity", SPEED)
    await until(lambda: axis["Status.Velocity"] > 0, timeout=120)


async def stop_once(axis, pipe):
    """Returns the seconds from the call until the simulator had the Stop's last character."""
    await asyncio.sleep(random.uniform(0.02, 0.06))
    called, command = monotonic(), axis.call("Stop")
    await axis.outcome(command)
    heard = sample(pipe)[2]
    start = "".join(char for _, char in heard).index(f"{axis.axis.name}@\n")
    await set_going(axis)
    return heard[start + 2][0] - called


def count_overtaking(line):
    """Lists each exchange that the line begins while a Stop waits. Arrival times cannot tell that exactly."""
    choose, overtaking = line._choose, []

    def watched(ready):
        chosen = choose(ready)
        if chosen.kind is not Kind.STOP and any(exchange.kind is Kind.STOP for exchange in line._queue):
            overtaking.append(chosen)
        return chosen

    line._choose = watched
    return overtaking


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
        overtaking = count_overtaking(shared.get((Line, parse_link(link)), None))
        latencies = [await stop_once(random.choice(axes), pipe) for _ in range(stops)]
        ahead = len(overtaking)
    return share(before, after), polls / len(axes) / (after[0] - before[0]), latencies, ahead


def measure(count, seconds, stops):
    names, (pipe, far_end) = ascii_letters[:count], multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=simulator, args=(names, far_end))
    process.start()
    try:
        link = pipe.recv()
        bare = bare_loop(link, names, pipe, seconds / 2)
        busy, rate, latencies, ahead = asyncio.run(gateway(link, names, pipe, seconds, stops))
        bare = (bare + bare_loop(link, names, pipe, seconds / 2)) / 2
    finally:
        pipe.send(False)
        process.join()
    median, worst = 1000 * statistics.median(latencies), 1000 * max(latencies)
    print(
        f"| {count} | {busy:.0%} | {bare:.0%} | {busy / bare:.2f} | {rate:.1f} | {median:.0f} | {worst:.0f} "
        f"| {ahead} | {os.getloadavg()[0]:.1f} |",
        flush=True,
    )
    return (count < 8 or busy / bare >= 0.9) and not ahead


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("axes", type=int, nargs="*", default=[1, 8, 32])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--stops", type=int, default=40)
    arguments = parser.parse_args()
    random.seed(1)
    print(
        "| moving axes | line busy | bare loop | ratio | positions/s an axis | Stop, median ms "
        "| Stop, worst ms | exchanges begun ahead of a Stop | load average |\n" + "|---" * 9 + "|"
    )
    met = [measure(count, arguments.seconds, arguments.stops) for count in arguments.axes]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
