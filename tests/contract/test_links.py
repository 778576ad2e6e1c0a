import pytest

from gateway.sim.wire import Mishap
from tests.support.waiting import until

QUICK = {"timeout_ms": 500}
FROM_THE_DRIVE = ("Status.Position", "Status.Enabled", "Status.Moving", "Status.PositionValid")
OUR_OWN = ("Status.Connected", "Status.State", "Status.StateText", "Command.Busy")


async def turns_bad(rig):
    await rig.sees("Status.Connected", False)
    assert all(value.StatusCode.is_bad() for value in await rig.data_values(*FROM_THE_DRIVE))
    assert await rig.read_all(*OUR_OWN) == [False, 0, "Offline", False]
    assert await rig.read("Diagnostics.LastError")


@pytest.mark.parametrize("kind", ["lose-request", "lose", "delay", "split", "corrupt", "close"])
async def test_a_mishap_on_any_write_of_a_move_moves_the_axis_at_most_once(build, kind):
    rig = await build(QUICK)
    for skip in range(3):
        await rig.ready()
        start, starts = rig.mm, rig.shaft.starts
        rig.drive.wire.mishaps.append(Mishap(kind, "write", skip, seconds=0.8))
        outcome, _ = await rig.outcome(await rig.call("MoveRelative", 3))
        rig.drive.wire.mishaps.clear()
        await rig.online()
        await rig.sees("Status.Moving", False)
        await rig.stays_still()
        assert rig.shaft.starts - starts <= 1
        assert start - 0.01 <= rig.mm <= start + 3.01
        assert outcome == "Error" or (outcome, rig.mm) == ("Done", rig.near(start + 3))


async def test_a_late_reply_is_not_taken_for_the_next_ones(build):
    rig = await build(QUICK)
    await rig.ready()
    rig.drive.wire.mishaps.append(Mishap("delay", seconds=0.8))
    await until(lambda: not rig.drive.wire.mishaps)
    await rig.polls(20)
    await rig.ready()
    await rig.do("MoveAbsolute", 4)
    assert [rig.mm, await rig.read("Status.Position")] == [rig.near(4), rig.near(4)]


async def test_a_silent_drive_turns_bad_and_returns_within_two_seconds_with_nothing_replayed(build):
    rig = await build(QUICK)
    await rig.ready()
    command = await rig.call("MoveRelative", 15)
    await until(lambda: rig.mm > 1)
    rig.drive.wire.silent = True
    assert "unknown" in await rig.ends(command, "Error")
    await turns_bad(rig)
    await rig.refuses("BadNoCommunication", "MoveRelative", 1)
    await until(lambda: not rig.shaft.moving)
    rig.drive.wire.silent = False
    await rig.online(timeout=2)
    assert await rig.read_all("Status.Position", "Status.Fault") == [rig.near(rig.mm), False]
    await rig.stays_still()
    assert (rig.shaft.starts, await rig.read("Diagnostics.Reconnects")) == (1, 1)
    assert rig.shaft.drops == 0 or rig.case.stops_alone


@pytest.mark.cases(where=lambda case: case.heartbeat)
async def test_a_frozen_heartbeat_turns_the_values_bad_until_it_beats_again(rig):
    rig.drive.freeze()
    await turns_bad(rig)
    exchanges = rig.drive.wire.exchanges

    async def asked_again():
        assert await rig.read("Status.Connected") is False
        return rig.drive.wire.exchanges > exchanges + 15

    await rig.wait(asked_again, "further polls")
    rig.drive.freeze(False)
    await rig.online(timeout=2)
    assert rig.shaft.travel == 0


async def test_a_stop_for_a_silent_drive_is_refused_and_still_sent_when_it_returns(build):
    rig = await build(QUICK)
    await rig.ready()
    await rig.call("MoveAbsolute", 290, 5)
    await until(lambda: rig.mm > 1)
    rig.drive.wire.silent = True
    await turns_bad(rig)
    assert (await rig.try_call("Stop"))[0] == "BadNoCommunication"
    rig.drive.wire.silent = False
    await rig.online()
    await rig.stays_still()
    assert rig.mm < 100


async def test_endless_motion_is_stopped_when_a_lost_link_returns(build):
    rig = await build(QUICK)
    await rig.ready()
    command = await rig.call("MoveVelocity", 5)
    await rig.reaches_speed(5)
    rig.drive.wire.silent = True
    await rig.ends(command, "Error")
    rig.drive.wire.silent = False
    await rig.online()
    await rig.stays_still()


async def test_an_axis_waits_for_a_drive_that_is_off_without_slowing_a_live_one(build):
    dead = await build({"timeout_ms": 30_000}, before=lambda rig: setattr(rig.drive.wire, "silent", True))
    live = await build({})
    await live.ready()
    await live.do("MoveAbsolute", 5)
    assert live.mm == live.near(5)
    assert await dead.read_all("Status.StateText", "Status.Position") == ["Offline", "BadNoCommunication"]


async def test_an_axis_out_of_service_is_not_polled_until_it_returns(rig):
    if rig.case.stops_alone:
        await rig.refuses("BadInvalidState", "TakeOutOfService")
        await rig.do("Disable")
    await rig.do("TakeOutOfService")
    assert await rig.read_all("Status.InService", "Status.Position") == [False, "BadOutOfService"]
    await rig.refuses("BadNoCommunication", "Enable")
    polls = await rig.read("Diagnostics.Polls")
    rig.drive.power(False)
    rig.drive.power(True)
    assert await rig.read_all("Diagnostics.Polls", "Diagnostics.LastError") == [polls, ""]
    await rig.do("ReturnToService")
    await rig.ready()
    await rig.do("MoveAbsolute", 1)
    assert rig.mm == rig.near(1)
