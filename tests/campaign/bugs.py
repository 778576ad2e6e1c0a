"""The gateway with one deliberate bug: `python -m tests.campaign.bugs PROMISE run CONFIG`."""

import sys
from contextlib import suppress
from functools import partialmethod

from gateway.cli.main import main
from gateway.errors import CommandFailed, DriveFault
from gateway.motion.commands import CommandLog
from gateway.motion.core import AxisCore
from gateway.motion.runner import Runner
from gateway.motion.states import Halt, Outcome, State
from gateway.motion.tags import Board
from tests.campaign.judge import Promise


async def repeat_a_move_after_a_reconnect(runner, prepare):
    action, runner._last_action = runner._last_action, None
    if action and action.state is State.DiscreteMotion:
        await runner._driver.prepare()
        with suppress(CommandFailed, DriveFault):
            await action.run()
    await prepare(runner)


def take_an_error_for_done(log, finish, outcome, message):
    finish(log, Outcome.DONE if outcome is Outcome.ERROR else outcome, message)


def forget_a_stop_while_offline(core, stop, *arguments):
    stop(core, *arguments)
    if not core.online:
        core.halt = Halt.NONE


async def disable_on_connecting(runner, prepare):
    await prepare(runner)
    await runner._driver.disable()


def keep_the_last_values(board, hide, status):
    pass


BUGS = {
    Promise.ASKED: (Runner, "_prepare", repeat_a_move_after_a_reconnect),
    Promise.DONE: (CommandLog, "finish", take_an_error_for_done),
    Promise.STOP: (AxisCore, "stop", forget_a_stop_while_offline),
    Promise.TORQUE: (Runner, "_prepare", disable_on_connecting),
    Promise.FRESH: (Board, "hide", keep_the_last_values),
}

if __name__ == "__main__":
    owner, name, bug = BUGS[Promise[sys.argv.pop(1)]]
    setattr(owner, name, partialmethod(bug, getattr(owner, name)))
    main()
