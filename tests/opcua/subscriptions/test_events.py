"""Events travel up the notifiers, through each item's filter."""

import pytest
from asyncua import ua

from gateway.opcua import limits
from gateway.opcua.model import ids
from gateway.opcua.services import slicing
from gateway.opcua.subscriptions.events import Event
from tests.opcua.plant import standard, wanted
from tests.support.waiting import until

BASE, SYSTEM, FAILURE = map(standard, ("BaseEventType", "SystemEventType", "DeviceFailureEventType"))


def field(name, kind=BASE):
    return ua.SimpleAttributeOperand(kind, [ua.QualifiedName(name)], ua.AttributeIds.Value)


def element(operator, *operands):
    operands = [o if isinstance(o, ua.FilterOperand) else ua.LiteralOperand(ua.Variant(o)) for o in operands]
    return ua.ContentFilterElement(ua.FilterOperator[operator], operands)


async def listen(subscriber, label, notifier, *where, select=None, **options):
    chosen = ua.EventFilter(select or [field("Severity")], ua.ContentFilter(list(where)))
    result = await subscriber.monitor(label, wanted(notifier, "EventNotifier"), filter=chosen, **options)
    return result.StatusCode.name


def report(plant, axis, severity, kind=BASE, message=""):
    plant.subscriptions.report(Event.new(kind, axis.node_id(), message, severity), axis.node_id())


async def test_an_axiss_event_reaches_the_axis_the_device_set_and_the_server_but_no_other_axis(
    plant, idle, subscriber
):
    other = await plant.idle_axis()
    notifiers = {
        "axis": idle.node_id(),
        "other": other.node_id(),
        "set": ids.DEVICE_SET,
        "server": ids.SERVER,
    }
    for label, notifier in notifiers.items():
        assert await listen(subscriber, label, notifier) == "Good"
    report(plant, idle, 1)
    plant.subscriptions.report(Event.new(BASE, ids.SERVER, "", 2))
    await subscriber.drain()
    assert subscriber.events == [("axis", [1]), ("set", [1]), ("server", [1]), ("server", [2])]


async def test_a_field_that_the_event_lacks_or_of_another_type_is_null(plant, idle, subscriber):
    select = [field("SourceName"), field("Nothing"), field("Severity", SYSTEM), field("Severity", FAILURE)]
    await listen(subscriber, "e", ids.SERVER, select=select)
    report(plant, idle, 7, SYSTEM)
    await subscriber.drain()
    assert subscriber.events == [("e", [idle.name, None, 7, None])]


@pytest.mark.parametrize(
    ("where", "passed"),
    [
        ([element("OfType", SYSTEM)], [200, 300]),
        ([element("InList", field("EventType"), BASE, FAILURE)], [100, 300]),
        ([element("Between", field("Severity"), 150, 250)], [200]),
        ([element("Like", field("Message"), "%limit_")], [100]),
        ([element("GreaterThan", field("Nothing"), 1)], []),
        ([element("Not", ua.ElementOperand(1)), element("Equals", field("Severity"), 200)], [100, 300]),
        (
            [
                element("And", ua.ElementOperand(1), ua.ElementOperand(2)),
                element("OfType", SYSTEM),
                element("LessThan", field("Severity"), 300),
            ],
            [200],
        ),
    ],
)
async def test_a_where_clause_chooses_the_events(plant, idle, subscriber, where, passed):
    await listen(subscriber, "e", idle.node_id(), *where)
    for severity, kind, message in ((100, BASE, "soft limits"), (200, SYSTEM, "limit"), (300, FAILURE, "")):
        report(plant, idle, severity, kind, message)
    await subscriber.drain()
    assert [fields[0] for _, fields in subscriber.events] == passed


async def test_a_filter_that_cannot_be_applied_is_refused(idle, subscriber):
    axis = idle.node_id()
    assert (
        await listen(subscriber, "loop", axis, element("Not", ua.ElementOperand(0)))
        == "BadEventFilterInvalid"
    )
    assert await listen(subscriber, "count", axis, element("Equals", 1)) == "BadEventFilterInvalid"
    assert await listen(subscriber, "view", axis, element("InView", 1)) == "BadMonitoredItemFilterUnsupported"
    assert await listen(subscriber, "mute", idle.node_id("Status")) == "BadNotReadable"
    unfiltered = await subscriber.monitor("none", wanted(axis, "EventNotifier"))
    assert unfiltered.StatusCode.name == "BadMonitoredItemFilterInvalid"


async def test_a_full_event_queue_says_that_events_were_lost(plant, idle, subscriber):
    await listen(subscriber, "e", idle.node_id(), select=[field("EventType"), field("Severity")], queue=3)
    for severity in range(1, 7):
        report(plant, idle, severity)
    await subscriber.drain()
    lost, *kept = (fields for _, fields in subscriber.events)
    assert (lost[0], kept) == (standard("EventQueueOverflowEventType"), [[BASE, 5], [BASE, 6]])


async def test_events_that_come_faster_than_their_slices_keep_their_order_and_a_loss_is_marked(
    plant, idle, subscriber, monkeypatch
):
    select = [field("EventType"), field("Severity")]
    await listen(subscriber, "e", idle.node_id(), element("GreaterThan", field("Severity"), 1), select=select)
    with monkeypatch.context() as patch:
        patch.setattr(slicing, "_SLICE", 0)  # so the first event uses up its slice, and the rest wait
        for severity in (2, 3, 4, *[1] * (limits.EVENT_QUEUE_SIZE - 2), 5):
            report(plant, idle, severity)

    async def last_came():
        await subscriber.drain()
        return ("e", [BASE, 5]) in subscriber.events

    await until(last_came)
    lost = [standard("EventQueueOverflowEventType"), 500]
    assert [fields for _, fields in subscriber.events] == [[BASE, 2], lost, [BASE, 4], [BASE, 5]]
