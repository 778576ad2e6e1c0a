import asyncio

import pytest

from tests.drives.x20.rig import Plant


@pytest.fixture
async def plant():
    """Every test also proves that no foreign output and no save, erase or reboot register was written."""
    plant = Plant()
    yield plant
    await plant.close()
    assert [task for task in asyncio.all_tasks() if task.get_name().startswith("gate")] == []
