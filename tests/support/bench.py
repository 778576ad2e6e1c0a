"""One axis on its simulator, with no OPC UA server between the test and the axis."""

import json

from gateway.motion.axis import Axis
from gateway.motion.callers import Caller, Role
from gateway.motion.commands import Listener
from gateway.motion.driver import Shared
from gateway.motion.states import Outcome
from tests.support.waiting import until

ENGINEER = Caller("test", Role.ENGINEER)


class FakeMemory:
    """Keep one across two axes to restart the gateway with its state directory."""

    def __init__(self, folder=None):
        self.folder = folder
        self.data = {}

    def get(self, key):
        return json.loads(self.data.get(key, "null"))

    async def put(self, key, value):
        self.data[key] = json.dumps(value)


class BenchAxis(Listener):
    """Use as `async with BenchAxis(settings, model) as axis`. Parameter defaults are not filled in."""

    def __init__(self, settings, model, memory=None, shared=None, trace=None):
        self.finished = {}
        self.crashes = []
        self.axis = Axis(settings, model, memory or FakeMemory(), shared or Shared(), [self], trace)
        self.axis.attach(lambda changes: None)

    async def __aenter__(self):
        self.axis.start()
        return self

    async def __aexit__(self, *_):
        await self.axis.close()
        if self.crashes:
            raise self.crashes[0]

    def __getitem__(self, tag):
        return self.axis.values[tag]

    def command_finished(self, axis, command):
        assert command.id not in self.finished, "a command ended twice"
        self.finished[command.id] = command

    def crashed(self, axis, error):
        self.crashes.append(error)

    def _story(self):
        return {k: v for k, v in self.axis.values.items() if k.startswith(("Status", "Command", "Diag"))}

    async def sees(self, tag, value, timeout=20.0):
        await until(lambda: self[tag] == value, lambda: f"{tag} = {value!r}; {self._story()}", timeout)

    async def online(self):
        await self.sees("Status.Connected", True)

    async def polls(self, count):
        """Wait until the drive has been read this many more times."""
        goal = self.axis.diagnostics.polls + count
        await until(lambda: self.axis.diagnostics.polls >= goal)

    def call(self, method, *arguments):
        return self.axis.call(method, arguments, ENGINEER)

    async def outcome(self, command_id, timeout=30.0):
        """The finished command, with its `outcome` and `message`."""
        return await until(lambda: self.finished.get(command_id), lambda: f"an end; {self._story()}", timeout)

    async def do(self, method, *arguments):
        command = await self.outcome(self.call(method, *arguments))
        assert command.outcome is Outcome.DONE, f"{method}: {command.outcome.value}: {command.message}"
        return command
