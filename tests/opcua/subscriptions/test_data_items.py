"""Deadbands, sampling, queues and modes of monitored values."""

import pytest
from asyncua import ua

from gateway.motion.tags import Bad
from gateway.opcua import limits
from gateway.opcua.subscriptions import data_items
from tests.opcua.plant import names, node, shown, standard, wanted
from tests.opcua.subscriptions.subscriber import deadband
from tests.support.waiting import until

OVERFLOW = 0x480


def move(axis, *positions):
    for position in positions:
        axis.publish(Status_Position=position if isinstance(position, Bad) else float(position))


@pytest.fixture
def clock(monkeypatch):
    """The items' clock, in seconds. It runs far ahead of the one by which a cycle takes held samples."""
    now = [1e12]
    monkeypatch.setattr(data_items, "monotonic", lambda: now[0])
    return now


async def test_an_item_starts_with_the_present_value_and_then_reports_only_changes(idle, subscriber):
    move(idle, 1)
    await subscriber.monitor("p", idle.node_id("Status.Position"))
    move(idle, 2, 2, 3)
    assert await subscriber.values() == [1, 2, 3]


@pytest.mark.parametrize(
    "band", [deadband("Absolute", 4), deadband("Percent", 1)], ids=["absolute", "percent"]
)
async def test_a_slow_ramp_passes_a_deadband_measured_from_the_last_report(idle, subscriber, band):
    move(idle, 0)
    await subscriber.watch(idle, "Status.Position", filter=band)
    move(idle, *range(1, 13), *range(11, 4, -1))
    assert await subscriber.values() == [5, 10, 5]


@pytest.mark.parametrize("band", [deadband("Absolute", 50), deadband("None_", 0, "Status")])
async def test_a_change_of_status_passes_any_filter(idle, subscriber, band):
    move(idle, 0)
    await subscriber.watch(idle, "Status.Position", filter=band)
    move(idle, 1, Bad.NO_COMMUNICATION, Bad.OUT_OF_SERVICE, 2, 3)
    assert await subscriber.values() == ["BadNoCommunication", "BadOutOfService", 2]


@pytest.mark.parametrize(
    ("tag", "what", "band", "status"),
    [
        ("Status.Position", "Value", deadband("Percent", 101), "BadDeadbandFilterInvalid"),
        ("Status.Position", "Value", deadband("Absolute", -1), "BadDeadbandFilterInvalid"),
        ("Status.Position", "Value", deadband("Absolute", float("nan")), "BadDeadbandFilterInvalid"),
        ("Command.Id", "Value", deadband("Percent", 1), "BadDeadbandFilterInvalid"),
        ("Status.Moving", "Value", deadband("Absolute", 1), "BadFilterNotAllowed"),
        ("Status.Position", "DisplayName", deadband("Absolute", 1), "BadFilterNotAllowed"),
        ("Status.Position", "Value", ua.AggregateFilter(), "BadMonitoredItemFilterUnsupported"),
        ("Status.Nothing", "Value", None, "BadNodeIdUnknown"),
        ("Status", "Value", None, "BadAttributeIdInvalid"),
        ("Status.Moving", "Value", deadband("Percent", 0), "Good"),
    ],
)
async def test_an_item_that_makes_no_sense_is_refused(idle, subscriber, tag, what, band, status):
    result = await subscriber.monitor("x", wanted(idle.node_id(tag), what), filter=band)
    assert result.StatusCode.name == status
    assert len(await subscriber.drain()) == (status == "Good")


@pytest.mark.parametrize(("asked", "revised"), [(0, 1), (1, 1), (7, 7), (10**9, limits.QUEUE_SIZE)])
async def test_the_queue_size_is_revised_as_the_standard_says(idle, subscriber, asked, revised):
    assert (await subscriber.watch(idle, "Status.Position", queue=asked)).RevisedQueueSize == revised


@pytest.mark.parametrize(
    ("queue", "discard_oldest", "expected"),
    [
        (3, True, [(3, OVERFLOW), (4, 0), (5, 0)]),
        (3, False, [(1, 0), (2, 0), (5, OVERFLOW)]),
        (1, True, [(5, 0)]),
        (1, False, [(5, 0)]),
        (5, True, [(n, 0) for n in range(1, 6)]),
    ],
)
async def test_a_full_queue_discards_as_asked_and_marks_the_gap(
    idle, subscriber, queue, discard_oldest, expected
):
    await subscriber.watch(idle, "Status.Position", queue=queue, discard_oldest=discard_oldest)
    move(idle, 1, 2, 3, 4, 5)
    assert [
        (data.Value.Value, data.StatusCode.value) for _, data in await subscriber.drain_data()
    ] == expected


async def test_one_subscribers_overflow_does_not_mark_anothers_value(idle, subscriber):
    await subscriber.monitor("short", idle.node_id("Status.Position"), queue=2)
    await subscriber.monitor("long", idle.node_id("Status.Position"))
    await subscriber.drain()
    move(idle, 1, 2, 3)
    assert [data.StatusCode.value for label, data in await subscriber.drain_data() if label == "long"] == [
        0
    ] * 3


async def test_a_sampling_interval_keeps_the_last_value_of_each_period(idle, subscriber, clock):
    move(idle, 0)
    result = await subscriber.watch(idle, "Status.Position", sampling=1000)
    assert result.RevisedSamplingInterval == 1000
    for position in range(1, 12):
        clock[0] += 0.35
        move(idle, position)
    assert await subscriber.values() == [2, 5, 8]


async def test_the_value_at_rest_arrives_once_its_sampling_interval_has_passed(idle, subscriber):
    move(idle, 0)
    await subscriber.watch(idle, "Status.Position", sampling=100)
    move(idle, *range(1, 50))
    seen = []

    async def arrived():
        seen.extend(await subscriber.values())
        return 49 in seen

    await until(arrived)
    assert len(seen) < 10


