"""The real daemon, in a process of its own."""

import asyncio
import json
import os
import signal
import sys

from tests.support.configs import config_text
from tests.support.waiting import until


class Daemon:
    """Use as `async with Daemon(folder, server, axes) as daemon`. It can be killed and started again."""

    def __init__(self, folder, server, axes, *flags, environment=None, module=("gateway",)):
        self.server = server
        self.endpoint = server["endpoint"]
        self.path = folder / "gateway.toml"
        self.process = None
        self._log = folder / "gateway.log"
        self._lines, self._parsed = [], 0
        self._flags = flags
        self._module = module
        self._environment = {**os.environ, **(environment or {})}
        self.configure(axes)

    def configure(self, axes):
        self.path.write_text(config_text(self.server, axes))

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.end(signal.SIGKILL)

    async def start(self):
        before = len(self.logged("serving"))
        with self._log.open("ab") as log:
            command = (sys.executable, "-m", *self._module, "run", str(self.path), *self._flags)
            self.process = await asyncio.create_subprocess_exec(*command, stderr=log, env=self._environment)
        ready = lambda: len(self.logged("serving")) > before or self.process.returncode is not None  # noqa: E731
        await until(ready, "the daemon to start", 90)
        assert self.process.returncode is None, self.output

    async def end(self, how):
        """Send a signal and return the exit status."""
        if self.process.returncode is None:
            self.process.send_signal(how)
        return await asyncio.wait_for(self.process.wait(), 60)

    async def reload(self):
        """Send SIGHUP and return the line that says how it went."""
        answers = lambda: [line for line in self.lines() if line["event"].startswith("reload")]  # noqa: E731
        before = len(answers())
        self.process.send_signal(signal.SIGHUP)
        return (await until(lambda: answers()[before:], lambda: self.output))[0]

    @property
    def output(self):
        return self._log.read_text() if self._log.exists() else ""

    def logged(self, event):
        return [line for line in self.lines() if line["event"] == event]

    def lines(self):
        """Every JSON line so far."""
        with self._log.open("ab+") as log:
            log.seek(self._parsed)
            *whole, _ = log.read().split(b"\n")
        self._parsed += sum(len(line) + 1 for line in whole)
        self._lines += [json.loads(line) for line in whole if line.startswith(b"{") and line.endswith(b"}")]
        return self._lines
