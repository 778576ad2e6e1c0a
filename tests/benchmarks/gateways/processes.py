"""Starts the drives and each gateway as a process, and reads what one has used."""

import asyncio
import json
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path

import psutil

from tests.benchmarks.gateways.drives.drive import PERIOD
from tests.benchmarks.gateways.tags import STEPS_PER_UNIT, TAGS, axis_names
from tests.support.configs import config_text, open_server, stepper
from tests.support.node import node_environment
from tests.support.peers import free_port, program
from tests.support.secure import Site

_HERE = Path(__file__).parent
_PIPE = asyncio.subprocess.PIPE


@asynccontextmanager
async def _process(*command, **options):
    process = await asyncio.create_subprocess_exec(*map(str, command), cwd=_HERE.parents[2], **options)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


def cpu_seconds(process):
    """User and system time of all its threads, from the clock that clock_getcpuclockid(3) names."""
    return time.clock_gettime(~process.pid << 3 | 2)


def machine_seconds():
    """The time for which any core has been busy."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system + times.irq + times.softirq


def stolen_seconds():
    """The time for which a virtual machine's cores have waited for the host."""
    return psutil.cpu_times().steal


def resident_mib(process):
    return psutil.Process(process.pid).memory_info().rss / 2**20


class Drives:
    def __init__(self, process, ports):
        self.process = process
        self.ports = dict(zip(axis_names(len(ports)), ports, strict=True))

    async def counters(self):
        self.process.stdin.write(b"\n")
        return json.loads(await self.process.stdout.readline())


@asynccontextmanager
async def running_drives(scenario):
    command = (
        sys.executable,
        "-m",
        f"{__package__}.drives",
        scenario.link.removesuffix("-io"),
        scenario.drives,
    )
    async with _process(*command, stdin=_PIPE, stdout=_PIPE, limit=2**24) as process:
        yield Drives(process, json.loads(await process.stdout.readline()))


class Gateway:
    """Writes one gateway's files into `folder`. `running` starts it."""

    def __init__(self, scenario, ports, folder):
        self.site = Site(folder / "state")
        self.log = folder / "log"
        server = self.site.server_table() if scenario.encrypted else open_server()
        self.endpoint = server["endpoint"]
        self._environment = None
        path = folder / "configuration"
        if scenario.gateway == "ours":
            keys = {
                "poll_ms": PERIOD // 10**6,
                "udp_port": free_port() if scenario.link == "enip-io" else None,
            }
            axes = {
                name: stepper(f"{scenario.link}://127.0.0.1:{port}", **keys) for name, port in ports.items()
            }
            path.write_text(config_text(server, axes))
            self._command = Path(sys.executable).with_name("motion-gateway"), "run", path
            return
        job = {
            "endpoint": self.endpoint,
            "encrypted": scenario.encrypted,
            "axes": ports,
            "tags": TAGS,
            "stepsPerUnit": STEPS_PER_UNIT,
            "pollMs": PERIOD // 10**6,
        }
        path.write_text(json.dumps(job))
        if scenario.gateway == "node":
            self._command = program("node"), _HERE / "peers" / "node.js", path
            self._environment = node_environment(folder)
        else:
            self._command = sys.executable, _HERE / "peers" / f"{scenario.gateway}.py", path

    @asynccontextmanager
    async def running(self, core):
        """All its threads stay on `core`, unless that is None."""
        pinned = () if core is None else ("taskset", "--cpu-list", core)
        with self.log.open("wb") as log:
            async with _process(
                *pinned, *self._command, env=self._environment, stdout=log, stderr=log
            ) as process:
                yield process
