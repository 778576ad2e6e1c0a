"""Two screens and one axis."""

import re
from dataclasses import replace
from pathlib import Path
from time import monotonic

import pytest
from asyncua import ua

from gateway.opcua import limits
from tests.opcua.plant import attribute
from tests.support.guarded import audit_records, vanish
from tests.support.secure import ROLES
from tests.support.waiting import until

SHOWN = ("Lock.Locked", "Lock.LockingUser", "Lock.LockingClient")
FREE, HELD = [False, "", ""], [True, "operator", "urn:tests:screen"]


async def lock(axis, method, *arguments):
    """DI's status number, or the name of the status code if the call is not Good."""
    target, values = axis.node_id("Lock"), [ua.Variant(value) for value in arguments]
    request = ua.CallMethodRequest(target, axis.node_id(f"Lock.{method}"), values)
    (result,) = await axis.client.uaclient.call([request])
    return result.OutputArguments[0].Value if result.StatusCode.is_good() else result.StatusCode.name


async def locked_by_an_operator(plant, axis):
    holder = axis.seen_by(await plant.log_in("operator"))
    assert await lock(holder, "InitLock", "changeover") == 0
    return holder


async def story(plant, axis):
    """The audit record of the axis's first lock."""

    def found():
        records = audit_records(plant.site.state_dir, "actions")
        ours = [r for r in records if r.get("axis") == axis.name and r["event"] in ("lock", "unlock")]
        return len(ours) >= 2 and [(r["event"], r["user"], r["text"]) for r in ours[:2]]

    return await until(found)


async def test_only_the_holder_changes_anything_until_it_gives_the_lock_up(plant, live):
    assert await live.read_all(*SHOWN, "Lock.RemainingLockTime") == [*FREE, 0]
    holder, start = await locked_by_an_operator(plant, live), live.shaft.position
    assert await live.read_all(*SHOWN) == HELD
    same_user = live.seen_by(await plant.log_in("operator"))
    for other in (live, same_user):
        for method, *arguments in (("MoveRelative", 1), ("Jog", 1), ("Disable",), ("Reset",)):
            assert await other.try_call(method, *arguments) == ("BadLocked", None)
        for tag in ("Request.Distance", "Request.MoveRelative", "Request.JogPositive"):
            assert await other.write(tag, 1) == "BadLocked"
        assert [await lock(other, method) for method in ("RenewLock", "ExitLock")] == ["BadLocked"] * 2
        assert await lock(other, "InitLock", "") == -1
        assert "InitLock refused: operator@127.0.0.1 holds the lock" in await live.read("Command.Refusal")
    assert await live.write("Drive.Config.MotorCurrent", 1.0) == "BadLocked"
    assert (await live.try_call("TakeOutOfService"))[0] == "BadLocked"
    assert (live.shaft.position, live.shaft.energised) == (start, True)
    await holder.do("MoveRelative", 1)
    assert [await lock(holder, name) for name in ("InitLock", "ExitLock", "ExitLock", "RenewLock")] == [
        -1,
        0,
        -1,
        -1,
    ]
    assert await live.read_all(*SHOWN) == FREE
    await live.do("MoveRelative", 1)
    assert live.shaft.position == pytest.approx(start + 800, abs=1)
    assert await story(plant, live) == [
        ("lock", "operator", "changeover"),
        ("unlock", "operator", "given up"),
    ]


@pytest.mark.parametrize("stop", ["Stop", "Abort", "Request.Stop", "Request.Abort"])
async def test_anybodys_stop_ignores_the_lock(plant, live, stop):
    holder = await locked_by_an_operator(plant, live)
    command = await holder.call("MoveVelocity", 5)
    await until(lambda: live.shaft.moving)
    await (live.write(stop, True) if "." in stop else live.call(stop))
    await live.ends(command, "Aborted")
    assert (live.shaft.moving, await live.read_all(*SHOWN)) == (False, HELD)


@pytest.mark.parametrize("role", ROLES)
async def test_each_role_against_each_method(plant, idle, role):
    axis, denied = idle.seen_by(await plant.log_in(role)), "BadUserAccessDenied"
    own = ("InitLock", "RenewLock", "ExitLock")
    assert [await lock(axis, method) for method in own] == [denied if role == "observer" else 0] * 3
    await locked_by_an_operator(plant, idle)
    assert await lock(axis, "BreakLock") == (0 if role == "engineer" else denied)
    assert await idle.read_all(*SHOWN) == (FREE if role == "engineer" else HELD)
    offered = [
        await attribute(axis.client, axis.node_id(f"Lock.{name}"), "UserExecutable")
        for name in (*own, "BreakLock")
    ]
    assert offered == [role != "observer"] * 3 + [role == "engineer"]


