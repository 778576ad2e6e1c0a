"""What a client believes as it applies notifications one by one."""

import random

import pytest

from tests.opcua.subscriptions.subscriber import Subscriber
from tests.support.remote import OUTCOMES
from tests.support.waiting import until

TAGS = ("Command.Id", *(f"Command.{outcome}" for outcome in OUTCOMES), "Status.Position")


def run_command(axis, number, outcome):
    """Publishes in the axis's own order, and pauses after each batch. The final position is the id."""
    axis.view.publish({**dict.fromkeys(TAGS[2:5], False), "Command.Busy": True, "Command.Id": number})
    yield
    axis.publish(Status_Position=number - 0.5)
    yield
    axis.publish(Status_Position=float(number))
    axis.view.publish({"Command.Busy": False, f"Command.{outcome}": True})
    yield


def check(state, outcomes):
    for outcome in OUTCOMES[1:]:
        if state[outcome]:
            assert outcomes[state["Id"]] == outcome, state
            assert state["Position"] >= state["Id"], state
    assert sum(state[outcome] for outcome in OUTCOMES) <= 1, state


@pytest.mark.parametrize(
    ("queue", "sampling", "per_message"), [(1, 0, 0), (1, 60_000, 0), (2, 0, 0), (3, 0, 2), (100, 60_000, 0)]
)
async def test_an_outcome_never_shows_with_another_id_or_before_its_position(
    plant, idle, queue, sampling, per_message
):
    chance = random.Random(queue)
    subscriber = await Subscriber(plant.client).create(MaxNotificationsPerPublish=per_message)
    idle.publish(Status_Position=0.0)
    await subscriber.watch(idle, *TAGS, queue=queue, sampling=sampling)
    state, outcomes = {"Id": 0, "Position": 0, **dict.fromkeys(OUTCOMES, False)}, {}

    async def catch_up():
        for label, value in await subscriber.drain():
            state[label] = value
            check(state, outcomes)

    for number in range(1, 150):
        outcomes[number] = chance.choice(("Done", "Done", "Aborted", "Error"))
        for _ in run_command(idle, number, outcomes[number]):
            if chance.random() < 0.15:
                await catch_up()
    await catch_up()
    assert (state["Id"], state["Position"], state[outcomes[149]]) == (149, 149, True)


async def test_a_position_that_drifts_after_done_does_not_let_done_go_first(idle, subscriber):
    idle.publish(Status_Position=0.0)
    await subscriber.watch(idle, "Command.Done", "Status.Position", queue=1)
    idle.publish(Status_Position=10.0, Command_Done=True)
    idle.publish(Status_Position=10.001)
    assert await subscriber.drain() == [("Position", 10.001), ("Done", True)]


async def test_a_real_move_shows_its_final_position_before_done_through_slow_sampling(live, subscriber):
    await subscriber.watch(live, *TAGS, queue=1, sampling=60_000)
    command_id = await live.call("MoveAbsolute", 5)
    state = {"Id": None, "Done": True, "Position": 0}

    async def done():
        for label, value in await subscriber.drain():
            state[label] = value
            if state["Id"] == command_id and state["Done"]:
                return True
        return False

    await until(done)
    assert state["Position"] == 5 == pytest.approx(live.shaft.position / 400)
