"""A driver that a test can make fail in ways that no simulator does."""

import asyncio

from gateway.errors import LinkLost
from gateway.motion.driver import DriveLimits, Driver, DriveStatus
from gateway.motion.model import Model
from gateway.motion.settings import AxisSettings
from tests.support.bench import BenchAxis

SETTINGS = AxisSettings(
    "feed", "Scripted", "modbus://127.0.0.1:1", velocity=100, acceleration=1000, poll_ms=2, idle_poll_ms=5
)


class Script:
    """`verbs` maps a verb to the async function that stands for it; any other verb succeeds at once."""

    def __init__(self):
        self.status = DriveStatus(0, enabled=True, position_valid=True)
        self.answering = True
        self.polling = asyncio.Event()  # clear it to have the poll hang
        self.polling.set()
        self.verbs = {}
        self.called = []

    def set(self, **fields):
        self.status = self.status._replace(**fields)

    def raises(self, verb, error):
        async def fail():
            del self.verbs[verb]
            raise error

        self.verbs[verb] = fail

    def hangs(self, verb):
        self.verbs[verb] = asyncio.Event().wait

    def axis(self, settings=SETTINGS, memory=None):
        async def poll(_):
            await self.polling.wait()
            if not self.answering:
                raise LinkLost("no answer")
            return self.status

        def verb(name):
            async def run(*_):
                self.called.append(name)
                if name in self.verbs:
                    await self.verbs[name]()

            return run

        async def nothing(_):
            pass

        verbs = {name: verb(name) for name in Driver.__abstractmethods__}
        driver = type("Scripted", (Driver,), {**verbs, "poll": poll, "connect": poll, "disconnect": nothing})
        limits = DriveLimits((1, 1e6), (1, 1e6), (-(2**31), 2**31 - 1), (-(2**31), 2**31 - 1))
        model = Model("Scripted", "", "", (), driver, lambda _: limits, (), (), lambda _: (), lambda _: ())
        return BenchAxis(settings, model, memory)
