"""One server for the tests of the address space, and a client that sends any request as it is given."""

import itertools
from contextlib import AsyncExitStack
from pathlib import Path

from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary

from gateway.config.loader import load, parse
from gateway.daemon.simulation import simulated_axis
from gateway.drives.catalog import models
from gateway.motion.axis import Axis
from gateway.motion.driver import Shared
from gateway.resources import resource
from gateway.sim.catalog import simulate
from tests.support.bench import FakeMemory
from tests.support.configs import config_text, open_server, stepper
from tests.support.remote import RemoteAxis

_numbers = itertools.count()


def node(name):
    return ua.NodeId(name, 2)


def standard(name):
    return ua.NodeId(getattr(ua.ObjectIds, name))


def wanted(node_id, attribute="Value", **more):
    return ua.ReadValueId(node_id, ua.AttributeIds[attribute], **more)


def names(statuses):
    return [status.name for status in statuses]


def shown(data):
    """A DataValue's value, or the name of its status if that is Bad."""
    return data.Value.Value if data.StatusCode.is_good() else data.StatusCode.name


def one_of_each_model():
    """Their settings. Nothing connects to the links that they name."""
    return list(load(resource("config", "demo.toml")).axes.values())


async def ask(client, service, **parameters):
    """The response's parameters, or its results if it has nothing else."""
    request = getattr(ua, f"{service}Request")()
    for name, value in parameters.items():
        setattr(getattr(request, "Parameters", request), name, value)
    data = await client.uaclient.protocol.send_request(request, 60)
    response = struct_from_binary(getattr(ua, f"{service}Response"), data)
    answer = getattr(response, "Parameters", response)
    return answer.Results if hasattr(answer, "Results") and service != "Publish" else answer


async def attribute(client, node_id, name):
    return shown((await ask(client, "Read", NodesToRead=[wanted(node_id, name)]))[0])


class Served(RemoteAxis):
    """An axis from the client's side, with its `axis`, and its `drive` and `shaft` if it is simulated."""

    def publish(self, **values):
        """Hand over each value by itself, as the axis does. An underscore stands for a dot."""
        for name, value in values.items():
            self.view.publish({name.replace("_", "."): value})

    def seen_by(self, client):
        return RemoteAxis(client, self.name)

    async def write_all(self, *pairs):
        values = [
            value if isinstance(value, ua.DataValue) else ua.DataValue(ua.Variant(value))
            for _, value in pairs
        ]
        return names(
            await self.client.uaclient.write_attributes([self.node_id(tag) for tag, _ in pairs], values)
        )


class Plant:
    """Whatever one test adds to the shared server. A client with no login is an engineer."""

    def __init__(self, server, site, client):
        self.server, self.site, self.client = server, site, client
        self.subscriptions = server.services.subscriptions
        self.exit = AsyncExitStack()

    async def log_in(self, role):
        return await self.exit.enter_async_context(self.site.connect(self.server.endpoint, role))

    async def connect(self):
        """A client that is dropped, not logged out, when the test ends."""
        client = open_client(self.server.endpoint)
        await client.connect_sessionless()
        self.exit.callback(client.disconnect_socket)
        return client

    async def visit(self):
        return await self.exit.enter_async_context(open_client(self.server.endpoint))

    async def add(self, settings):
        """The axis is not started, so its values change only when the test says so."""
        served = Served(self.client, settings.name)
        served.axis = Axis(settings, models()[settings.model], FakeMemory(), Shared())
        await self.server.add_axis(served.axis)
        served.view = self.server.services.space.axes[settings.name]
        self.exit.push_async_callback(self.remove, served)
        return served

    async def remove(self, served):
        if self.server.services.space.axes.get(served.name) is served.view:
            await served.axis.close()
            await self.server.remove_axis(served.name)

    async def idle_axis(self, name=None, **keys):
        return await self.add(_settings(name or f"idle{next(_numbers)}", **keys))

    async def simulated_axis(self, *, ready=True, **keys):
        """If `ready`, it is enabled and stands at a valid position of 0."""
        name = f"live{next(_numbers)}"
        simulation = await simulate([simulated_axis(_settings(name, **keys))], "modbus")
        self.exit.push_async_callback(simulation.close)
        served = await self.add(_settings(name, link=simulation.link, **keys))
        served.drive = simulation.drives[name]
        served.shaft = served.drive.shaft
        served.axis.start()
        await served.sees("Status.Connected", True)
        if ready:
            await served.do("Enable")
            await served.do("SetPosition", 0)
        return served


def open_client(endpoint):
    client = Client(endpoint, timeout=60, watchdog_intervall=600)
    client.session_timeout = 600_000
    return client


def _settings(name, **keys):
    home = {"direction": "negative", "velocity": 5}
    table = stepper(**{"limits": [-100, 300], "max_velocity": 80, "home": home, **keys})
    return parse(config_text(open_server(), {name: table}), Path("plant.toml")).axes[name]
