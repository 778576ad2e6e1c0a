"""Messages, acknowledgements, lifetimes, and a client that loses its connection."""

import asyncio

import pytest
from asyncua import ua

from gateway.opcua import limits
from tests.opcua.plant import ask, names, standard
from tests.opcua.subscriptions.subscriber import Subscriber
from tests.support.guarded import status_of, vanish
from tests.support.waiting import until


def counts(axis, *numbers):
    for number in numbers:
        axis.publish(Diagnostics_Polls=number)


async def transfer(client, subscriber, initial=False):
    ids = [subscriber.id]
    (result,) = await ask(client, "TransferSubscriptions", SubscriptionIds=ids, SendInitialValues=initial)
    return result


async def test_the_first_cycle_sends_a_keep_alive_that_uses_no_sequence_number(plant, idle):
    subscriber = await Subscriber(plant.client).create(keep_alive=10_000)
    first = (await subscriber.publish()).NotificationMessage
    await subscriber.monitor("id", idle.node_id("Command.Id"))
    second = (await subscriber.publish()).NotificationMessage
    assert (first.SequenceNumber, first.NotificationData) == (1, [])
    assert (second.SequenceNumber, len(second.NotificationData)) == (1, 1)


async def test_a_message_can_be_republished_until_it_is_acknowledged(idle, subscriber):
    await subscriber.monitor("id", idle.node_id("Command.Id"))
    sent = await subscriber.publish()
    assert sent.AvailableSequenceNumbers == [1]
    again = await subscriber.ask("Republish", RetransmitSequenceNumber=1)
    assert again.NotificationMessage == sent.NotificationMessage
    after = await subscriber.publish(1, 7)
    assert (names(after.Results), after.AvailableSequenceNumbers) == (
        ["Good", "BadSequenceNumberUnknown"],
        [],
    )
    assert (
        await status_of(subscriber.ask("Republish", RetransmitSequenceNumber=1)) == "BadMessageNotAvailable"
    )


async def test_a_client_that_never_acknowledges_keeps_only_so_many_messages(plant, idle):
    subscriber = await Subscriber(plant.client).create(MaxNotificationsPerPublish=1)
    await subscriber.watch(idle, "Diagnostics.Polls", queue=1000)
    counts(idle, *range(1, limits.RETRANSMISSIONS + 10))
    first = await subscriber.publish()
    assert (first.MoreNotifications, len(subscriber.unpack(first.NotificationMessage))) == (True, 1)
    assert await subscriber.values() == list(range(2, limits.RETRANSMISSIONS + 10))
    assert len((await subscriber.publish()).AvailableSequenceNumbers) == limits.RETRANSMISSIONS


async def test_modify_subscription_takes_effect_at_once(plant, idle):
    subscriber = await Subscriber(plant.client).create(interval=3_600_000)
    await subscriber.monitor("id", idle.node_id("Command.Id"))
    revised = await subscriber.ask(
        "ModifySubscription",
        RequestedPublishingInterval=0,
        RequestedMaxKeepAliveCount=2,
        RequestedLifetimeCount=1,
    )
    assert (revised.RevisedPublishingInterval, revised.RevisedMaxKeepAliveCount) == (10, 2)
    assert revised.RevisedLifetimeCount == 500
    assert await subscriber.values() == [0]


async def test_changes_wait_while_publishing_is_off(plant, idle, subscriber):
    await subscriber.watch(idle, "Diagnostics.Polls")
    for enabled, expected in ((False, []), (True, [1, 2])):
        await ask(
            plant.client, "SetPublishingMode", PublishingEnabled=enabled, SubscriptionIds=[subscriber.id]
        )
        counts(idle, 1 + enabled)
        assert await subscriber.values() == expected


async def test_the_subscription_with_the_higher_priority_goes_first(plant):
    low = await Subscriber(plant.client).create(Priority=1)
    high = await Subscriber(plant.client).create(Priority=200)
    session = next(s for s in plant.server.services.server.sessions if s.token == _token(plant.client))
    request = type("Asking", (), {"session": session})
    await until(lambda: all(plant.subscriptions.owned(request, s.id).due for s in (low, high)))
    assert (await low.publish()).SubscriptionId == high.id


def _token(client):
    return client.uaclient.protocol.authentication_token


async def test_waiting_publish_requests_are_bounded_and_end_with_the_last_subscription(plant):
    assert await status_of(ask(plant.client, "Publish")) == "BadNoSubscription"
    subscriber = await Subscriber(plant.client).create(interval=3_600_000)
    waiting = [
        asyncio.create_task(status_of(subscriber.publish())) for _ in range(limits.PUBLISH_REQUESTS + 2)
    ]
    assert await waiting[0] == "BadTooManyPublishRequests"
    await ask(plant.client, "DeleteSubscriptions", SubscriptionIds=[subscriber.id])
    assert set(await asyncio.gather(*waiting[1:])) == {"BadNoSubscription"}


async def test_a_subscription_that_nobody_publishes_times_out_and_says_so(plant, idle, monkeypatch):
    monkeypatch.setattr(limits, "LIFETIME_MS", (0, 1000))
    subscriber = await Subscriber(plant.client).create(lifetime=3)
    await until(lambda: subscriber.id not in plant.subscriptions._all)
    (notice,) = (await subscriber.publish()).NotificationMessage.NotificationData
    assert notice.Status.name == "BadTimeout"


