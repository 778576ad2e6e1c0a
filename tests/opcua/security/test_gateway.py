"""The whole gateway with its default security, and a simulated drive of every model."""

import asyncio
import gc
import os
import tomllib
from collections import Counter
from contextlib import AsyncExitStack

import pytest
from asyncua import ua

from gateway.cli.demo import DEMO_FILE
from gateway.config.loader import parse
from gateway.daemon.gateway import Gateway
from gateway.opcua.security.identity import read_chain, server_certificate_path
from tests.support.configs import config_text, stepper
from tests.support.guarded import Guarded, audit_records, status_of, vanish
from tests.support.remote import RemoteAxis
from tests.support.secure import ROLES
from tests.support.waiting import until

DENIED = "BadUserAccessDenied"
LIMITS = {"sessions": 10, "subscriptions": 3, "monitored_items": 50, "operations": 5000}
FOR_ENGINEERS = {
    *("ApplyConfig", "SaveToFlash", "WriteCommandWords", "LoadProgram", "SetCurrent", "SetTorqueLimit"),
    *("TakeOutOfService", "ReturnToService", "BreakLock", "IdentifyMotor"),
    *("ReadExtendedStatus", "RestoreDefaults"),
}


@pytest.fixture(scope="module")
async def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    site, demo = Guarded(folder / "state"), tomllib.loads(DEMO_FILE.read_text("utf-8"))
    axes = {name: {**demo.get("defaults", {}), **keys} for name, keys in demo["axes"].items()}
    axes["belt"] = stepper("modbus://127.0.0.1:2", raw_access=True)
    config = parse(config_text(site.server_table(limits=LIMITS), axes), folder / "plant.toml")
    async with Gateway(config, simulate=True) as gateway:
        site.server_certificate = read_chain(server_certificate_path(config.server))[0]
        site.gateway, site.url = gateway, gateway.endpoint
        site.shafts = {
            name: drive.shaft for link in gateway.simulations.values() for name, drive in link.drives.items()
        }
        await until(
            lambda: all(axis.values["Status.Connected"] for axis in gateway.axes.values()), timeout=90
        )
        yield site


@pytest.fixture
async def log_in(plant):
    async with AsyncExitStack() as stack:
        yield lambda role: stack.enter_async_context(plant.connect(plant.url, role))


async def ready_belt(client):
    belt = RemoteAxis(client, "belt")
    await belt.do("Enable")
    await belt.do("SetPosition", 0)
    return belt


async def walk(client, axes):
    """Every method with its object, and every variable, below the axes."""
    methods, variables, level = {}, [], [ua.NodeId(name, 2) for name in axes]
    while level:
        down = ua.NodeId(ua.ObjectIds.HierarchicalReferences)
        asked = [
            ua.BrowseDescription(node, ua.BrowseDirection.Forward, down, True, ResultMask=63)
            for node in level
        ]
        results = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=asked))
        found = [
            (parent, child)
            for parent, result in zip(level, results, strict=True)
            for child in result.References
        ]
        methods |= {child.NodeId: parent for parent, child in found if child.NodeClass == ua.NodeClass.Method}
        variables += [child.NodeId for _, child in found if child.NodeClass == ua.NodeClass.Variable]
        level = [child.NodeId for _, child in found if child.NodeClass == ua.NodeClass.Object]
    return methods, variables


async def attribute(client, nodes, name):
    values = await client.uaclient.read_attributes(list(nodes), ua.AttributeIds[name])
    return dict(zip(nodes, (value.Value.Value for value in values), strict=True))


def last_name(node):
    return node.Identifier.rpartition(".")[2]


@pytest.mark.parametrize("role", ROLES)
async def test_each_role_against_each_method(plant, log_in, role):
    """The arguments are wrong, so a call that the role allows is refused too, and nothing moves."""
    client = await log_in(role)
    methods, _ = await walk(client, plant.gateway.axes)
    assert {last_name(method) for method in methods} > {
        "Stop",
        "Abort",
        "MoveAbsolute",
        "SaveToFlash",
        "LoadProgram",
    }
    executable = await attribute(client, methods, "UserExecutable")
    for method, owner in methods.items():
        allowed = role == "engineer" or (role == "operator" and last_name(method) not in FOR_ENGINEERS)
        (result,) = await client.uaclient.call([ua.CallMethodRequest(owner, method, [ua.Variant(0)] * 20)])
        expected = "BadTooManyArguments" if allowed else DENIED
        assert (result.StatusCode.name, executable[method]) == (expected, allowed), method


