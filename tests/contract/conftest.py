"""Every test here runs on each case in `cases/`. One gateway serves them all, with a new axis for each."""

import asyncio
import itertools
from collections import Counter
from contextlib import AsyncExitStack

import pytest
from asyncua import Client

from gateway.config.loader import load
from gateway.daemon.gateway import Gateway
from gateway.motion.commands import Listener
from tests.contract.case import all_cases
from tests.contract.rig import Rig, machine, settings_of
from tests.support.configs import config_text, open_server, stepper

_numbers = itertools.count()


def pytest_generate_tests(metafunc):
    if "case" in metafunc.fixturenames:
        predicates = [mark.kwargs["where"] for mark in metafunc.definition.iter_markers("cases")]
        cases = [case for case in all_cases() if all(predicate(case) for predicate in predicates)]
        metafunc.parametrize("case", cases, ids=[case.id for case in cases])


class Ledger(Listener):
    def __init__(self):
        self.accepted, self.finished, self.crashes = Counter(), Counter(), []

    def command_accepted(self, axis, command):
        self.accepted[axis, command.id, command.accepted_at] += 1

    def command_finished(self, axis, command):
        self.finished[axis, command.id, command.accepted_at] += 1

    def crashed(self, axis, error):
        self.crashes.append(error)


@pytest.fixture(scope="session")
async def gateway(tmp_path_factory):
    path = tmp_path_factory.mktemp("contract") / "gateway.toml"
    path.write_text(config_text(open_server(), {"spare": stepper()}))
    async with Gateway(load(path)) as gateway:
        await gateway.remove_axis("spare")
        yield gateway


@pytest.fixture(scope="session")
async def client(gateway):
    async with Client(gateway.endpoint, timeout=60, watchdog_intervall=60) as client:
        yield client


@pytest.fixture
async def build(case, gateway, client):
    """`await build(keys, ...)` makes one axis for each dict of keys, all on one link, and returns the rigs.

    At the end each command must have had exactly one outcome, no simulator may have seen a violation or
    an unasked write to its flash, and the axes must have left no task behind.
    """
    ledger, rigs = Ledger(), []
    gateway.listeners.append(ledger)

    async def build(*axes, before=None):
        named = {f"axis{next(_numbers)}": keys for keys in axes}
        simulation, tables = await stack.enter_async_context(machine(case, named))
        new = [Rig(client, name, case, simulation.drives[name], keys) for name, keys in tables.items()]
        if before:
            before(*new)
        for settings in settings_of(tables).values():
            await gateway.add_axis(settings)
            stack.push_async_callback(gateway.remove_axis, settings.name)
        rigs.extend(new)
        return new if len(new) > 1 else new[0]

    async with AsyncExitStack() as stack:
        stack.callback(gateway.listeners.remove, ledger)
        yield build
    if ledger.crashes:
        raise ledger.crashes[0]
    assert ledger.finished == ledger.accepted
    assert set(ledger.finished.values()) <= {1}
    assert [rig.drive.flash_writes for rig in rigs] == [0] * len(rigs)
    assert [task for task in asyncio.all_tasks() if task.get_name().startswith("axis")] == []


@pytest.fixture
async def fresh(build):
    """An axis that is online, on a drive as it leaves the factory."""
    rig = await build({})
    await rig.online()
    return rig


@pytest.fixture
async def rig(build):
    """An axis that is enabled, at a valid position of 0."""
    rig = await build({})
    await rig.ready()
    return rig
