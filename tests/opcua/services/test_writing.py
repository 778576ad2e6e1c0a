"""Commands as tags, judged by the simulated shaft."""

import asyncio

import pytest
from asyncua import ua

from gateway.motion.callers import Caller, Role
from tests.opcua.plant import ask, names, node, standard
from tests.opcua.subscriptions.subscriber import Subscriber
from tests.support.waiting import until


async def finishes(axis, outcome="Done"):
    await axis.ends(await axis.read("Command.Id"), outcome)


async def test_arguments_apply_before_triggers_whatever_their_order(live):
    writes = ("Request.MoveAbsolute", True), ("Request.Position", 4.0), ("Request.Velocity", 8)
    assert await live.write_all(*writes) == ["Good"] * 3
    await finishes(live)
    assert live.shaft.position == pytest.approx(1600)
    assert live.shaft.peak_speed == pytest.approx(8 * 400, rel=0.02)


async def test_each_write_of_true_is_one_call_and_the_gateway_clears_it(plant, live):
    subscriber = await Subscriber(plant.client).create()
    await subscriber.watch(live, "Request.MoveRelative")
    await live.write("Request.Distance", 1)
    for value in (True, False, 1, 0, 1.0):
        assert await live.write("Request.MoveRelative", value) == "Good"
        assert await live.read("Request.MoveRelative") is False
        await finishes(live)
    assert live.shaft.position == pytest.approx(1200)
    assert await subscriber.values() == [True, False] * 3


async def test_a_refusal_is_the_writes_status_and_shows_in_a_tag(live):
    assert await live.write_all(("Request.Position", 310), ("Request.MoveAbsolute", True)) == [
        "Good",
        "BadOutOfRange",
    ]
    refusal = f"{live.name}: MoveAbsolute to 310 mm refused: the soft limits are -100 to 300 mm"
    assert await live.read_all("Command.Refusal", "Request.MoveAbsolute") == [refusal, False]
    assert live.shaft.travel == 0


async def test_a_trigger_does_not_act_on_an_old_argument_whose_new_value_was_refused(live):
    await live.write("Request.Position", 50)
    results = await live.write_all(
        ("Request.Position", "5"), ("Request.MoveAbsolute", True), ("Request.Stop", True)
    )
    assert results == ["BadInvalidArgument", "BadInvalidArgument", "Good"]
    await live.polls(3)
    assert live.shaft.travel == 0


@pytest.mark.parametrize(
    "kind", ["SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64", "Float"]
)
async def test_any_numeric_type_is_taken_and_reads_back_as_the_tags_own(idle, kind):
    tags = {"Request.Position": "Double", "Drive.Config.IdleCurrentPercent": "Int32"}
    assert (
        await idle.write_all(*((tag, ua.Variant(25, ua.VariantType[kind])) for tag in tags)) == ["Good"] * 2
    )
    assert [data.Value for data in await idle.data_values(*tags)] == [
        ua.Variant(25, ua.VariantType[k]) for k in tags.values()
    ]


@pytest.mark.parametrize(
    ("tag", "value", "status"),
    [
        ("Request.Position", [1.0], "BadInvalidArgument"),
        ("Request.Velocity", None, "BadInvalidArgument"),
        ("Request.Position", True, "BadInvalidArgument"),
        ("Request.Position", float("nan"), "BadInvalidArgument"),
        ("Request.Position", 2**53 + 1, "BadOutOfRange"),
        ("Request.Enable", 2, "BadInvalidArgument"),
        ("Request.Enable", [True], "BadInvalidArgument"),
        ("Drive.Config.IdleCurrentPercent", 2.5, "BadInvalidArgument"),
        ("Drive.Config.IdleCurrentPercent", [2], "BadInvalidArgument"),
        (
            "Request.Position",
            ua.DataValue(ua.Variant(1.0), ua.StatusCode(0x8000_0000)),
            "BadWriteNotSupported",
        ),
        ("Status.Position", 1.0, "BadNotWritable"),
        ("Request.Position.EURange", ua.Range(0, 1), "BadNotWritable"),
    ],
)
async def test_a_write_that_would_lose_its_value_changes_nothing_and_spares_the_next(
    idle, tag, value, status
):
    before = await idle.read(tag)
    assert await idle.write_all((tag, value), ("Request.Distance", 3)) == [status, "Good"]
    assert await idle.read_all(tag, "Request.Distance", "Command.Id") == [before, 3, 0]


async def test_nothing_but_the_value_of_a_writable_tag_can_be_written(idle):
    data, position = ua.DataValue(ua.Variant(1.0)), idle.node_id("Request.Position")
    value, name = ua.AttributeIds.Value, ua.AttributeIds.DisplayName
    cases = {
        (position, name, None): "BadNotWritable",
        (position, value, "0"): "BadWriteNotSupported",
        (position, 99, None): "BadAttributeIdInvalid",
        (node("nothing.Request.Position"), value, None): "BadNodeIdUnknown",
        (ua.NodeId("AxisType.Request.Position", 4), value, None): "BadNotWritable",
        (standard("Server_ServerDiagnostics_EnabledFlag"), value, None): "BadNotWritable",
    }
    results = await ask(idle.client, "Write", NodesToWrite=[ua.WriteValue(*case, data) for case in cases])
    assert names(results) == list(cases.values())