async def test_a_dead_link_does_not_wait_for_the_sampling_interval(idle, subscriber):
    move(idle, 0)
    await subscriber.watch(idle, "Status.Position", sampling=3_000_000)
    move(idle, 1, 2, Bad.NO_COMMUNICATION, 3, 4)
    assert await subscriber.values() == [2, "BadNoCommunication", 3]


async def test_a_negative_sampling_interval_means_the_publishing_interval(idle, subscriber):
    assert (await subscriber.watch(idle, "Status.Position", sampling=-1)).RevisedSamplingInterval == 10


async def test_modifying_an_item_changes_its_filter_and_shortens_its_queue(idle, subscriber):
    await subscriber.watch(idle, "Status.Position")
    move(idle, 1, 2, 3, 4)
    assert (
        await subscriber.modify("Position", queue=2, filter=deadband("Absolute", 5))
    ).RevisedQueueSize == 2
    assert await subscriber.values() == [3, 4]
    refused = await subscriber.modify("Position", filter=deadband("Percent", 200))
    assert refused.StatusCode.name == "BadDeadbandFilterInvalid"
    move(idle, 7, 9, 10)
    assert await subscriber.values() == [10]


async def test_a_sampling_item_queues_in_silence_and_a_disabled_one_forgets(idle, subscriber):
    await subscriber.watch(idle, "Status.Position")
    await subscriber.set_mode("Position", "Sampling")
    move(idle, 1, 2)
    assert await subscriber.values() == []
    await subscriber.set_mode("Position", "Reporting")
    assert await subscriber.values() == [1, 2]
    move(idle, 3)
    await subscriber.set_mode("Position", "Disabled")
    move(idle, 4, 5)
    assert await subscriber.values() == []
    await subscriber.set_mode("Position", "Reporting")
    assert await subscriber.values() == [5]


async def test_a_triggering_item_releases_the_items_linked_to_it(idle, subscriber):
    await subscriber.watch(idle, "Status.Moving")
    await subscriber.watch(idle, "Status.Position", mode="Sampling", queue=1)
    moving, position = subscriber.item_ids.values()
    result = await subscriber.ask("SetTriggering", TriggeringItemId=moving, LinksToAdd=[position, 0])
    assert names(result.AddResults) == ["Good", "BadMonitoredItemIdInvalid"]
    move(idle, 1, 2)
    assert await subscriber.drain() == []
    idle.publish(Status_Moving=True)
    assert await subscriber.drain() == [("Moving", True), ("Position", 2)]
    await subscriber.ask("SetTriggering", TriggeringItemId=moving, LinksToRemove=[position])
    idle.publish(Status_Position=3.0, Status_Moving=False)
    assert await subscriber.drain() == [("Moving", False)]


async def test_a_deleted_item_reports_nothing_more_and_stops_listening(idle, subscriber):
    await subscriber.watch(idle, "Status.Velocity")
    idle.publish(Status_Velocity=1.0)
    results = await subscriber.ask(
        "DeleteMonitoredItems", MonitoredItemIds=[subscriber.item_ids["Velocity"]] * 2
    )
    assert names(results) == ["Good", "BadMonitoredItemIdInvalid"]
    assert await subscriber.drain() == []
    assert not idle.view.cells["Status.Velocity"].watchers


@pytest.mark.parametrize("choice", ["Source", "Server", "Both", "Neither"])
async def test_an_item_carries_the_timestamps_that_were_asked_for(idle, subscriber, choice):
    await subscriber.monitor("id", idle.node_id("Command.Id"), timestamps=ua.TimestampsToReturn[choice])
    ((_, data),) = await subscriber.drain_data()
    assert shown(data) == 0
    assert bool(data.SourceTimestamp) == (choice in ("Source", "Both"))
    assert bool(data.ServerTimestamp) == (choice != "Neither")


async def test_the_servers_clock_can_be_monitored(subscriber):
    await subscriber.monitor("clock", standard("Server_ServerStatus_CurrentTime"))
    (first, *_) = await subscriber.values()
    assert (await until(subscriber.values))[-1] > first


async def test_items_outlive_a_reload_and_take_the_new_range(plant, subscriber):
    old = await plant.idle_axis("reloaded", limits=[0, 100])
    move(old, 0)
    await subscriber.watch(old, "Status.Position", filter=deadband("Percent", 10))
    await plant.remove(old)
    assert await subscriber.values() == ["BadNodeIdUnknown"]
    new = await plant.idle_axis("reloaded", limits=[0, 1000])
    move(new, 0, 50, 101)
    assert await subscriber.values() == ["BadNoCommunication", 0, 101]


async def test_a_disabled_item_does_not_keep_the_value_of_an_axis_that_was_replaced(plant, subscriber):
    old = await plant.idle_axis("replaced")
    move(old, 1)
    await subscriber.watch(old, "Status.Position", mode="Disabled")
    await plant.remove(old)
    move(await plant.idle_axis("replaced"), 2)
    await subscriber.set_mode("Position", "Reporting")
    assert await subscriber.values() == [2]


async def test_a_monitored_property_follows_a_reload_and_turns_bad_when_its_axis_goes(plant, subscriber):
    old = await plant.idle_axis("ranged", limits=[0, 100])
    await subscriber.watch(old, "Status.Position.EURange")
    await plant.remove(old)
    assert await until(subscriber.values) == ["BadNodeIdUnknown"]
    await plant.idle_axis("ranged", limits=[0, 200])
    assert await until(subscriber.values) == [ua.Range(0, 200)]
    assert (
        await subscriber.monitor("x", node("never.Status.Position"))
    ).StatusCode.name == "BadNodeIdUnknown"
