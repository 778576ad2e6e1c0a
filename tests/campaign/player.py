"""Sends one axis random commands from random clients, and shows the judge all that it does and reads."""

import asyncio
from time import monotonic

from asyncua import ua

from tests.campaign.judge import LIMITS, MIDDLE, PATIENCE, TAGS, Call, Judge, Promise

_ARGUMENT_TAGS = {"MoveAbsolute": ("Position", "Velocity"), "MoveRelative": ("Distance", "Velocity")}


def random_calls(rng, case):
    """One episode's calls, each with the pause before it, or None to go at once with the one before."""
    way = lambda: rng.choice((-1, 1))  # noqa: E731
    choices = [
        (8, "MoveRelative", lambda: (way() * rng.choice((0, 0.05, 0.5, 2, 4)), rng.choice((0, 10, 40)))),
        (6, "MoveAbsolute", lambda: (MIDDLE + rng.randint(-5, 5), rng.choice((0, 40)))),
        (3, "MoveRelative", lambda: (way() * 22, 2)),  # outlasts the judge's patience
        (1, "MoveAbsolute", lambda: (rng.choice(LIMITS) + rng.choice((-1, 0, 1)), 60)),
        (4, "MoveVelocity", lambda: (way() * rng.choice((2, 10, 40)),)),
        (3, "Jog", lambda: (way() * rng.choice((2, 10)),)),
        (1, "SetPosition", lambda: (rng.choice((LIMITS[0] + 8, MIDDLE, LIMITS[1] - 8)),)),
        *((weight, name, tuple) for weight, name in ((5, "Stop"), (2, "Abort"), (0.7, "Home"))),
        *((1, name, tuple) for name in ("Enable", "Disable", "Reset")),
        *((1.5, name, tuple) for name in ("Hold", "Resume") if case.has(name)),
    ]
    picked = rng.choices(choices, [choice[0] for choice in choices], k=rng.randint(1, 5))
    pauses = (None, 0, 0.01, 0.03, 0.1, 0.3, 0.6)
    return [(rng.choice(pauses), Call(name, tuple(map(float, make())))) for _, name, make in picked]


class Player:
    def __init__(self, name, lane, drive, campaign):
        self.name, self.drive = name, drive
        self._lane, self._campaign = lane, campaign
        self._rng = campaign.rng(f"{name} clients")
        self.judge = Judge(lane.case, drive, lambda promise, text: lane.report(name, promise, text))
        self.tags = {}

    def _use(self, action):
        return self._campaign.crowd.use(self._rng.randrange(self._campaign.crowd.size), self.name, action)

    async def look(self):
        values = None
        while values is None:
            start_count, values = await self._use(lambda axis: axis.read_all(*TAGS))
        self.tags = dict(zip(TAGS, values, strict=True))
        self.judge.sees(self.tags, start_count, self._lane.quiet_since)

    async def watch(self, seconds, condition=lambda: False):
        """Read until the condition holds, and return whether it did. A restart starts the time again."""
        began = monotonic()
        while True:
            late = monotonic() > max(began, self._campaign.up_since) + seconds
            await self.look()
            if condition() or late:
                return condition()
            await asyncio.sleep(min(0.04, seconds))

    async def ask(self, call):
        by_tags = call.method in _ARGUMENT_TAGS and self._rng.random() < 0.2

        async def send(axis):
            self.judge.asking(call)
            return await (self._write(axis, call) if by_tags else axis.try_call(call.method, *call.arguments))

        start_count, answer = await self._use(send)
        call.answered_at = monotonic()
        if answer:
            call.status, call.id = answer[0], answer[1] and (start_count, answer[1])
        self._lane.note(self.name, f"{call.method}{call.arguments} -> {answer}")
        self._campaign.counts["commands"] += 1
        self._campaign.counts[f"answered {call.status}"] += 1

    async def _write(self, axis, call):
        """The same call through the Request tags, which tell no id."""
        tags = [axis.node_id(f"Request.{name}") for name in (*_ARGUMENT_TAGS[call.method], call.method)]
        values = [ua.DataValue(ua.Variant(value)) for value in (*call.arguments, True)]
        return (await axis.client.uaclient.write_attributes(tags, values))[-1].name, None

    async def get_ready(self):
        """Reset, enable and declare the position, as far as each is needed."""
        await self.look()

        def near():
            return (
                self.tags["Status.PositionValid"] is True
                and LIMITS[0] < self.tags["Status.Position"] < LIMITS[1]
            )

        steps = [
            (Call("Reset"), lambda: self.tags["Status.Fault"]),
            (Call("Enable"), lambda: not self.tags["Status.Enabled"]),
            (Call("SetPosition", (MIDDLE,)), lambda: not near()),
        ]
        for call, needed in steps:
            if needed():
                await self.ask(call)
                await self.watch(30, lambda: not self.tags["Command.Busy"])
                if call.outcome != "Done" and self._lane.quiet_since < call.asked_at - PATIENCE:
                    self.judge.broke(Promise.FRESH, f"no way back to work: {call}, {self.tags}")
        await self.settle()

    async def play(self, calls):
        shaft, scale = self.drive.shaft, self._lane.case.steps_per_unit
        shaft.home_between = (shaft.position - 4 * scale, shaft.position - 2 * scale)
        groups = []
        for pause, call in calls:
            if pause is None and groups:
                groups[-1][1].append(call)
            else:
                groups.append((pause, [call]))
        for pause, group in groups:
            if pause:
                await self.watch(pause)
            await asyncio.gather(*map(self.ask, group))

    async def wind_down(self, patience):
        """Give what runs some time, then stop it, unless the gateway already owes that."""
        idle = lambda: not self.judge.stale(self.tags)  # noqa: E731
        homing = self.tags.get("Status.StateText") == "Homing"
        await self.watch(patience * (10 if homing else 1), idle)
        for _ in range(10):
            if not idle() and not self.judge.stop_due():
                await self.ask(Call("Stop"))
            if await self.watch(2, idle):
                return

    async def settle(self):
        """Wait for the axis to tell the truth about a shaft at rest, for some reads in a row."""
        truthful = 0

        def rested():
            nonlocal truthful
            truthful = 0 if self.judge.stale(self.tags) else truthful + 1
            return truthful >= 3

        if not await self.watch(3 * PATIENCE, rested):
            self.judge.broke(Promise.FRESH, f"{self.judge.stale(self.tags)}: {self.tags}")
        self.judge.rests(self.tags)
