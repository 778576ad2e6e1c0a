"""From a drive to a move: `simulate`, `probe`, `run --trace`, `demo` and the README's walk-through."""

import asyncio
import os
import re
import signal
import sys
from contextlib import AsyncExitStack
from pathlib import Path

import pytest
from asyncua import Client

from gateway.config.loader import parse
from tests.cli.terminal import cli, started
from tests.support.configs import open_server, stepper
from tests.support.daemon import Daemon
from tests.support.peers import free_port
from tests.support.remote import RemoteAxis
from tests.support.waiting import until

README = Path(__file__).parents[2] / "README.md"


@pytest.mark.parametrize(
    ("model", "scheme", "options", "axes"),
    [
        ("SMD34E2", "enip", (), [{}]),
        ("SV160E2", "enip-io", (), [{}]),
        ("X20SM1436", "modbus", ("--slot", 1, "--slot", 3), [{"slot": 1}, {"slot": 3}]),
        ("DCB-274", "serial", ("--address", "B", "--address", "C"), [{"address": "B"}, {"address": "C"}]),
    ],
)
async def test_what_probe_prints_for_a_simulator_is_a_valid_configuration(
    tmp_path, model, scheme, options, axes
):
    link = str(tmp_path / "line") if scheme == "serial" else f"{scheme}://127.0.0.1:{free_port()}"
    async with started("simulate", model, link, *options) as simulator:
        await simulator.prints("Simulating")
        result = await cli("probe", link)
        ended = await simulator.result(signal.SIGINT)
    assert (result.status, result.err, ended.status, ended.err) == (0, "", 0, "")
    found = list(parse(result.out, "plant.toml").axes.values())
    assert [(axis.model, axis.link) for axis in found] == [(model, link)] * len(axes)
    assert [{key: axis.options[key] for key in axes[0]} for axis in found] == axes


async def test_probe_says_when_nothing_answers():
    link = f"modbus://127.0.0.1:{free_port()}"
    assert (await cli("probe", link)).one_line(1).startswith(f"nothing answers at {link}")


async def test_trace_logs_the_words_and_their_meaning_for_the_named_axis_only(tmp_path):
    axes = {"feed": stepper(), "other": stepper("modbus://127.0.0.1:2")}
    async with Daemon(tmp_path, open_server(), axes, "--simulate", "--trace", "feed") as daemon:
        await until(lambda: len(daemon.logged("link up")) == 2)
    lines = daemon.logged("trace")
    assert {line["axis"] for line in lines} == {"feed"}
    assert any(line["raw"] and line["meaning"] for line in lines)


async def home_and_move(axis):
    await axis.sees("Status.Connected", True)
    for step in (("Enable",), ("Home",), ("MoveAbsolute", 20)):
        await axis.do(*step)
    return await axis.read("Status.Position")


async def test_the_demo_homes_and_moves_every_model_and_its_advice_works(tmp_path):
    port = free_port()
    async with started("demo", "--port", port, TMPDIR=str(tmp_path)) as demo:
        await demo.prints("Ctrl-C")
        for advice in re.findall(r"^  (.* call .*)$", demo.out, re.MULTILINE):
            result = await cli(advice, program=("sh", "-c"))
            assert result.status == 0, result
        assert "MoveAbsolute Done at 100.000 mm" in result.out
        async with Client(f"opc.tcp://127.0.0.1:{port}", timeout=60, watchdog_intervall=60) as client:
            others = (RemoteAxis(client, name) for name in ("table", "lift", "gate", "legacy"))
            assert await asyncio.gather(*map(home_and_move, others)) == pytest.approx([20] * 4, abs=0.01)
        assert (await demo.result(signal.SIGINT)).status == 0
    assert list(tmp_path.glob("motion-gateway-demo-*")) == []


async def test_the_walk_through_of_the_readme_runs_as_written(tmp_path):
    """Only the two port numbers are changed, to free ones."""
    section = README.read_text("utf-8").partition("## From a drive to a move\n")[2].partition("\n## ")[0]
    port = str(free_port())
    section = section.replace("5020", str(free_port())).replace("4840", port)
    shell = {
        "program": ("sh", "-c"),
        "cwd": tmp_path,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MOTION_GATEWAY_ENDPOINT": f"opc.tcp://127.0.0.1:{port}",
    }
    printed = ""
    async with AsyncExitStack() as terminals:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
            if language == "toml":
                (tmp_path / "plant.toml").write_text(block)
            for line in block.splitlines() if language == "sh" else ():
                if ready := {"simulate": "Simulating", "run": "link up"}.get(line.split()[1]):
                    terminal = await terminals.enter_async_context(
                        started(f"exec 2>&1; exec {line}", **shell)
                    )
                    await terminal.prints(ready)
                else:
                    result = await cli(line, **shell)
                    assert result.status == 0, (line, result)
                    printed += result.out
    (shown,) = re.findall(r"```text\n(.*?)```", section, re.DOTALL)
    assert shown in printed
