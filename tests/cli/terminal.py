"""Runs the command line as a user does, in processes of its own."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager
from typing import NamedTuple

GATEWAY = (sys.executable, "-m", "gateway")


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def one_line(self, status):
        """The message of a failure, which must be all that was printed."""
        assert (self.status, self.out, len(self.err.splitlines())) == (status, "", 1), self
        return self.err


class Running:
    def __init__(self, process):
        self.process = process
        self.out = ""

    async def prints(self, text):
        while text not in self.out:
            line = await asyncio.wait_for(self.process.stdout.readline(), 90)
            assert line, await self.result()
            self.out += line.decode()

    async def result(self, signal=None):
        if signal:
            self.process.send_signal(signal)
        out, err = await asyncio.wait_for(self.process.communicate(), 90)
        return Result(self.process.returncode, self.out + out.decode(), err.decode())


@asynccontextmanager
async def started(*words, program=GATEWAY, cwd=None, **environment):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("MOTION_GATEWAY_")}
    process = await asyncio.create_subprocess_exec(
        *program,
        *map(str, words),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        cwd=cwd,
        env={**inherited, "COLUMNS": "80", **environment},
    )
    try:
        yield Running(process)
    finally:
        if process.returncode is None:
            process.kill()
            await process.communicate()


async def cli(*words, **options):
    async with started(*words, **options) as running:
        return await running.result()