@pytest.mark.parametrize("role", ROLES)
async def test_each_role_against_each_tag(plant, log_in, role):
    """The value fits no tag, so a write that the role allows is refused too."""
    client = await log_in(role)
    _, tags = await walk(client, plant.gateway.axes)
    level, own = (
        await attribute(client, tags, "AccessLevel"),
        await attribute(client, tags, "UserAccessLevel"),
    )
    value, seen = ua.DataValue(ua.Variant(b"fits nothing")), Counter()
    for at in range(0, len(tags), 32):
        batch = tags[at : at + 32]
        for tag, status in zip(
            batch, await client.uaclient.write_attributes(batch, [value] * len(batch)), strict=True
        ):
            seen[status.name] += 1
            if not level[tag] & 2:
                assert (status.name, own[tag] & 2) == ("BadNotWritable", 0), tag
                continue
            assert status.name == ("BadInvalidArgument" if own[tag] & 2 else DENIED), tag
            if role != "operator":
                assert bool(own[tag] & 2) == (role == "engineer"), tag
            elif ".Drive." in tag.Identifier or last_name(tag) in FOR_ENGINEERS:
                assert not own[tag] & 2, tag
            elif tag in level and last_name(tag) in {
                *plant.gateway.axes["belt"].methods,
                "Position",
                "JogPositive",
            }:
                assert own[tag] & 2, tag
    assert (seen[DENIED] > 50, seen["BadInvalidArgument"] > 50) == (role != "engineer", role != "observer")


async def test_an_engineer_cannot_rewrite_access_or_the_servers_own_nodes(log_in):
    client = await log_in("engineer")
    for node, name, value in (
        ("ns=2;s=belt.Status.Position", "AccessLevel", ua.Variant(3, ua.VariantType.Byte)),
        ("ns=2;s=belt.Stop", "Executable", ua.Variant(False)),
        ("i=2255", "Value", ua.Variant(["urn:mine"])),
    ):
        writing = client.get_node(node).write_attribute(ua.AttributeIds[name], ua.DataValue(value))
        assert await status_of(writing) == "BadNotWritable"


async def test_an_operator_moves_the_shaft_and_an_observer_does_not_and_all_is_recorded(plant, log_in):
    belt, shaft = await ready_belt(await log_in("operator")), plant.shafts["belt"]
    watcher, expert = (
        RemoteAxis(await log_in("observer"), "belt"),
        RemoteAxis(await log_in("engineer"), "belt"),
    )
    start = shaft.position
    assert await watcher.try_call("MoveRelative", 1) == (DENIED, None)
    assert await watcher.write("Request.JogPositive", True) == DENIED
    await belt.do("MoveRelative", 2)
    assert shaft.position == pytest.approx(start + 800, abs=1)
    await belt.call("Stop")
    assert await expert.write("Drive.Config.MotorCurrent", 2.0) == "Good"

    def latest():
        records = [one for one in audit_records(plant.state_dir, "actions") if one.get("axis") == "belt"][-4:]
        return records if records and records[-1]["event"] == "staged" else None

    command, outcome, stop, staged = await until(latest)
    who = {"user": "operator", "role": "operator", "address": "127.0.0.1"}
    assert command.items() >= {**who, "event": "command", "text": "MoveRelative by 2 mm"}.items()
    assert outcome.items() >= {**who, "event": "outcome", "id": command["id"], "outcome": "Done"}.items()
    assert stop.items() >= {**who, "event": "call", "text": "Stop"}.items()
    assert staged.items() >= {"user": "engineer", "key": "motor_current", "value": 2.0}.items()


async def test_an_operator_stops_an_axis_while_observers_hold_every_session(plant, log_in):
    shaft = plant.shafts["belt"]
    async with plant.connect(plant.url, "engineer") as client:
        command = await (await ready_belt(client)).call("MoveVelocity", 5)
        for _ in range(LIMITS["sessions"] - 1):
            await log_in("observer")
        belt = RemoteAxis(await log_in("operator"), "belt")
        await until(lambda: shaft.moving)
        assert await belt.call("Stop") == command
        await belt.ends(command, "Aborted")
    assert not shaft.moving


async def test_the_axis_stops_when_a_jogging_client_is_killed(plant, log_in):
    client, shaft = await log_in("operator"), plant.shafts["belt"]
    belt, start = await ready_belt(client), shaft.position
    while shaft.position < start + 10:
        command = await belt.call("Jog", 5)
    vanish(client)
    await RemoteAxis(await log_in("observer"), "belt").ends(command, "Aborted")
    assert not shaft.moving


