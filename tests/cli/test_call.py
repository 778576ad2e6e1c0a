"""`call`, judged by the simulated shaft."""

import asyncio
import json
import signal

import pytest

from gateway.cli.arguments import typed
from gateway.cli.calling import carry_out
from gateway.errors import UsageError
from gateway.motion.methods import Argument
from gateway.motion.tags import Type
from tests.cli.terminal import cli, started
from tests.support.waiting import until


def call(cell, axis, method, *words, wait=True):
    return carry_out(cell.login, axis, method, words, wait, as_json=False)


async def test_a_negative_number_is_taken_as_typed_and_wait_ends_with_the_move(cell):
    result = await cli("call", "feed", "moverelative", "-2.5e0", "10", "--wait", "--json", *cell.endpoint)
    assert (result.status, result.err) == (0, "")
    assert (round(cell.shaft.position), cell.shaft.moving) == (-1000, False)
    printed = json.loads(result.out)
    assert (printed["method"], printed["outcome"], printed["position"]) == ("MoveRelative", "Done", -2.5)


async def test_without_wait_the_move_goes_on_and_stop_waits_for_standstill(cell, capsys):
    assert await call(cell, "feed", "MoveAbsolute", "4000", wait=False) == 0
    assert f"accepted as command {cell.feed.values['Command.Id']}" in capsys.readouterr().out
    await until(lambda: cell.shaft.position > 2000)
    assert await call(cell, "feed", "Stop") == 0
    assert not cell.shaft.moving


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
async def test_an_interrupt_ramps_the_axis_down_before_the_command_exits(cell, how):
    async with started("call", "feed", "MoveVelocity", "-10", "--wait", *cell.endpoint) as running:
        await until(lambda: cell.shaft.moving, timeout=90)
        result = await running.result(how)
    assert "MoveVelocity Aborted" in result.one_line(1)
    assert (cell.shaft.moving, cell.shaft.hard_stops, cell.shaft.energised) == (False, 0, True)


async def test_a_second_interrupt_aborts(cell):
    async with started("call", "feed", "MoveVelocity", 80, 200, 2.5, "--wait", *cell.endpoint) as running:
        await until(lambda: cell.shaft.velocity > 30_000, timeout=90)
        running.process.send_signal(signal.SIGINT)
        await until(lambda: cell.feed.values["Status.StateText"] == "Stopping")
        assert (await running.result(signal.SIGINT)).status == 1
    assert (cell.shaft.moving, cell.shaft.hard_stops) == (False, 1)


async def test_a_move_that_a_limit_switch_ends_fails_with_the_cause(cell, capsys):
    cell.shaft.limit_positive_at = 400
    assert await call(cell, "feed", "MoveAbsolute", "50") == 1
    assert "positive limit" in capsys.readouterr().err


async def test_a_move_that_someone_else_stops_is_no_success(cell, capsys):
    waiting = asyncio.create_task(call(cell, "feed", "MoveAbsolute", "4000"))
    await until(lambda: cell.shaft.moving)
    cell.call("Stop")
    assert await waiting == 1
    assert "Aborted" in capsys.readouterr().err


async def test_the_outcome_of_a_later_command_is_never_taken_for_ours(cell, capsys):
    waiting = asyncio.create_task(call(cell, "feed", "MoveVelocity", "5"))
    await until(lambda: cell.shaft.moving)
    cell.call("MoveVelocity", 6)
    assert await waiting == 1
    assert "followed before the outcome was seen" in capsys.readouterr().err


async def test_a_drive_that_goes_silent_in_a_move_gives_no_success(cell, capsys):
    assert await call(cell, "spare", "Enable") == 0
    drive = cell.drives["spare"]
    waiting = asyncio.create_task(call(cell, "spare", "MoveRelative", "4000"))
    await until(lambda: drive.shaft.moving)
    drive.power(False)
    assert await waiting == 1
    assert "unknown" in capsys.readouterr().err


async def test_a_refusal_gives_its_reason_and_nothing_moves(cell, capsys):
    assert await call(cell, "feed", "MoveAbsolute", "6000") == 1
    assert "the soft limits are -5000 to 5000 mm (BadOutOfRange)" in capsys.readouterr().err
    assert await call(cell, "feed", "MoveAbsolute") == 2
    assert "needs Position" in capsys.readouterr().err
    for words, message in (
        (("fed", "Home"), "did you mean feed?"),
        (("feed", "MoveAbsolut", "1"), "did you mean MoveAbsolute?"),
        (("feed", "MoveAbsolute", "1,5"), "decimal comma"),
        (("feed", "MoveAbsolute", "nan"), "finite number"),
        (("feed", "Home", "1"), "no arguments"),
    ):
        with pytest.raises(UsageError, match=message):
            await call(cell, *words)
    assert cell.shaft.starts == 0


async def test_a_misspelt_option_is_not_taken_for_an_argument():
    assert "--wiat" in (await cli("call", "feed", "LoadProgram", "--wiat")).one_line(2)


def test_words_become_the_declared_types():
    declared = [
        Argument("A", "", array=True),
        Argument("B", "", Type.BOOLEAN),
        Argument("C", "", Type.STRING),
    ]
    assert typed("M", declared, ["[0x80, -2.5,3]", "Off", "12"]) == [[128, -2.5, 3], False, "12"]
    with pytest.raises(UsageError, match="an array such as"):
        typed("M", declared, ["1,5"])
