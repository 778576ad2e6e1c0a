"""What goes wrong at a cabinet gives one line that says what to do, and the right exit status."""

import os
import pty
import socket
import sys

import pytest

from tests.cli.terminal import GATEWAY, cli
from tests.config.files import EXAMPLE, edited
from tests.support.configs import config_text, open_server, stepper
from tests.support.peers import free_port, program


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


def configured(folder, **server):
    path = folder / "plant.toml"
    path.write_text(config_text(open_server(**server), {"feed": stepper()}))
    return path


def bound_by_permissions():
    """The command line, without the right of root to ignore a file's mode."""
    dropped = "-dac_override,-dac_read_search"
    return (program("setpriv"), "--bounding-set", dropped, *GATEWAY) if os.geteuid() == 0 else GATEWAY


@pytest.mark.parametrize("command", ["check", "run"])
async def test_a_wrong_configuration_exits_with_2_and_names_the_key_the_value_and_the_range(
    tmp_path, command
):
    (tmp_path / "plant.toml").write_text(config_text(open_server(), {"feed": stepper(poll_ms=-7)}))
    line = (await cli(command, "plant.toml", cwd=tmp_path)).one_line(2)
    assert line == "plant.toml:14: axes.feed.poll_ms: -7 is not allowed; use 1 to 10000 ms\n"


async def test_check_prints_the_settings_in_force_and_touches_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as drive:
        (tmp_path / "plant.toml").write_text(edited("5020", str(drive.getsockname()[1])))
        result = await cli("check", tmp_path / "plant.toml")
        drive.setblocking(False)
        with pytest.raises(BlockingIOError):
            drive.accept()
    assert (result.status, result.err) == (0, "")
    assert "deceleration = 200 " in result.out
    assert "# mm/s²" in result.out
    assert [path.name for path in tmp_path.iterdir()] == ["plant.toml"]


async def test_help_and_check_do_not_load_what_is_slow(tmp_path):
    (tmp_path / "plant.toml").write_text(EXAMPLE)
    timed = (sys.executable, "-X", "importtime", *GATEWAY[1:])
    for words, unwanted in (
        (["--help"], ["asyncua", "cryptography", "pydantic", "pymodbus", "structlog"]),
        (["check", tmp_path / "plant.toml"], ["asyncua", "cryptography"]),
    ):
        result = await cli(*words, program=timed)
        loaded = {line.split()[-1] for line in result.err.splitlines()}
        assert (result.status, "typer" in loaded, loaded.intersection(unwanted)) == (0, True, set())


async def test_a_port_in_use(tmp_path, taken_port):
    path = configured(tmp_path, endpoint=f"opc.tcp://127.0.0.1:{taken_port}")
    for words, advice in (
        (("run", path, "--simulate"), "endpoint"),
        (("demo", "--port", taken_port), "--port"),
        (("simulate", "SMD34E2", f"modbus://127.0.0.1:{taken_port}"), "another port"),
    ):
        line = (await cli(*words)).one_line(1)
        assert str(taken_port) in line
        assert advice in line


async def test_a_state_directory_that_cannot_be_written(tmp_path):
    (tmp_path / "state").mkdir(mode=0o500)
    result = await cli("run", configured(tmp_path), "--simulate", program=bound_by_permissions())
    assert "server.state_dir" in result.one_line(1)


async def test_a_serial_port_without_permission():
    ends = pty.openpty()
    try:
        os.fchmod(ends[1], 0)
        result = await cli("probe", os.ttyname(ends[1]), program=bound_by_permissions())
    finally:
        for end in ends:
            os.close(end)
    assert "dialout" in result.one_line(1)


@pytest.mark.parametrize("words", [("status",), ("watch",), ("call", "feed", "Stop")])
async def test_an_unreachable_endpoint(words):
    endpoint = f"opc.tcp://127.0.0.1:{free_port()}"
    line = (await cli(*words, "--endpoint", endpoint)).one_line(1)
    assert endpoint in line
    assert "--endpoint" in line


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("simulate", "SMD34", "modbus://127.0.0.1:1"), 'did you mean "SMD34E2"?'),
        (("simulate", "SMD34E2", "modbus://127.0.0.1:1", "--slot", 1), "--slot does not apply"),
        (("simulate", "DCB-274", __file__), "name a new path"),
        (("simulate", "DCB-274", "socket://127.0.0.1:1", "--address", "AB"), "one letter"),
        (("probe", "127.0.0.1"), "modbus://HOST"),
        (("probe", "socket://127.0.0.1:1", "--baud", 7), "9600"),
        (("status", "--endpoint", "127.0.0.1"), "opc.tcp://"),
        (("status", "--endpoint", "opc.tcp://127.0.0.1:1", "--user", "ann"), "MOTION_GATEWAY_PASSWORD"),
    ],
)
async def test_bad_usage(words, message):
    assert message in (await cli(*words)).one_line(2)
