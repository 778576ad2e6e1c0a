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

    def __init__(self, folder, server, axes, *flags, environment=None):
        self.server = server
        self.endpoint = server["endpoint"]
        self.path = folder / "gateway.toml"
        self.process = None
        self._log = folder / "gateway.log"
        self._flags = flags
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
            command = (sys.executable, "-m", "gateway", "run", str(self.path), *self._flags)
            self.process = await asyncio.create_subprocess_exec(*command, stderr=log, env=self._environment)
        ready = lambda: len(self.logged("serving")) > before or self.process.returncode is not None  # noqa: E731
        await until(ready, "the daemon to start", 90)
        assert self.process.returncode is None, self.output

    async def end(self, how):
        """Send a signal and return the exit status."""
        if self.process.returncode is None:
            self.process.send_signal(how)
        return await asyncio.wait_for(self.process.wait(), 60)

    @property
    def output(self):
        return self._log.read_text() if self._log.exists() else ""

    def logged(self, event):
        lines = self.output.split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{") and f'"event": "{event}"' in line]
