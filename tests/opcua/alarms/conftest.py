import pytest

from tests.opcua.alarms.screen import Screen


@pytest.fixture
async def screen(plant, live):
    """An alarm list on the Server object that shows the `live` axis."""
    return await Screen(plant.client, live.name).open()
