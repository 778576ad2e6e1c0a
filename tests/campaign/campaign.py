"""The real daemon against every lane at once, killed and started again now and then."""

import asyncio
import math
import random
import signal
from collections import Counter, defaultdict
from contextlib import AsyncExitStack
from time import monotonic

from tests.campaign.crowd import Crowd
from tests.campaign.judge import JOG_TIMEOUT, LIMITS, MIDDLE, Promise
from tests.campaign.lane import Lane
from tests.contract.rig import machine
from tests.support.configs import open_server
from tests.support.daemon import Daemon
from tests.support.peers import free_port

_KEYS = {
    "limits": list(LIMITS),
    "home": {"direction": "negative", "velocity": 5, "position": MIDDLE},
    "timeout_ms": 1000,
    "jog_timeout_ms": JOG_TIMEOUT * 1000,
}


class Campaign:
    """Use with `async with`. The seed fixes each lane's commands and faults, but not their timing."""

    def __init__(self, folder, seed, cases, bug=None):
        self._folder, self.seed, self._cases, self._bug = folder, seed, cases, bug
        self.counts = Counter()
        self.broken = []  # each a Promise and its story
        self.http_port = free_port()
        self.began, self.up_since = monotonic(), math.inf
        self.lanes = []
        self._enough = lambda: False

    def rng(self, name):
        return random.Random(f"{self.seed} {name}")

    @property
    def over(self):
        return self._enough() or any(promise is self._bug or not self._bug for promise, _ in self.broken)

    def report(self, promise, story):
        self.broken.append((promise, story))

    def verdict(self):
        """Empty if every promise held."""
        stories = [f"Broken: {promise.value}\n{story}" for promise, story in self.broken]
        return "\n\n".join([*stories, f"The seed is {self.seed}."]) if stories else ""

    async def __aenter__(self):
        async with AsyncExitStack() as stack:
            axes = {}
            for number, case in enumerate(self._cases):
                wanted = {f"a{number}": _KEYS} | (
                    {f"b{number}": _KEYS | case.neighbour} if case.neighbour else {}
                )
                simulation, tables = await stack.enter_async_context(machine(case, wanted))
                axes |= tables
                self.lanes.append(Lane(f"{case.id} {number}", case, simulation.drives, self))
            module = ("tests.campaign.bugs", self._bug.name) if self._bug else ("gateway",)
            daemon = Daemon(self._folder, open_server(http={"port": self.http_port}), axes, module=module)
            self._daemon = await stack.enter_async_context(daemon)
            self.crowd = Crowd(daemon.endpoint)
            stack.push_async_callback(self.crowd.close)
            self._serving()
            self._exit = stack.pop_all()
        return self

    async def __aexit__(self, *_):
        await self._exit.aclose()

    def _serving(self):
        self.up_since = monotonic()
        self.crowd.start_count += 1
        self.crowd.serving.set()

    async def run(self, commands, faults=0, restart_every=None):
        """Go on until this many more commands and faults have passed, or a promise breaks."""
        goal = self.counts + Counter(commands=commands, faults=faults)
        self._enough = lambda: all(self.counts[key] >= goal[key] for key in ("commands", "faults"))
        async with asyncio.TaskGroup() as group:
            for lane in self.lanes:
                group.create_task(lane.run())
            group.create_task(self._supervise(restart_every))
        self._check_log()

    async def _supervise(self, restart_every):
        rng = self.rng(f"restarts {self.counts['restarts']}")
        while not self.over:
            due = self.counts["commands"] + rng.uniform(0.5, 1.5) * (restart_every or math.inf)
            while not self.over and self.counts["commands"] < due:
                assert self._daemon.process.returncode is None, self._daemon.output[-3000:]
                await asyncio.sleep(rng.uniform(0, 0.2))
            if not self.over:
                await self._restart(rng.choice((signal.SIGKILL, signal.SIGKILL, signal.SIGTERM)))

    async def _restart(self, how):
        self.counts.update(("faults", "restarts"))
        self.up_since = math.inf
        self.crowd.serving.clear()
        judges = [player.judge for lane in self.lanes for player in lane.players]
        for judge in judges:
            judge.gateway_down(True)
        for lane in self.lanes:
            lane.note("gateway", how.name)
        status = await self._daemon.end(how)
        if how is signal.SIGTERM and status:
            self.report(Promise.FRESH, f"SIGTERM ended the gateway with {status}")
        await self.crowd.close()
        await self._daemon.start()
        for judge in judges:
            judge.gateway_down(False)
        self._serving()

    def _check_log(self):
        """In each life of the gateway, each axis's commands ended once each, and nothing crashed."""
        ids = defaultdict(int)
        for line in self._daemon.lines():
            if line["event"] == "serving":
                ids.clear()
            elif line["event"] == "command":
                ids[line["axis"]] += 1
                if line["id"] != ids[line["axis"]]:
                    self.report(Promise.DONE, f"the outcome of command {ids[line['axis']]} was due: {line}")
                    return
            elif line["level"] == "error":
                self.report(Promise.FRESH, f"the gateway logged {line}")
                return
