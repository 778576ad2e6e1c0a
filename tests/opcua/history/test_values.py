"""Raw values, read by a client."""

import random

import pytest
from asyncua import ua

from gateway.motion.tags import Bad
from gateway.opcua import limits
from tests.opcua.history.historian import (
    FAR_AHEAD,
    LONG_AGO,
    LOST,
    OFFLINE,
    UNSET,
    at,
    content,
    events,
    pages,
    raw,
    read,
    read_many,
    serving,
    values,
    whole,
)
from tests.opcua.plant import attribute, names, node, standard
from tests.support.waiting import until

# The cases of Part 11, 4.4, for values at 500, 502, 503, 505 and 506. A negative time is a bound not found.
CASES = [
    (500, 505, 0, True, [500, 502, 503, 505]),
    (500, 505, 0, False, [500, 502, 503]),
    (501, 504, 0, True, [500, 502, 503, 505]),
    (501, 504, 0, False, [502, 503]),
    (505, 500, 0, True, [505, 503, 502, 500]),
    (505, 500, 0, False, [505, 503, 502]),
    (504, 501, 0, True, [505, 503, 502, 500]),
    (504, 501, 0, False, [503, 502]),
    (499, 505, 0, True, [-499, 500, 502, 503, 505]),
    (501, 507, 0, True, [500, 502, 503, 505, 506, -507]),
    (507, 499, 0, True, [-507, 506, 505, 503, 502, 500, -499]),
    (500, None, 3, True, [500, 502, 503]),
    (500, None, 6, True, [500, 502, 503, 505, 506, -507]),
    (500, None, 6, False, [500, 502, 503, 505, 506]),
    (507, None, 6, True, [506, -507]),
    (507, None, 6, False, []),
    (None, 506, 3, False, [506, 505, 503]),
    (None, 506, 6, True, [506, 505, 503, 502, 500, -499]),
    (None, 507, 6, True, [-507, 506, 505, 503, 502, 500]),
    (448, 448, 0, True, [-448, 500]),
    (448, 448, 0, False, []),
    (500, 500, 0, True, [500, 502]),
    (500, 500, 0, False, [500]),
    (501, 501, 0, True, [500, 502]),
    (501, 501, 0, False, []),
    (None, None, 2, True, [506, 505]),
]


@pytest.fixture
async def tag(plant, clock):
    """The position of an axis that was added at time 0, and has since been at N at each second N up to 9."""
    axis = await plant.idle_axis()
    clock.play(axis, {n: n for n in range(1, 10)})
    return axis.node_id("Status.Position")


async def test_ranges_and_bounds_follow_part_11_in_pages_of_any_size(plant, clock):
    clock.seconds = 500
    axis = await plant.idle_axis()
    clock.play(axis, {time: time for time in (502, 503, 505, 506)})
    tag, shows = axis.node_id("Status.Position"), {500: OFFLINE}
    for case in CASES:
        start, end, count, bounds, times = case
        expected = [(t, shows.get(t, t)) if t > 0 else (-t, "BadBoundNotFound") for t in times]
        span = at(start) if start else UNSET, at(end) if end else UNSET
        result = await read(plant.client, raw(*span, count, bounds), tag)
        assert (content(result), result.ContinuationPoint) == (expected, None), case
        assert result.StatusCode.name == ("Good" if times else "GoodNoData")
        for size in (1, 2, 3) if start and end and times else ():
            cut = [expected[i : i + size] for i in range(0, len(expected), size)]
            assert await pages(plant.client, raw(*span, size, bounds), tag) == cut, (case, size)