async def subscribe(client):
    asked = ua.CreateSubscriptionParameters(100, 6000, 100, 0, True, 0)
    return (await client.uaclient.create_subscription(asked, lambda _: None)).SubscriptionId


async def monitor(client, subscription, count):
    watched = ua.ReadValueId(ua.NodeId("belt.Diagnostics.Polls", 2), ua.AttributeIds.Value)
    items = [
        ua.MonitoredItemCreateRequest(watched, ua.MonitoringMode.Reporting, ua.MonitoringParameters(n))
        for n in range(count)
    ]
    asked = ua.CreateMonitoredItemsParameters(subscription, ua.TimestampsToReturn.Both, items)
    return Counter(result.StatusCode.name for result in await client.uaclient.create_monitored_items(asked))


async def test_subscriptions_and_monitored_items_are_limited_for_each_session(log_in):
    client = await log_in("observer")
    first, second, _ = [await subscribe(client) for _ in range(3)]
    assert await status_of(subscribe(client)) == "BadTooManySubscriptions"
    assert await monitor(client, first, 30) == {"Good": 30}
    assert await monitor(client, second, 30) == {"Good": 20, "BadTooManyMonitoredItems": 10}
    other = await log_in("operator")
    assert await monitor(other, await subscribe(other), 50) == {"Good": 50}


async def test_the_advertised_limits_are_the_enforced_ones(log_in):
    client = await log_in("operator")
    advertised = {
        "OperationLimits_MaxNodesPerRead": 5000,
        "OperationLimits_MaxNodesPerWrite": 1000,
        "MaxSessions": 10,
        "MaxSubscriptionsPerSession": 3,
        "MaxMonitoredItemsPerSubscription": 50,
    }
    for name, value in advertised.items():
        assert (
            await client.get_node(getattr(ua.ObjectIds, f"Server_ServerCapabilities_{name}")).read_value()
            == value
        )
    node = ua.NodeId("belt.Status.Position", 2)
    assert len(await client.uaclient.read_attributes([node] * 5000, ua.AttributeIds.Value)) == 5000
    assert (
        await status_of(client.uaclient.read_attributes([node] * 5001, ua.AttributeIds.Value))
        == "BadTooManyOperations"
    )
    value = ua.DataValue(
        ua.Variant(1.0), SourceTimestamp=ua.get_win_epoch(), ServerTimestamp=ua.get_win_epoch()
    )
    assert len(await client.uaclient.write_attributes([node] * 1000, [value] * 1000)) == 1000
    assert (
        await status_of(client.uaclient.write_attributes([node] * 1001, [value] * 1001))
        == "BadTooManyOperations"
    )


async def test_not_even_an_engineer_can_touch_anothers_subscription(log_in):
    owner, thief = await log_in("observer"), (await log_in("engineer")).uaclient
    number = await subscribe(owner)
    unknown = "BadSubscriptionIdInvalid"
    assert [status.name for status in await thief.delete_subscriptions([number])] == [unknown]
    assert [
        status.name
        for status in await thief.set_publishing_mode(ua.SetPublishingModeParameters(False, [number]))
    ] == [unknown]
    (taken,) = await thief.transfer_subscriptions(ua.TransferSubscriptionsParameters([number]))
    assert taken.StatusCode.name == DENIED
    for attempt in (
        thief.update_subscription(ua.ModifySubscriptionParameters(number)),
        thief.delete_monitored_items(ua.DeleteMonitoredItemsParameters(number, [1])),
        thief.create_monitored_items(
            ua.CreateMonitoredItemsParameters(
                number, ua.TimestampsToReturn.Both, [ua.MonitoredItemCreateRequest()]
            )
        ),
    ):
        assert await status_of(attempt) == unknown
    assert await monitor(owner, number, 1) == {"Good": 1}


async def test_a_hundred_vanished_clients_leave_nothing_more_behind(plant):
    """The first hundred and ten fill the bounded places where sessions and subscriptions await a return."""

    async def held_after(clients):
        for _ in range(clients):
            async with plant.plain_client() as client:
                await monitor(client, await subscribe(client), 20)
                vanish(client)
        await until(lambda: plant.gateway.clients == 0)
        gc.collect()
        ours = [one for one in gc.get_objects() if str(type(one).__module__).startswith("gateway.opcua")]
        return len(ours), len(os.listdir("/dev/fd")), len(asyncio.all_tasks())  # noqa: PTH208

    before, after = await held_after(110), await held_after(100)
    assert [more - less < 50 for less, more in zip(before, after, strict=True)] == [True] * 3, (before, after)