async def test_breaking_a_lock_is_recorded_with_both_names(plant, idle):
    engineer = idle.seen_by(await plant.log_in("engineer"))
    assert await lock(engineer, "BreakLock") == -1
    await locked_by_an_operator(plant, idle)
    assert await lock(engineer, "BreakLock") == 0
    assert (await story(plant, idle))[1] == ("unlock", "engineer", "broken; operator@127.0.0.1 held it")


async def test_a_wrong_call_or_a_read_only_axis_takes_no_lock(plant, idle):
    assert await lock(idle, "InitLock", 7) == "BadInvalidArgument"
    assert await lock(idle, "InitLock", "a", "b") == "BadTooManyArguments"
    assert await idle.read_all(*SHOWN) == FREE
    assert await lock(await plant.idle_axis(read_only=True), "InitLock", "") == "BadNotExecutable"


async def test_it_counts_down_is_renewed_by_its_holders_use_alone_and_lapses(plant, idle, monkeypatch):
    async def remaining():
        return await idle.read("Lock.RemainingLockTime")

    async def falls():
        return await remaining() < 58_900

    async def rises():
        await holder.write("Request.Distance", 1)
        return await remaining() > 59_000

    async def lapses():
        await idle.try_call("Stop")
        await idle.try_call("Enable")
        return await idle.read_all(*SHOWN) == FREE

    assert await plant.client.get_node("ns=3;i=6387").read_value() == 60_000
    holder = await locked_by_an_operator(plant, idle)
    await idle.wait(falls, "the count to fall")
    await idle.wait(rises, "a write to renew it")
    await idle.wait(falls, "the count to fall again")
    renewed = monotonic()
    assert await lock(holder, "RenewLock") == 0
    assert await remaining() >= 59_999 - (monotonic() - renewed) * 1000
    monkeypatch.setattr(limits, "LOCK_S", 1.5)
    await idle.wait(lapses, "the lock to lapse")
    assert monotonic() - renewed >= 1.5
    assert (await story(plant, idle))[1] == ("unlock", "operator", "lapsed")


@pytest.mark.parametrize("polite", [True, False])
async def test_it_ends_with_its_holders_connection_and_no_other(plant, idle, polite):
    other = await plant.idle_axis()
    await locked_by_an_operator(plant, other)
    async with plant.site.connect(plant.server.endpoint, "operator") as client:
        assert await lock(idle.seen_by(client), "InitLock", "") == 0
        if not polite:
            vanish(client)
    assert (await story(plant, idle))[1] == ("unlock", "operator", "ended with its connection")
    assert (await idle.read_all(*SHOWN), await other.read_all(*SHOWN)) == (FREE, HELD)


async def test_it_outlasts_a_reload_unless_the_axis_becomes_read_only(plant, idle):
    holder = await locked_by_an_operator(plant, idle)
    await plant.remove(idle)
    changed = await plant.add(replace(idle.axis.settings, velocity=10))
    assert await changed.read_all(*SHOWN) == HELD
    assert [await who.write("Request.Distance", 1) for who in (changed, holder)] == ["BadLocked", "Good"]
    await plant.remove(changed)
    watched = await plant.add(replace(idle.axis.settings, read_only=True))
    assert await watched.read_all(*SHOWN) == FREE


async def test_node_opcua_killed_while_it_jogs_under_a_lock_leaves_the_axis_standing_and_free(plant, live):
    last_words = re.escape('[0,true,"operator","urn:tests:screen"]')
    with pytest.raises(AssertionError, match=last_words):
        await plant.site.run_node(
            Path(__file__).with_name("locking.js"), plant.server.endpoint, "operator", live.name
        )
    assert (await story(plant, live))[1] == ("unlock", "operator", "ended with its connection")
    await live.ends(await live.read("Command.Id"), "Aborted")
    assert (live.shaft.starts > 0, live.shaft.moving) == (True, False)
    await live.do("MoveRelative", 1)
