import pytest

from tests.drives.amci.rig import Plant


@pytest.fixture
async def plant():
    async with Plant() as plant:
        yield plant