async def test_a_clock_that_steps_either_way_loses_and_repeats_nothing(tmp_path, clock, eager):
    chance, recorded = random.Random(6), []
    clock.seconds = -(2 * 10**9)  # the axis's first value lies before all that is read
    async with serving(tmp_path) as plant:
        clock.seconds = 0
        for number in range(3000):
            time = clock.seconds + chance.choice([0, 0.25, 0.25, 1])
            if chance.random() < 0.06:
                time = chance.choice([0, 3, 20, 50, 10**9, -(10**8)])
            clock.play(plant.feed, {time: number})
            recorded.append((time, number))
            if number % 500 == 0:  # some are saved meanwhile, and some are not
                await values(plant.client)
        for size in (0, 37):
            assert await whole(plant.client, raw(count=size)) == sorted(recorded)
            assert await whole(plant.client, raw(FAR_AHEAD, LONG_AGO, size)) == sorted(recorded, reverse=True)
    async with serving(tmp_path) as plant:
        for _ in range(20):
            start, end = chance.sample(range(70), 2)
            inside = [r for r in recorded if start <= r[0] < end or end < r[0] <= start]
            found = await whole(plant.client, raw(at(start), at(end), 50))
            assert [r for r in found if r[1] != LOST] == sorted(inside, reverse=end < start)


async def test_a_moving_axis_is_thinned_but_each_place_where_it_stood_is_kept(tmp_path, clock, eager):
    async with serving(tmp_path, interval_ms=100) as plant:
        clock.play(plant.feed, {n / 50: n for n in range(13)})
        clock.play(plant.feed, {1 + n / 50: 100 + n for n in range(3)})  # after a pause
        plant.feed.publish(Status_State=2)  # a move ends, and the next begins at once
        clock.play(plant.feed, {1.06: 103, 1.08: 104, 1.1: Bad.NO_COMMUNICATION, 1.12: 105, 1.14: 106})
        expected = [OFFLINE, 0, 5, 10, 12, 100, 102, 103, 104, OFFLINE, 105]
        assert await values(plant.client) == expected
        clock.seconds = 2

        async def settled():
            return (await whole(plant.client))[len(expected) :]

        assert await until(settled) == [(1.14, 106)]


async def test_a_real_move_and_a_dead_link_are_recorded(plant, live):
    command = await live.call("MoveAbsolute", 10)
    await live.ends(command, "Done")
    live.drive.wire.silent = True
    await live.sees("Status.Connected", False)
    *_, last, gap = positions = await values(plant.client, live.node_id("Status.Position"))
    assert (last, gap) == (live.shaft.position / 400, OFFLINE) == (10, OFFLINE)
    assert positions[1:-1] == sorted(positions[1:-1])
    states = await values(plant.client, live.node_id("Status.StateText"))
    assert states[-3:] == ["DiscreteMotion", "Standstill", "Offline"]
    assert (await values(plant.client, live.node_id("Status.State")))[-3:] == [4, 2, 0]
    assert (await values(plant.client, live.node_id("Command.Name")))[-1] == "MoveAbsolute"
    # asyncua's own call, and a time that it has cut to microseconds
    tag = plant.client.get_node(live.node_id("Command.Id"))
    newest = (await tag.read_raw_history())[0]
    (again,) = await tag.read_raw_history(newest.SourceTimestamp, newest.SourceTimestamp, return_bounds=False)
    assert newest.Value == again.Value == ua.Variant(command, ua.VariantType.UInt32)


async def test_a_continuation_point_serves_once_and_only_its_own_session_and_node(plant, tag):
    details, invalid = raw(count=2), "BadContinuationPointInvalid"

    async def status(client, point, node_id=tag, **options):
        return (await read(client, details, node_id, point, **options)).StatusCode.name

    used, released, moved = (r.ContinuationPoint for r in await read_many(plant.client, details, [tag] * 3))
    assert await status(await plant.visit(), used) == invalid
    assert [await status(plant.client, used), await status(plant.client, used)] == ["Good", invalid]
    assert await status(plant.client, released, release=True) == "Good"
    assert await status(plant.client, released) == invalid
    assert await status(plant.client, moved, node(tag.Identifier.replace("Position", "State"))) == invalid


