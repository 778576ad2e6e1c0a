"""The history of events, read by a client."""

import pytest
from asyncua import ua

from gateway.opcua import limits
from tests.opcua.history.historian import at, compare, content, events, pages, read, report, whole
from tests.opcua.plant import node, standard

SERVER, DEVICE_SET = standard("Server"), ua.NodeId(5001, 3)


async def test_each_notifier_has_the_events_that_reached_it_in_order_either_way(plant, idle):
    other = await plant.idle_axis()
    for second, axis in enumerate([idle.name, other.name, None, idle.name, other.name], 100):
        report(plant, axis, second, str(second))
    for notifier, seconds in (
        (node(idle.name), [100, 103]),
        (DEVICE_SET, [100, 101, 103, 104]),
        (SERVER, [100, 101, 102, 103, 104]),
    ):
        expected = [[str(second), at(second)] for second in seconds]
        forward = events("Message", "Time", start=at(100), end=at(105), count=1)
        assert await pages(plant.client, forward, notifier) == [[one] for one in expected]
        backward = events("Message", "Time", start=at(104), end=at(99), count=2)
        assert await whole(plant.client, backward, notifier) == expected[::-1]


async def test_the_filter_chooses_events_and_fields_and_text_stays_text(plant, idle):
    text = "'); DROP TABLE blocks; -- \0 ü %s ?1"
    for number in range(9):
        report(plant, idle.name, 200, f"{text}{number}", severity=100 * (number + 1))
    span = {"start": at(200), "end": at(201), "count": 2}
    details = events("Message", "Nothing", where=[compare("Severity", "GreaterThan", 650)], **span)
    assert await pages(plant.client, details, node(idle.name)) == [
        [[f"{text}6", None], [f"{text}7", None]],
        [[f"{text}8", None]],
    ]
    details = events("Severity", where=[compare("Message", "Equals", f"{text}1")], **span)
    assert await whole(plant.client, details, node(idle.name)) == [[200]]
    details = events("Severity", where=[compare("Message", "Equals", "' OR 1=1 --")], **span)
    assert (await read(plant.client, details, node(idle.name))).StatusCode.name == "GoodNoData"
    with pytest.raises(ua.uaerrors.BadEventFilterInvalid):
        await read(plant.client, events(), node(idle.name))


async def test_a_search_that_finds_little_answers_in_steps(plant, idle, monkeypatch):
    monkeypatch.setattr(limits, "HISTORY_SCAN", 10)
    for number in range(25):
        report(plant, idle.name, 300 + number, str(number))
    details = events("Message", start=at(300), end=at(400), where=[compare("Message", "Equals", "22")])
    assert await pages(plant.client, details, node(idle.name)) == [[], [], [["22"]]]


async def test_commands_and_alarms_are_recorded(plant, live):
    command = await live.call("MoveAbsolute", 1)
    await live.ends(command, "Done")
    live.drive.wire.silent = True
    await live.sees("Status.Connected", False)
    details = events("CommandName", "Outcome", where=[compare("CommandId", "Equals", command)])
    assert content(await read(plant.client, details, live.node_id())) == [["MoveAbsolute", "Done"]]
    details = events("ConditionName", where=[compare("ActiveState/Id", "Equals", True)])
    assert (await whole(plant.client, details, live.node_id()))[-1] == ["LinkLost"]
    by_asyncua = await plant.client.get_node(live.node_id()).read_event_history()
    assert {event.SourceName for event in by_asyncua} == {live.name}
