"""node-opcua-client, encrypted and logged in as an operator, does what a SCADA does."""

import asyncio
from itertools import pairwise
from pathlib import Path

from tests.support.waiting import until

SCRIPT = Path(__file__).with_name("scada.js")


def scada(plant, scenario, axis, **options):
    run = plant.site.run_node(SCRIPT, plant.server.endpoint, "operator", scenario, axis.name, **options)
    task = asyncio.create_task(run)
    plant.exit.callback(task.cancel)
    return task


async def cue(client, axis, number):
    """Wait until the script asks for the next step."""
    await until(
        lambda: client.done() or axis.view.cells["Request.Distance"].sample.value == number, timeout=120
    )
    assert not client.done(), client.result()


async def test_it_enables_homes_moves_and_stops_an_axis_by_tags_alone(plant):
    axis = await plant.simulated_axis(ready=False)
    result = await scada(plant, "tags", axis)
    assert result["outcomes"] == ["BadInvalidState", "Done", "Done", "Done", "Aborted"]
    assert result["end"] > result["position"] == 12.5
    assert_at_rest_beyond_home(axis, result["end"])


async def test_it_browses_subscribes_homes_moves_and_stops_an_axis_by_methods(plant):
    axis = await plant.simulated_axis(ready=False)
    result = await scada(plant, "methods", axis)
    assert result["outcomes"] == ["Done", "Done", "BadOutOfRange", "Done", "Aborted"]
    moving = [state for state in result["states"] if state != "Standstill"]
    assert moving == ["Disabled", "Homing", "DiscreteMotion", "ContinuousMotion", "Stopping"]
    assert result["arguments"] == ["Position", "Velocity", "Acceleration", "Deceleration"]
    assert_at_rest_beyond_home(axis, result["end"])


def assert_at_rest_beyond_home(axis, millimetres):
    low, high = axis.shaft.home_between
    assert not axis.shaft.moving
    assert low - 40 <= axis.shaft.position - millimetres * 400 <= high + 40


async def test_it_sees_a_slow_ramp_through_a_deadband(plant, live):
    for seen in (await scada(plant, "ramp", live)).values():
        assert len(seen) >= 4
        assert (seen[0], seen[-1] >= 5) == (0, True)
        assert all(later - earlier > 1 for earlier, later in pairwise(seen))


async def test_it_sees_a_dead_link_through_a_deadband(plant, live):
    client = scada(plant, "link", live)
    await cue(client, live, 1)
    live.drive.wire.silent = True
    await cue(client, live, 2)
    live.drive.wire.silent = False
    assert await client == [0, "BadNoCommunication", 0]


async def test_it_gets_every_change_that_it_missed_after_losing_its_connection_and_then_its_session(
    plant, idle
):
    idle.publish(Diagnostics_Polls=0)
    strategy = {"maxRetry": 100, "initialDelay": 50, "maxDelay": 200}
    client = scada(plant, "reconnect", idle, settings={"connectionStrategy": strategy})
    sessions, before = plant.server.services.server.sessions, set(plant.subscriptions._all)
    others = list(sessions)  # the server is shared, and an earlier test's lost session may linger
    for round_, lose_session in ((1, False), (2, True)):
        await cue(client, idle, round_)
        (session,) = (
            s for s in sessions if s.caller.name == "operator" and not any(s is other for other in others)
        )
        connection = session.connection
        if lose_session:
            sessions.end(session, "the test ended it", delete_subscriptions=False)
        connection.close()
        for count in range(10):
            idle.publish(Diagnostics_Polls=round_ * 10 + count)
        assert len(set(plant.subscriptions._all) - before) == 1
    assert list(dict.fromkeys(await client)) == [0, *range(10, 30)]