async def test_continuation_points_are_bounded_and_the_oldest_give_way(plant, tag):
    most = await attribute(
        plant.client, standard("Server_ServerCapabilities_MaxHistoryContinuationPoints"), "Value"
    )
    early = (await read(plant.client, raw(count=1), tag)).ContinuationPoint
    results = await read_many(plant.client, raw(count=1), [tag] * (most + 1))
    assert names(r.StatusCode for r in results) == ["Good"] * most + ["BadNoContinuationPoints"]
    assert (
        await read(plant.client, raw(count=1), tag, early)
    ).StatusCode.name == "BadContinuationPointInvalid"
    assert await pages(plant.client, raw(count=1), tag, results[0].ContinuationPoint) == [
        [(n, n)] for n in range(1, 10)
    ]


async def test_a_large_read_comes_in_bounded_pages(plant, clock):
    axis = await plant.idle_axis()
    clock.play(axis, {n / 4: n for n in range(1, 10_050)})
    tag = axis.node_id("Status.Position")
    most = await attribute(plant.client, standard("HistoryServerCapabilities_MaxReturnDataValues"), "Value")
    assert [len(page) for page in await pages(plant.client, raw(), tag)] == [most, 50]
    assert [len(page) for page in await pages(plant.client, raw(end=UNSET, count=10_020), tag)] == [most, 20]
    results = await read_many(plant.client, raw(), [tag] * 40)
    assert all(result.ContinuationPoint and len(content(result)) > 400 for result in results)
    assert sum(30 * len(content(result)) for result in results) < limits.HISTORY_BYTES


async def test_what_cannot_be_read_is_refused_by_name(plant, tag):
    axis = tag.Identifier.partition(".")[0]
    unsupported = "BadHistoryOperationUnsupported"
    for details, node_id, status in (
        (raw(), node(f"{axis}.Status.Nothing"), "BadNodeIdUnknown"),
        (raw(), node("x'; DROP TABLE blocks; --.Status.Position"), "BadNodeIdUnknown"),
        (raw(), node(f"{axis}.Status.Velocity"), unsupported),
        (raw(), node(axis), unsupported),
        (raw(), standard("Server"), unsupported),
        (events("Time"), tag, unsupported),
        (ua.ReadRawModifiedDetails(True, LONG_AGO, FAR_AHEAD), tag, unsupported),
        (ua.ReadAtTimeDetails([at(1)]), tag, unsupported),
        (ua.ReadProcessedDetails(LONG_AGO, FAR_AHEAD), tag, unsupported),
        (ua.ExtensionObject(), tag, "BadHistoryOperationInvalid"),
    ):
        assert (await read(plant.client, details, node_id)).StatusCode.name == status, (details, node_id)
    with pytest.raises(ua.uaerrors.BadTimestampsToReturnInvalid):
        await read(plant.client, raw(), tag, stamps="Neither")
    (value,) = (await read(plant.client, raw(at(1), at(2)), tag, stamps="Server")).HistoryData.DataValues
    assert (value.Value.Value, value.SourceTimestamp, value.ServerTimestamp) == (1, None, at(1))


@pytest.mark.parametrize("enabled", [True, False])
async def test_the_attributes_say_what_can_be_read(tmp_path, enabled):
    async with serving(tmp_path, enabled=enabled) as plant:
        client, tags = plant.client, [node(f"feed.{path}") for path in plant.feed.view.cells]
        readable = [result.StatusCode.is_good() for result in await read_many(client, raw(), tags)]
        assert sum(readable) == 6 * enabled
        for name, mask in (("Historizing", 1), ("AccessLevel", 4), ("UserAccessLevel", 4)):
            found = await client.uaclient.read_attributes(tags, ua.AttributeIds[name])
            assert [bool(data.Value.Value & mask) for data in found] == readable
        for notifier in (node("feed"), standard("Server"), ua.NodeId(5001, 3)):
            assert await attribute(client, notifier, "EventNotifier") == (5 if enabled else 1)
            assert (await read(client, events("Time"), notifier)).StatusCode.is_good() is enabled
        for name, value in (
            ("AccessHistoryData", enabled),
            ("AccessHistoryEvents", enabled),
            ("DeleteRaw", False),
        ):
            assert (
                await attribute(client, standard(f"HistoryServerCapabilities_{name}Capability"), "Value")
                is value
            )
    assert (tmp_path / "history.sqlite3").exists() is enabled
