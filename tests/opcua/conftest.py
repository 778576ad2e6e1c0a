import pytest

from gateway.drives.catalog import models
from gateway.opcua.server import OpcUaServer
from gateway.settings import ServerSettings
from tests.opcua.plant import Plant, open_client
from tests.support.secure import Site


@pytest.fixture(scope="session")
async def _shared_server(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("plant") / "state")
    table = site.server_table(endpoint="opc.tcp://127.0.0.1:0", security=["sign-encrypt", "none"])
    server = OpcUaServer(ServerSettings(**table, anonymous="engineer"), models().values())
    await server.start()
    yield server, site
    await server.stop()


@pytest.fixture
async def plant(_shared_server):
    server, site = _shared_server
    async with open_client(server.endpoint) as client:
        made = Plant(server, site, client)
        async with made.exit:
            yield made


@pytest.fixture
async def idle(plant):
    """An axis that is not polled. Its limits are -100 to 300 mm."""
    return await plant.idle_axis()


@pytest.fixture
async def live(plant):
    """A simulated axis, enabled and at a valid 0. A millimetre is 400 steps of its shaft."""
    return await plant.simulated_axis()
