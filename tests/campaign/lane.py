"""One link with its drives: episode after episode of commands, with a fault in most."""

import asyncio
import math
from collections import deque
from time import monotonic

from gateway.sim.wire import Mishap
from tests.campaign.judge import PATIENCE, Call, Promise
from tests.campaign.player import Player, random_calls

MISHAPS = ("lose-request", "lose", "delay", "split", "corrupt", "close")


class Lane:
    def __init__(self, name, case, drives, campaign):
        self.case = case
        self._campaign = campaign
        self._rng = campaign.rng(name)
        self._story = deque(maxlen=30)
        self._healed_at = 0.0
        self._episode = 0
        self.players = [Player(axis, self, drive, campaign) for axis, drive in drives.items()]

    @property
    def quiet_since(self):
        return max(self._healed_at, self._campaign.up_since)

    def note(self, who, what):
        self._story.append(f"  {monotonic() - self._campaign.began:9.3f} #{self._episode} {who}: {what}")

    def report(self, axis, promise, text):
        self.note(axis, text)
        self._campaign.report(promise, "\n".join([f"{axis} ({self.case.id}): {text}", *self._story]))

    async def _all(self, action):
        await asyncio.gather(*(action(player) for player in self.players))

    async def run(self):
        await self._all(Player.settle)
        while not self._campaign.over:
            # Every choice is drawn before the episode, so that what happens in it changes no later one.
            self._episode += 1
            rng = self._campaign.rng(self._rng.random())
            await self._play(rng, {player: random_calls(rng, self.case) for player in self.players})

    async def _play(self, rng, calls):
        ready, patience = rng.random() < 0.93, rng.choice((0.05, 0.4, 1.0))
        if ready:
            await self._all(Player.get_ready)
        await asyncio.gather(self._all(lambda player: player.play(calls[player])), self._disturb(rng))
        await self._all(lambda player: player.wind_down(patience))
        await self._all(Player.settle)

    async def _disturb(self, rng):
        faults = {None: 10, **dict.fromkeys(MISHAPS, 1), "silence": 2, "power": 2, "switch": 2, "client": 1}
        faults |= {"trip": 1.5 * self.case.trips, "freeze": 0.5 * self.case.heartbeat}
        (fault,) = rng.choices(list(faults), list(faults.values()))
        if fault is None:
            return
        player = rng.choice(self.players)
        await asyncio.sleep(rng.choice((0, 0.01, 0.05, 0.15, 0.4)))
        self._campaign.counts["faults"] += 1
        self._campaign.counts[f"fault {fault}"] += 1
        self.note(player.name, f"{fault} begins")
        self._healed_at = math.inf
        await (
            self._mishap(fault, player, rng) if fault in MISHAPS else getattr(self, f"_{fault}")(player, rng)
        )
        self._healed_at = monotonic()
        self.note(player.name, f"{fault} ends")

    def _cut_off(self):
        for player in self.players:
            player.judge.suffers("link")

    async def _mishap(self, kind, player, rng):
        self._cut_off()
        mishap, wire = (
            Mishap(kind, rng.choice(("any", "write", "write")), rng.randrange(3), 1.3),
            player.drive.wire,
        )
        wire.mishaps.append(mishap)
        began = monotonic()
        while wire.mishaps and monotonic() < began + 5:
            await asyncio.sleep(0.02)
            if monotonic() > began + 0.6:
                mishap.on = "any"  # no write came
        wire.mishaps.clear()

    async def _turns_bad(self, player):
        values = None
        began = monotonic()
        while not (values and all(isinstance(value, str) for value in values)):
            if values and monotonic() > max(began, self._campaign.up_since) + PATIENCE:
                player.judge.broke(Promise.FRESH, f"a drive that says nothing still shows {values}")
                return
            await asyncio.sleep(0.05)
            read = lambda axis: axis.read_all("Status.Position", "Status.Enabled")  # noqa: E731
            _, values = await self._campaign.crowd.use(0, player.name, read)

    async def _silence(self, player, rng):
        self._cut_off()
        player.drive.wire.silent = True
        if rng.random() < 0.7:
            await self._turns_bad(player)
            if rng.random() < 0.7:  # as an operator does when the screen goes Bad
                await player.ask(Call("Stop"))
        await asyncio.sleep(rng.choice((0.02, 0.3)))
        player.drive.wire.silent = False

    async def _freeze(self, player, _):
        self._cut_off()
        player.drive.freeze()
        await self._turns_bad(player)
        player.drive.freeze(False)

    async def _power(self, player, rng):
        self._cut_off()
        for each in self.players:
            each.judge.suffers("power")
            each.drive.power(False)
        if rng.random() < 0.5:
            await self._turns_bad(player)
        for each in self.players:
            each.drive.power(True)

    async def _trip(self, player, rng):
        player.judge.suffers("trip")
        player.drive.trip()
        await asyncio.sleep(rng.choice((0.05, 0.4)))
        player.drive.trip(False)

    async def _switch(self, player, rng):
        """Put the limit switches close on both sides for a while."""
        player.judge.suffers("switch")
        shaft, gap = player.drive.shaft, rng.choice((0.2, 1)) * self.case.steps_per_unit
        shaft.limit_negative_at, shaft.limit_positive_at = shaft.position - gap, shaft.position + gap
        if self.case.homes_on_limit:
            player.judge.other_home = shaft.limit_negative_at
        await asyncio.sleep(0.7)
        shaft.limit_negative_at, shaft.limit_positive_at = -math.inf, math.inf

    async def _client(self, _, rng):
        await self._campaign.crowd.kill(rng.randrange(self._campaign.crowd.size))
