import pytest

from tests.opcua.subscriptions.subscriber import Subscriber


@pytest.fixture
async def subscriber(plant):
    return await Subscriber(plant.client).create()
