"""One run of one scenario, with new processes."""

import asyncio
import gc
import statistics
import tempfile
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, process_time

from asyncua import ua

from gateway.settings import split_endpoint
from tests.benchmarks.gateways import client, processes, stops
from tests.benchmarks.gateways.disturbers import Disturber
from tests.benchmarks.gateways.drives.drive import PERIOD
from tests.benchmarks.gateways.subscriber import Subscriber
from tests.support.waiting import until


@dataclass(frozen=True)
class Scenario:
    gateway: str = "ours"  # or node, plain, bare
    drives: int = 64
    link: str = "modbus"
    moving: bool = True
    subscribers: int = 1
    queue: int = 10
    encrypted: bool = False
    stops: bool = False
    disturber: str = ""

    def __str__(self):
        unusual = [f"{key}={value}" for key, value in vars(self).items() if value != getattr(Scenario, key)]
        return " ".join([self.gateway, *(word for word in unusual if not word.startswith("gateway"))])


@dataclass(frozen=True)
class Effort:
    warm_up: float = 2.0  # seconds; node's compiler needs them
    seconds: float = 5.0
    stops: int = 512


async def run(scenario, effort, core=None):
    """The figures of one run, by name."""
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        drives = await stack.enter_async_context(processes.running_drives(scenario))
        gateway = processes.Gateway(scenario, drives.ports, folder)
        began, stolen = monotonic(), processes.stolen_seconds()
        process = await stack.enter_async_context(gateway.running(core))
        try:
            await until(lambda: _listens(gateway, process), "the gateway to listen", 120)
            took = monotonic() - began
            figures = {"start_s": took, "noise_percent": 100 * (processes.stolen_seconds() - stolen) / took}
            if scenario.gateway != "bare":
                figures |= await _Load(scenario, gateway, process, drives).measure(effort)
        except Exception as error:
            error.add_note(f"in {scenario}, whose log ends:\n{gateway.log.read_text()[-2000:]}")
            raise
        return figures


async def _listens(gateway, process):
    assert process.returncode is None, "the gateway has exited"
    try:
        _, writer = await asyncio.open_connection(*split_endpoint(gateway.endpoint))
    except ConnectionRefusedError:
        return False
    writer.close()
    return True


class _Load:
    def __init__(self, scenario, gateway, process, drives):
        self._scenario = scenario
        self._gateway = gateway
        self._process = process
        self._drives = drives
        self._axes = list(drives.ports)
        self._subscribers = []
        self._disturber = None

    async def measure(self, effort):
        scenario, axes = self._scenario, self._axes
        async with AsyncExitStack() as stack:

            def connect():
                return stack.enter_async_context(client.session(self._gateway, scenario))

            self._operator = await connect()
            await asyncio.gather(*map(self._prepare, axes))
            if scenario.moving:
                await stops.all_moving(self._drives)
            for _ in range(scenario.subscribers):
                self._subscribers.append(Subscriber(await connect(), axes, scenario.queue))
                await self._subscribers[-1].subscribe()
            if scenario.disturber:
                self._disturber = Disturber(await connect(), scenario.disturber, axes)
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(subscriber.listen()) for subscriber in self._subscribers]
                await until(lambda: all(one.notifications for one in self._subscribers), timeout=120)
                await asyncio.sleep(effort.warm_up)
                if self._disturber:
                    tasks.append(group.create_task(self._disturber.run()))
                figures = await self._window(effort)
                for task in tasks:
                    task.cancel()
        return figures

    async def _prepare(self, axis):
        await stops.command(self._operator, axis, "Enable")
        if self._scenario.moving:
            await stops.command(self._operator, axis, "MoveVelocity", stops.VELOCITY)

    async def _window(self, effort):
        figures = {}
        gc.collect()
        gc.disable()  # a collection between the clock and the call would count as the gateway's
        try:
            before = await self._counters()
            if self._scenario.stops:
                times = await stops.time_stops(self._operator, self._drives, effort.stops)
                percentiles = statistics.quantiles(times, n=100, method="inclusive")
                figures = {
                    "stops": len(times),
                    "stop_p50_ms": percentiles[49],
                    "stop_p99_ms": percentiles[98],
                }
            else:
                await asyncio.sleep(effort.seconds)
            after = await self._counters()
        finally:
            gc.enable()
        rate = {key: (after[key] - before[key]) / (after["time"] - before["time"]) for key in after}
        return figures | {
            "poll_us": 1e6 * rate["cpu"] / rate["polls"],
            "cpu_percent": 100 * rate["cpu"],
            "memory_mib": processes.resident_mib(self._process),
            "polls_s": rate["polls"],
            "on_time_percent": min(100, 100 * rate["on_time"] * PERIOD / 1e9 / len(self._axes)),
            "notifications_s": rate["notifications"],
            "disturber_mib_s": rate["disturber"] / 2**20,
            "rig_percent": 100 * rate["rig"],
            "noise_percent": 100 * (rate["stolen"] + max(0, rate["machine"] - rate["cpu"] - rate["rig"])),
        }

    async def _counters(self):
        counters = await self._drives.counters()
        return {
            "polls": await self._polls_told() if self._scenario.link == "enip-io" else counters["polls"],
            "on_time": counters["on_time"],
            "time": monotonic(),
            "cpu": processes.cpu_seconds(self._process),
            "rig": processes.cpu_seconds(self._drives.process) + process_time(),
            "machine": processes.machine_seconds(),
            "stolen": processes.stolen_seconds(),
            "notifications": sum(subscriber.notifications for subscriber in self._subscribers),
            "disturber": self._disturber.received if self._disturber else 0,
        }

    async def _polls_told(self):
        """A class 1 drive sends unasked, so only the gateway knows how often it looks."""
        nodes = [client.node_id(f"{axis}.Diagnostics.Polls") for axis in self._axes]
        values = await self._operator.client.uaclient.read_attributes(nodes, ua.AttributeIds.Value)
        return sum(value.Value.Value for value in values)
