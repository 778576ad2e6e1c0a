from contextlib import AsyncExitStack

import pytest

from tests.drives.dcb274.plant import simulated_plant


@pytest.fixture
async def build():
    """`await build("AB", line="daisy")` simulates a line. A violation of the manual fails the test."""
    async with AsyncExitStack() as stack:
        yield lambda *arguments, **keys: stack.enter_async_context(simulated_plant(*arguments, **keys))
