import pytest

from gateway.errors import Reason
from tests.drives.x20.rig import LIMITS, settings
from tests.support.waiting import until


async def under_way(rig, *targets):
    """Returns the command's id, with the others queued before the first target is released."""
    command = rig.call("MoveAbsolute", targets[0])
    await rig.polls(1)
    assert [rig.call("QueueMove", target) for target in targets[1:]] == [command] * (len(targets) - 1)
    return command


@pytest.mark.parametrize("acts_under_stop", [False, True])
async def test_queued_moves_stand_at_each_target_and_are_done_after_the_last(plant, acts_under_stop):
    sent, axis = [], settings()
    rig = await plant.attach(await plant.station(axis), axis, trace=lambda *line: sent.append(line[:2]))
    await rig.ready()
    rig.drive.acts_under_stop = acts_under_stop
    command = await under_way(rig, 3000, 5000, 5000, -1000)
    assert (rig["Status.QueuedMoves"], rig["Status.Target"]) == (3, -1000)
    await rig.ends(command, "Done")
    assert (rig.shaft.position, rig.shaft.travel, rig.shaft.starts) == (-1000, 11_000, 3)
    assert (rig["Status.Position"], rig["Status.QueuedMoves"]) == (-1000, 0)
    assert (sent.count(("sent", "003F")), sent.count(("sent", "001F"))) == (1, 3)  # Change set immediately


@pytest.mark.parametrize("acts_under_stop", [False, True])
@pytest.mark.parametrize("how", ["Stop", "Abort"])
async def test_a_stop_leaves_nothing_queued(plant, how, acts_under_stop):
    rig = await plant.ready()
    rig.drive.acts_under_stop = acts_under_stop
    command = await under_way(rig, 1000, 5_000_000, -9000)
    await until(lambda: rig.shaft.position > 1000)
    rig.call(how)
    rig.refusal(Reason.INVALID_STATE, "QueueMove", 0)
    await rig.ends(command, "Aborted")
    stood = rig.shaft.position
    await rig.do("MoveRelative", 100)
    await rig.stays_still()
    assert (rig.shaft.position, rig.shaft.travel, rig["Status.QueuedMoves"]) == (stood + 100, stood + 100, 0)


async def test_a_lost_link_lets_the_present_move_end_and_starts_no_other(plant):
    rig = await plant.ready()
    command = await under_way(rig, 40_000, -9000)
    await until(lambda: rig.shaft.moving)
    await rig.lose_link()
    assert "unknown" in await rig.ends(command, "Error")
    rig.station.server.accepting = True
    await rig.sees("Status.StateText", "Standstill")
    await rig.stays_still()
    assert (rig.shaft.travel, rig["Status.QueuedMoves"]) == (40_000, 0)


async def test_change_target_drops_the_queue(plant):
    rig = await plant.ready()
    command = await under_way(rig, 5_000_000, -9000)
    await rig.do("ChangeTarget", 2000)
    await rig.ends(command, "Aborted")
    assert (rig.shaft.position, rig.shaft.lowest) == (2000, 0)


async def test_a_queued_move_is_refused_as_any_other_and_the_queue_has_an_end(plant):
    rig = await plant.ready(limits=(-1000, 6e6), drive={"reversing_loop": 400})
    assert "under way" in rig.refusal(Reason.INVALID_STATE, "QueueMove", 10)
    command = await under_way(rig, 5_000_000)
    assert "soft limits are" in rig.refusal(Reason.OUT_OF_RANGE, "QueueMove", -1001)
    assert "reversing loop" in rig.refusal(Reason.OUT_OF_RANGE, "QueueMove", -601)
    for _ in range(32):
        rig.call("QueueMove", -600)
    assert "32 moves are waiting" in rig.refusal(Reason.INVALID_STATE, "QueueMove", 0)
    await until(lambda: rig["Status.Position"])
    await rig.stops(command, "Abort")
    rig.call("MoveRelative", 5_000_000)
    await until(lambda: rig.shaft.moving)
    assert "not valid" in rig.refusal(Reason.INVALID_STATE, "QueueMove", 0)


async def test_a_limit_switch_ends_the_queue(plant):
    rig = await plant.ready(drive=LIMITS)
    rig.shaft.limit_positive_at = 4000
    assert "positive limit switch" in await rig.ends(await under_way(rig, 900_000, 0), "Error")
    await rig.do("Reset")
    await rig.stays_still()
    assert rig.shaft.position == rig.shaft.highest


async def test_a_queued_move_does_not_turn_back_into_a_switch_that_the_drive_has_let_go(plant):
    rig = await plant.ready(drive={**LIMITS, "direction_monitoring": False})
    rig.shaft.limit_positive_at = -5000
    await rig.sees("Status.LimitPositive", True)
    command = await under_way(rig, -2000, -1000)
    assert "limit switch" in rig.refusal(Reason.INVALID_STATE, "QueueMove", 1)
    assert "active limit switch" in await rig.ends(command, "Error")
    assert rig.shaft.position == -2000
