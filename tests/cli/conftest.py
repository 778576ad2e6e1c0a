from dataclasses import replace

import pytest

from gateway.cli.remote import Login
from gateway.config.loader import parse
from gateway.daemon.gateway import Gateway
from gateway.motion.callers import Caller, Role
from tests.support.configs import config_text, open_server, stepper
from tests.support.waiting import until


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch):
    """The terminal client keeps its certificate under this folder."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))


class Cell:
    """A gateway in this process with the simulated axes feed and spare."""

    def __init__(self, gateway):
        self.gateway = gateway
        self.login = Login(gateway.endpoint)
        self.endpoint = ("--endpoint", gateway.endpoint)
        self.feed = gateway.axes["feed"]
        self.drives = {n: d for link in gateway.simulations.values() for n, d in link.drives.items()}
        self.shaft = self.drives["feed"].shaft

    def call(self, method, *arguments):
        return self.feed.call(method, arguments, Caller("test", Role.ENGINEER))

    async def ready(self):
        await until(lambda: all(axis.values["Status.Connected"] for axis in self.gateway.axes.values()))
        for step in (("Enable",), ("SetPosition", 0)):
            self.call(*step)
            await until(lambda: self.feed.values["Command.Done"])


@pytest.fixture(scope="module")
async def _gateway(tmp_path_factory):
    axes = {"feed": stepper(limits=[-5000, 5000]), "spare": stepper("modbus://127.0.0.1:2")}
    config = parse(config_text(open_server(), axes), tmp_path_factory.mktemp("cell") / "cell.toml")
    async with Gateway(replace(config, axes={}), simulate=True) as gateway:
        yield gateway, config


@pytest.fixture
async def cell(_gateway):
    """New axes and drives for each test."""
    gateway, config = _gateway
    await gateway.reload(config)
    cell = Cell(gateway)
    await cell.ready()
    yield cell
    cell.call("Abort")
    await until(lambda: not cell.feed.busy)
    await gateway.reload(replace(config, axes={}))
