"""Tests wait on conditions."""

import asyncio
import inspect
import time


async def until(condition, what="", timeout=20.0):
    """Return the first true result of `condition`, which may be async. `what` may be a function."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        if time.monotonic() > deadline:
            what = what() if callable(what) else what
            raise AssertionError(f"timed out waiting for {what or inspect.getsource(condition).strip()}")
        await asyncio.sleep(0.005)