async def test_a_write_gets_both_timestamps_from_the_gateway(idle):
    (before,) = await idle.data_values("Request.Position")
    await idle.write("Request.Position", 1)
    (after,) = await idle.data_values("Request.Position")
    assert after.SourceTimestamp == after.ServerTimestamp > before.ServerTimestamp


async def test_anothers_lock_guards_the_arguments_but_not_a_stop(live):
    live.axis.lock_holder = Caller("another", Role.OPERATOR)
    tags = "Request.Position", "Request.Home", "Request.JogPositive", "Request.Stop"
    assert [await live.write(tag, 1) for tag in tags] == ["BadLocked"] * 3 + ["Good"]


async def test_arguments_outlive_a_reload_unless_the_unit_changes(plant):
    axis = await plant.idle_axis("kept")
    await axis.write("Request.Position", 12)
    for unit, expected in (("mm", 12), ("in", 0)):
        await plant.remove(axis)
        axis = await plant.idle_axis("kept", unit=unit)
        assert await axis.read("Request.Position") == expected


@pytest.mark.parametrize(
    ("button", "velocity", "speed"), [("JogPositive", 0, 20), ("JogNegative", -5, -5), ("JogNegative", 5, -5)]
)
async def test_a_jog_button_runs_the_axis_until_it_is_let_go(plant, button, velocity, speed):
    axis = await plant.simulated_axis(jog_timeout_ms=10_000)
    assert await axis.write_all(("Request.Velocity", velocity), (f"Request.{button}", True)) == ["Good"] * 2
    await until(lambda: axis.shaft.velocity == pytest.approx(speed * 400, rel=0.02))
    other = "Request.JogPositive" if speed < 0 else "Request.JogNegative"
    assert await axis.write(other, False) == "Good"
    await axis.polls(3)
    assert await axis.read_all(f"Request.{button}", "Status.StateText") == [True, "ContinuousMotion"]
    assert await axis.write(f"Request.{button}", False) == "Good"
    assert await axis.read_all(f"Request.{button}") == [False]
    assert "stopped by Stop" in await axis.ends(await axis.read("Command.Id"), "Aborted")
    assert not axis.shaft.moving


async def test_a_held_button_is_one_command_and_a_frozen_screen_stops_it(plant):
    axis = await plant.simulated_axis(jog_timeout_ms=1500, velocity=2)
    await axis.write("Request.JogPositive", True)
    command_id = await axis.read("Command.Id")
    await until(lambda: axis.shaft.moving)
    while axis.shaft.position < 4 * 400:  # further than one timeout goes
        assert await axis.write("Request.JogPositive", True) == "Good"
        await asyncio.sleep(0.05)
    await axis.ends(command_id, "Aborted")
    assert (axis.shaft.moving, axis.shaft.starts, await axis.read("Request.JogPositive")) == (False, 1, False)


async def test_a_button_held_through_a_stop_moves_nothing_until_it_is_let_go(plant):
    axis = await plant.simulated_axis(jog_timeout_ms=10_000)
    assert await axis.write_all(("Request.Velocity", 2), ("Request.JogPositive", True)) == ["Good"] * 2
    for _ in range(2):
        assert await axis.write_all(("Request.Velocity", 3), ("Request.JogPositive", True)) == ["Good"] * 2
    await until(lambda: axis.shaft.moving)
    await axis.ends(await axis.call("Stop"), "Aborted")
    assert await axis.write("Request.JogPositive", True) == "BadInvalidState"
    assert "let go" in await axis.read("Command.Refusal")
    await axis.polls(3)
    assert (axis.shaft.moving, axis.shaft.starts) == (False, 1)
    assert [await axis.write("Request.JogPositive", level) for level in (False, True)] == ["Good"] * 2
    await until(lambda: axis.shaft.moving)


async def test_letting_go_of_a_button_late_does_not_stop_the_next_move(plant):
    axis = await plant.simulated_axis(jog_timeout_ms=10_000)
    await axis.write("Request.JogPositive", True)
    await axis.ends(await axis.call("Stop"), "Aborted")
    command_id = await axis.call("MoveAbsolute", 8)
    assert await axis.write("Request.JogPositive", False) == "Good"
    await axis.ends(command_id, "Done")
    assert axis.shaft.position == pytest.approx(3200)


async def test_a_refused_jog_leaves_its_button_clear(plant):
    axis = await plant.simulated_axis(ready=False)
    assert await axis.write("Request.JogPositive", True) == "BadInvalidState"
    assert (await axis.read("Request.JogPositive"), axis.shaft.travel) == (False, 0)