async def test_no_session_can_touch_anothers_subscription(plant, idle, subscriber):
    await subscriber.watch(idle, "Diagnostics.Polls")
    other, item = Subscriber(await plant.log_in("engineer")), subscriber.item_ids["Polls"]
    other.id, ids = subscriber.id, {"SubscriptionIds": [subscriber.id]}
    for service, parameters in {
        "ModifySubscription": {},
        "Republish": {"RetransmitSequenceNumber": 1},
        "DeleteMonitoredItems": {"MonitoredItemIds": [item]},
        "SetMonitoringMode": {"MonitoredItemIds": [item]},
        "SetTriggering": {"TriggeringItemId": item, "LinksToAdd": [item]},
        "CreateMonitoredItems": {"ItemsToCreate": [ua.MonitoredItemCreateRequest()]},
        "ModifyMonitoredItems": {"ItemsToModify": [ua.MonitoredItemModifyRequest(item)]},
    }.items():
        assert await status_of(other.ask(service, **parameters)) == "BadSubscriptionIdInvalid"
    for service in ("DeleteSubscriptions", "SetPublishingMode"):
        assert names(await ask(other.client, service, **ids)) == ["BadSubscriptionIdInvalid"]
    assert (await transfer(other.client, subscriber)).StatusCode.name == "BadUserAccessDenied"
    resend = other.client.nodes.server.call_method(standard("Server_ResendData"), ua.UInt32(subscriber.id))
    assert await status_of(resend) == "BadUserAccessDenied"
    counts(idle, 1)
    assert await subscriber.values() == [1]


async def test_the_server_lists_and_resends_a_subscriptions_items(plant, idle, subscriber):
    await subscriber.watch(idle, "Command.Id")
    server, number = plant.client.nodes.server, ua.Variant(subscriber.id, ua.VariantType.UInt32)
    assert await server.call_method(standard("Server_GetMonitoredItems"), number) == [
        [subscriber.item_ids["Id"]],
        [0],
    ]
    await server.call_method(standard("Server_ResendData"), number)
    assert await subscriber.values() == [0]


async def test_asyncuas_client_subscribes_with_its_defaults(plant, idle):
    seen = []

    class Handler:
        def datachange_notification(self, node, value, data):
            seen.append(value)

    counts(idle, 1)
    subscription = await plant.client.create_subscription(20, Handler())
    await subscription.subscribe_data_change(plant.client.get_node(idle.node_id("Diagnostics.Polls")))
    await until(lambda: seen == [1])
    counts(idle, 2)
    await until(lambda: seen == [1, 2])
    await subscription.delete()


async def _bare_session(plant):
    client = await plant.connect()
    await client.create_session()
    await client.activate_session()
    return client


async def test_a_session_that_returns_on_a_new_connection_misses_nothing(plant, idle):
    old = await _bare_session(plant)
    subscriber = await Subscriber(old).create()
    await subscriber.watch(idle, "Diagnostics.Polls")
    counts(idle, 1)
    lost = (await subscriber.publish()).NotificationMessage.SequenceNumber
    token, clients = _token(old), plant.server.clients
    vanish(old)
    await until(lambda: plant.server.clients < clients)
    counts(idle, 2, 3)
    new = subscriber.client = await plant.connect()
    new.uaclient.protocol.authentication_token, new._policy_ids = token, old._policy_ids
    await ask(new, "ActivateSession", UserIdentityToken=ua.AnonymousIdentityToken("anonymous"))
    again = (await subscriber.ask("Republish", RetransmitSequenceNumber=lost)).NotificationMessage
    assert [data.Value.Value for _, data in subscriber.unpack(again)] == [1]
    assert await subscriber.values() == [2, 3]
    await ask(new, "CloseSession", DeleteSubscriptions=True)


async def test_the_same_user_can_take_a_subscription_over_and_the_old_session_is_told(plant, idle):
    old, new = await plant.log_in("operator"), await plant.log_in("operator")
    subscriber = await Subscriber(old).create()
    await subscriber.watch(idle, "Diagnostics.Polls", "Command.Id")
    counts(idle, 1, 2)
    result = await transfer(new, subscriber, initial=True)
    assert (result.StatusCode.name, result.AvailableSequenceNumbers) == ("Good", [1])
    (notice,) = (await subscriber.publish()).NotificationMessage.NotificationData
    assert notice.Status.name == "GoodSubscriptionTransferred"
    assert await status_of(subscriber.publish()) == "BadNoSubscription"
    subscriber.client = new
    assert await subscriber.drain() == [("Polls", 1), ("Polls", 2), ("Id", 0)]


@pytest.mark.parametrize("delete", [False, True])
async def test_a_closed_session_leaves_its_subscriptions_only_if_it_asks_to(plant, idle, delete):
    subscriber = await Subscriber(await _bare_session(plant)).create()
    await subscriber.watch(idle, "Diagnostics.Polls")
    await ask(subscriber.client, "CloseSession", DeleteSubscriptions=delete)
    counts(idle, 1)
    subscriber.client = plant.client
    status = (await transfer(plant.client, subscriber)).StatusCode.name
    if delete:
        assert (status, idle.view.cells["Diagnostics.Polls"].watchers) == ("BadSubscriptionIdInvalid", ())
    else:
        assert (status, await subscriber.values()) == ("Good", [1])


async def test_subscriptions_left_behind_are_bounded(plant, monkeypatch):
    monkeypatch.setattr(limits, "ORPHANS", 2)
    client = await _bare_session(plant)
    left = [await Subscriber(client).create() for _ in range(4)]
    await ask(client, "CloseSession", DeleteSubscriptions=False)
    statuses = [(await transfer(plant.client, subscriber)).StatusCode.name for subscriber in left]
    assert statuses == ["BadSubscriptionIdInvalid"] * 2 + ["Good"] * 2
