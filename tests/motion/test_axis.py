"""What the axis does when a driver or a drive misbehaves. The contract suite covers the rest."""

import asyncio
from dataclasses import replace

import pytest

from gateway.errors import CommandFailed, DriveFault, Reason, Refused
from gateway.motion import common_methods
from gateway.motion.callers import Caller, Role
from gateway.motion.states import Outcome
from tests.motion.scripted import SETTINGS, Script
from tests.support.bench import FakeMemory
from tests.support.waiting import until


@pytest.fixture
def script():
    return Script()


@pytest.fixture
async def axis(script):
    async with script.axis() as axis:
        await axis.online()
        script.called.clear()
        yield axis


async def test_a_client_never_sees_a_new_id_with_an_old_outcome_or_done_before_the_position(script, axis):
    async def move():
        script.set(position=script.status.position + 7)

    script.verbs["move_by"] = move
    shown, pictures = {}, set()

    def watch(changes):
        for name, value in changes.items():
            shown[name] = value
            if shown.get("Command.Done"):
                pictures.add((shown["Command.Id"], shown["Status.Position"]))

    axis.axis.attach(watch)
    for _ in range(3):
        await axis.do("MoveRelative", 7)
    assert pictures == {(1, 7), (2, 14), (3, 21)}


async def test_a_stop_that_fails_is_followed_by_an_abort(script, axis):
    script.hangs("move_by")
    script.raises("stop", DriveFault("it ignored the stop"))
    command = axis.call("MoveRelative", 100)
    axis.call("Stop")
    ended = await axis.outcome(command)
    assert (ended.outcome, ended.message) == (Outcome.ERROR, "it ignored the stop")
    assert (script.called, axis["Status.StateText"]) == (["stop", "abort"], "ErrorStop")


async def test_a_move_that_the_drive_rejects_is_an_error_and_no_fault(script, axis):
    script.raises("move_by", CommandFailed("rejected"))
    assert (await axis.outcome(axis.call("MoveRelative", 100))).outcome is Outcome.ERROR
    assert (script.called, axis["Status.StateText"]) == (["move_by", "stop"], "Standstill")


async def test_a_move_that_never_ends_is_stopped(script, axis, monkeypatch):
    monkeypatch.setattr(common_methods, "move_timeout", lambda distance, profile: 0.01)
    script.hangs("move_by")
    assert "did not finish" in (await axis.outcome(axis.call("MoveRelative", 100))).message
    assert (script.called, axis["Status.StateText"]) == (["move_by", "stop"], "ErrorStop")


async def test_a_move_that_loses_its_enable_is_an_error(script, axis):
    script.hangs("move_by")
    command = axis.call("MoveRelative", 100)
    script.set(enabled=False)
    assert "lost its enable" in (await axis.outcome(command)).message


async def test_a_bug_in_a_driver_ends_the_move_and_stops_the_drive(script, axis):
    script.raises("move_by", KeyError("a bug"))
    assert (await axis.outcome(axis.call("MoveRelative", 100))).outcome is Outcome.ERROR
    await axis.online()
    assert script.called == ["move_by", "stop", "prepare"]
    assert type(axis.crashes.pop()) is KeyError


async def test_reset_is_an_error_while_the_cause_of_the_fault_remains(script, axis):
    script.set(fault="too hot")
    await axis.sees("Status.StateText", "ErrorStop")
    assert "still there: too hot" in (await axis.outcome(axis.call("Reset"))).message
    script.set(fault="")
    await axis.polls(2)
    assert axis["Status.StateText"] == "ErrorStop"
    await axis.do("Reset")
    assert axis["Status.StateText"] == "Standstill"


@pytest.mark.parametrize(
    ("later", "sent"),
    [
        (SETTINGS, ["abort", "prepare"]),
        (replace(SETTINGS, link="modbus://127.0.0.1:2"), ["prepare"]),
        (replace(SETTINGS, read_only=True), ["prepare"]),
    ],
    ids=["same-drive", "other-drive", "read-only"],
)
async def test_a_stop_that_is_owed_outlives_a_restart_and_is_sent_once(script, later, sent):
    memory, script.answering = FakeMemory(), False
    async with script.axis(memory=memory) as axis:
        with pytest.raises(Refused, match="not answering"):
            axis.call("Abort")
    script.answering = True
    for _ in range(2):
        async with script.axis(later, memory) as axis:
            await axis.online()
    assert script.called == [*sent, "prepare"]


async def test_a_lock_keeps_others_out_but_never_from_stopping(script, axis):
    axis.axis.lock_holder = Caller("other", Role.OPERATOR)
    with pytest.raises(Refused) as refusal:
        axis.call("MoveRelative", 1)
    assert refusal.value.reason is Reason.LOCKED
    axis.call("Stop")
    await until(lambda: script.called == ["stop"])


async def test_a_move_that_a_fault_ended_is_an_error_even_if_disable_comes_before_it_stands(script, axis):
    script.hangs("move_by")
    standing = asyncio.Event()
    script.verbs["stop"] = standing.wait
    command = axis.call("MoveRelative", 100)
    script.set(fault="too hot")
    await axis.sees("Status.StateText", "ErrorStop")
    disable = axis.call("Disable")
    standing.set()
    ended = await axis.outcome(command)
    assert (ended.outcome, ended.message) == (Outcome.ERROR, "too hot")
    assert (await axis.outcome(disable)).outcome is Outcome.DONE


async def test_motion_that_is_seen_while_connecting_counts_as_busy_and_is_stopped_at_shutdown(script):
    script.hangs("prepare")
    script.set(moving=True)
    async with script.axis() as axis:
        await axis.polls(1)
        with pytest.raises(Refused, match="the axis is moving"):
            axis.call("TakeOutOfService")
        assert axis.axis.busy
    assert script.called[:2] == ["prepare", "stop"]


@pytest.mark.parametrize("timeout_ms", [50, 10_000])
async def test_a_repeated_jog_does_not_undo_another_s_stop_until_it_pauses_or_lets_go(script, timeout_ms):
    script.hangs("run")
    async with script.axis(replace(SETTINGS, jog_timeout_ms=timeout_ms)) as axis:
        await axis.online()
        command = axis.call("Jog", 100)
        axis.axis.call("Stop", [], Caller("bob", Role.OPERATOR, session="other"))
        await axis.outcome(command)
        if timeout_ms == 50:
            await axis.polls(30)
        else:
            with pytest.raises(Refused, match="let go"):
                axis.call("Jog", 100)
            axis.call("Jog", 0)
        assert axis.call("Jog", 100) == command + 1
