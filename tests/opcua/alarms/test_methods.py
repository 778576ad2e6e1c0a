"""Acknowledge, AddComment and ConditionRefresh."""

import asyncio
from pathlib import Path

import pytest
from asyncua import ua

from tests.opcua.alarms.screen import ACKNOWLEDGE, CONDITION, MARKS, Screen, acknowledge, call
from tests.opcua.plant import attribute, names, standard
from tests.opcua.test_scada import cue
from tests.support.guarded import audit_records
from tests.support.secure import ROLES
from tests.support.waiting import until

ADD_COMMENT = standard("ConditionType_AddComment")
REFRESH, REFRESH_ITEM = (standard(f"ConditionType_ConditionRefresh{end}") for end in ("", "2"))


@pytest.fixture
async def hot(live, screen):
    """The event that raised an alarm."""
    live.drive.temperature = 92
    return await screen.sees("Temperature", "active listed")


async def audited(plant, file, axis):
    def found():
        records = audit_records(plant.site.state_dir, file)
        return [r for r in records if r.get("axis") == axis.name and "alarm" in r]

    return await until(found)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("method", "event"), [(ACKNOWLEDGE, "acknowledge"), (ADD_COMMENT, "comment")])
async def test_each_role_may_refresh_and_an_observer_may_do_no_more(plant, live, hot, role, method, event):
    client, allowed = await plant.log_in(role), role != "observer"
    screen = await Screen(client, live.name).open()
    assert await attribute(client, method, "UserExecutable") is allowed
    assert await attribute(client, REFRESH, "UserExecutable") is True
    assert await acknowledge(client, hot, "fan", method) == ("Good" if allowed else "BadUserAccessDenied")
    _, latest, _ = await screen.refresh()
    assert latest["AckedState/Id"] is (allowed and method == ACKNOWLEDGE)
    assert (latest["Comment"] or "", latest["ClientUserId"]) == (("fan", role) if allowed else ("", ""))
    (record,) = await audited(plant, "actions" if allowed else "refusals", live)
    said = {"event": event, "text": "fan"} if allowed else {"event": "refused", "text": event}
    assert record.items() >= {"user": role, "address": "127.0.0.1", "alarm": "Temperature", **said}.items()


async def test_any_event_of_this_occurrence_acknowledges_it_once_and_none_of_an_earlier_one(
    live, screen, hot
):
    live.drive.temperature = 40
    cleared = await screen.sees("Temperature", "listed")
    live.drive.temperature = 92
    again = await screen.sees("Temperature", "active listed")
    assert [await acknowledge(live.client, old) for old in (hot, cleared)] == ["BadEventIdUnknown"] * 2
    live.drive.temperature = 40
    await screen.sees("Temperature", "listed")
    assert await acknowledge(live.client, again) == "Good"
    assert await acknowledge(live.client, again) == "BadConditionBranchAlreadyAcked"
    assert await screen.listed() == {}


async def test_a_wrong_acknowledgement_is_refused_and_changes_nothing(live, screen, hot):
    alarm, event_id, text = hot["ConditionId"], hot["EventId"], ua.LocalizedText("x")
    for status, target, *arguments in (
        ("BadArgumentsMissing", alarm, event_id),
        ("BadTooManyArguments", alarm, event_id, text, text),
        ("BadInvalidArgument", alarm, "id", text),
        ("BadInvalidArgument", alarm, event_id, 7),
        ("BadOutOfRange", alarm, event_id, ua.LocalizedText("x" * 501)),
        ("BadEventIdUnknown", alarm, bytes(16), text),
        ("BadNodeIdInvalid", live.node_id(), event_id, text),
        ("BadNodeIdInvalid", live.node_id("Alarms.Stall"), event_id, text),
        ("BadNodeIdInvalid", standard("AcknowledgeableConditionType"), event_id, text),
    ):
        assert await call(live.client, target, ACKNOWLEDGE, *arguments) == status
    assert await screen.alarms() == [hot]


async def test_a_refresh_repeats_the_event_itself_to_the_items_that_hear_its_axis(plant, live, screen, hot):
    def told(events):
        return [(e["item"], MARKS.get(e["EventType"]) or e["EventId"]) for e in events]

    await screen.listen("other", (await plant.idle_axis()).node_id())
    await screen.listen("own", live.node_id())
    own = [("own", "start"), ("own", hot["EventId"]), ("own", "end")]
    assert told(await screen.refresh(screen.item_ids["own"])) == own
    assert told(await screen.refresh(screen.item_ids["other"])) == [("other", "start"), ("other", "end")]
    assert await call(live.client, CONDITION, REFRESH, screen.id) == "Good"

    async def complete():
        return told(await screen.heard())[-8:] == [
            *[("list", what) for _, what in own],
            *[("other", "start"), ("other", "end")],
            *own,
        ]

    await until(complete)


async def test_a_wrong_refresh_is_refused(plant, live, screen):
    await screen.watch(live, "Status.Position")
    for status, method, *arguments in (
        ("BadArgumentsMissing", REFRESH),
        ("BadInvalidArgument", REFRESH, "all"),
        ("BadSubscriptionIdInvalid", REFRESH, 0),
        ("BadArgumentsMissing", REFRESH_ITEM, screen.id),
        ("BadInvalidArgument", REFRESH_ITEM, screen.id, [1]),
        ("BadMonitoredItemIdInvalid", REFRESH_ITEM, screen.id, screen.item_ids["Position"]),
    ):
        assert await call(live.client, CONDITION, method, *arguments) == status
    assert await call(await plant.log_in("engineer"), CONDITION, REFRESH, screen.id) == "BadUserAccessDenied"
    twice = [ua.CallMethodRequest(CONDITION, REFRESH, [ua.Variant(screen.id)])] * 2
    results = await live.client.uaclient.call(twice)
    assert names(result.StatusCode for result in results) == ["Good", "BadRefreshInProgress"]


async def test_asyncuas_own_alarm_subscription_hears_an_alarm(plant, live):
    class Handler(list):
        event_notification = list.append

    subscription = await plant.client.create_subscription(20, heard := Handler())
    await subscription.subscribe_alarms_and_conditions(live.node_id(), standard("AlarmConditionType"))
    live.drive.temperature = 92
    (event,) = await until(lambda: heard)
    assert (event.NodeId, event.ActiveState.Text) == (live.node_id("Alarms.Temperature"), "Active")


async def test_node_opcua_refreshes_hears_and_acknowledges_alarms(plant, live, hot):
    script = Path(__file__).with_name("alarms.js")
    client = asyncio.create_task(plant.site.run_node(script, plant.server.endpoint, "operator", live.name))
    plant.exit.callback(client.cancel)
    await cue(client, live, 1)
    live.drive.trip()
    assert await client == {
        "refreshed": ["Temperature", 500, True, False],
        "raised": ["DriveFault", 900, True, False],
        "statuses": ["Good", "BadConditionBranchAlreadyAcked"],
        "acknowledged": ["DriveFault", 900, True, True],
        "comment": ["called the fitter", "operator"],
    }
    (record,) = await audited(plant, "actions", live)
    assert (record["event"], record["alarm"], record["user"]) == ("acknowledge", "DriveFault", "operator")
