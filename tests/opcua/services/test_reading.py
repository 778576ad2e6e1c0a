"""The Read service, and our encoding of values beside asyncua's own."""

import asyncio
from datetime import UTC, datetime

import pytest
from asyncua import Server, ua

from gateway.motion.tags import Bad
from gateway.opcua import limits
from tests.opcua.plant import ask, node, open_client, shown, standard, wanted
from tests.opcua.subscriptions.subscriber import Subscriber
from tests.support.guarded import status_of
from tests.support.peers import free_port

CHANGES = {
    "Status.Moving": [True, Bad.NO_COMMUNICATION, False],
    "Drive.Status.Word0": [0, 65535, Bad.OUT_OF_SERVICE],
    "Status.State": [-(2**31), 8],
    "Diagnostics.Polls": [2**32 - 1, 1],
    "Status.Position": [-1.5e300, 0.1, Bad.NOT_READ, float("inf")],
    "Status.FaultText": ["", 'µ "軸"\n', Bad.NO_COMMUNICATION],
    "Diagnostics.LastErrorTime": [
        datetime(2031, 5, 6, 7, 8, 9, 123456, UTC),
        datetime(1601, 1, 1, tzinfo=UTC),
    ],
}


async def read(client, *items, **more):
    return await ask(client, "Read", NodesToRead=list(items), **more)


async def test_a_client_sees_the_same_as_through_asyncuas_public_api(plant, idle):
    plain, times = Server(), []
    await plain.init()
    plain.set_endpoint(f"opc.tcp://127.0.0.1:{free_port()}")
    plain.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    plain.set_force_server_timestamp(False)
    idle.view.taps.append(lambda _, time: times.append(ua.win_epoch_to_datetime(time)))
    kinds = {tag.name: ua.VariantType[tag.type.value] for tag in idle.axis.model.all_tags}
    for tag in CHANGES:
        await plain.nodes.objects.add_variable(
            idle.node_id(tag), tag, ua.get_default_value(kinds[tag]), kinds[tag]
        )
        idle.view.publish({tag: ua.StatusCode(ua.StatusCodes.BadShutdown)})
        await plain.write_attribute_value(
            idle.node_id(tag), ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadShutdown))
        )
    async with plain, open_client(plain.endpoint.geturl()) as client:
        ours, theirs = [await Subscriber(one).create() for one in (plant.client, client)]
        for subscriber in (ours, theirs):
            await subscriber.watch(idle, *CHANGES)
        began = datetime.now(UTC)
        for tag, value in ((tag, value) for tag, values in CHANGES.items() for value in values):
            idle.view.publish({tag: value})
            bad = isinstance(value, Bad)
            status = ua.StatusCode(getattr(ua.StatusCodes, value.value) if bad else 0)
            data = ua.DataValue(
                ua.Variant() if bad else ua.Variant(value, kinds[tag]), status, times[-1], times[-1]
            )
            await plain.write_attribute_value(idle.node_id(tag), data)
            assert await idle.data_values(tag) == await idle.seen_by(client).data_values(tag)
        assert began <= times[-1] <= datetime.now(UTC)
        seen, expected = await ours.drain_data(), await theirs.drain_data()
    assert len(seen) == sum(map(len, CHANGES.values()))
    assert seen == expected


async def test_a_change_is_encoded_once_for_all_clients_and_not_at_all_for_none(plant, idle):
    cell, encoded = idle.view.cells["Diagnostics.Timeouts"], []
    encode = cell.encode
    cell.encode = lambda value: encoded.append(value) or encode(value)
    idle.publish(Diagnostics_Timeouts=1)
    idle.publish(Diagnostics_Timeouts=2)
    subscribers = [await Subscriber(await plant.visit()).create() for _ in range(3)]
    for subscriber in subscribers:
        await subscriber.watch(idle, "Diagnostics.Timeouts")
    idle.publish(Diagnostics_Timeouts=3)
    assert [await subscriber.values() for subscriber in subscribers] == [[3]] * 3
    assert (await idle.read("Diagnostics.Timeouts"), encoded) == (3, [2, 3])


async def test_a_long_read_lets_other_work_through_and_still_shows_one_instant(idle):
    reading = asyncio.create_task(read(idle.client, *[wanted(idle.node_id("Diagnostics.Polls"))] * 15_000))
    turns = 0
    while not reading.done():
        turns += 1
        idle.publish(Diagnostics_Polls=turns)
        await asyncio.sleep(0)
    assert turns > 20
    assert len({shown(data) for data in reading.result()}) == 1


async def test_requests_in_progress_are_bounded(idle, monkeypatch):
    monkeypatch.setattr(limits, "REQUESTS_IN_PROGRESS", 2)
    items = [wanted(idle.node_id("Command.Id"))] * 10_000
    statuses = await asyncio.gather(*(status_of(read(idle.client, *items)) for _ in range(3)))
    assert statuses == ["Good", "Good", "BadServerTooBusy"]
    assert await idle.read("Command.Id") == 0


async def test_a_value_that_does_not_fit_its_type_is_bad_and_spares_the_others(idle):
    idle.view.publish({"Drive.Status.Word0": 70_000})
    assert await idle.read_all("Drive.Status.Word0", "Command.Id") == ["BadEncodingError", 0]


async def test_the_server_object_tells_its_limits_and_that_it_is_not_redundant(plant):
    parts = "ServerCapabilities_MaxBrowseContinuationPoints", "ServerRedundancy_RedundancySupport"
    values = await read(plant.client, *(wanted(standard(f"Server_{part}")) for part in parts))
    assert list(map(shown, values)) == [limits.CONTINUATION_POINTS, 0]


async def test_each_operation_has_its_own_status(idle):
    unit, uris, binary = (
        idle.node_id("Status.Unit"),
        standard("Server_NamespaceArray"),
        ua.QualifiedName("Default Binary"),
    )
    cases = [
        (wanted(node("nothing")), "BadNodeIdUnknown"),
        (wanted(node(f"{idle.name}.")), "BadNodeIdUnknown"),
        (wanted(ua.NodeId(5, 2)), "BadNodeIdUnknown"),
        (wanted(idle.node_id()), "BadAttributeIdInvalid"),
        (wanted(unit, "Executable"), "BadAttributeIdInvalid"),
        (wanted(uris, IndexRange="2:3"), ["urn:motion-gateway:axes", "http://opcfoundation.org/UA/DI/"]),
        (wanted(unit, IndexRange="1"), "m"),
        (wanted(uris, IndexRange="9"), "BadIndexRangeNoData"),
        (wanted(idle.node_id("Command.Id"), IndexRange="0"), "BadIndexRangeNoData"),
        (wanted(uris, IndexRange="2:1"), "BadIndexRangeInvalid"),
        (wanted(unit, DataEncoding=binary), "BadDataEncodingInvalid"),
        (wanted(idle.node_id("Status.Position.EURange"), DataEncoding=binary), ua.Range(-100, 300)),
    ]
    assert list(map(shown, await read(idle.client, *(item for item, _ in cases)))) == [
        result for _, result in cases
    ]


@pytest.mark.parametrize(
    ("parameters", "status"),
    [({"MaxAge": -1}, "BadMaxAgeInvalid"), ({"TimestampsToReturn": 4}, "BadTimestampsToReturnInvalid")],
)
async def test_a_senseless_read_is_refused_whole(idle, parameters, status):
    assert await status_of(read(idle.client, wanted(idle.node_id("Command.Id")), **parameters)) == status
