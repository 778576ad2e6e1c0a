"""`status` and `watch`."""

import json
import re
import signal
import tomllib

from gateway.motion.states import State
from tests.cli.terminal import GATEWAY, cli, started
from tests.support.configs import open_server, stepper
from tests.support.daemon import Daemon
from tests.support.waiting import until


async def test_json_has_values_for_a_live_drive_and_nulls_for_a_dead_one(cell):
    cell.call("SetPosition", 12.5)
    cell.drives["spare"].power(False)
    await until(lambda: cell.feed.values["Command.Done"])
    await until(lambda: not cell.gateway.axes["spare"].values["Status.Connected"])
    result = await cli("status", "--json", MOTION_GATEWAY_ENDPOINT=cell.gateway.endpoint)
    feed, spare = json.loads(result.out)["axes"].values()
    assert (feed["state"], feed["position"], feed["unit"]) == ("Standstill", 12.5, "mm")
    assert (feed["command"], feed["outcome"], feed["model"]) == ("SetPosition", "Done", "SMD34E2")
    assert (spare["state"], spare["position"], spare["outcome"]) == ("Offline", None, None)


async def test_the_table_says_it_all_in_80_columns_and_without_colour(cell):
    cell.shaft.limit_negative_at = -400
    cell.call("MoveAbsolute", -50)
    cell.drives["spare"].power(False)
    await until(lambda: cell.feed.values["Status.State"] == State.ErrorStop)
    await until(lambda: not cell.gateway.axes["spare"].values["Status.Connected"])
    result = await cli("status", *cell.endpoint)
    lines = result.out.splitlines()
    assert max(map(len, lines)) <= 80
    assert "\x1b" not in result.out
    assert "2 axes, 1 faulted, 1 offline" in lines[0]
    assert re.fullmatch(r"feed +ErrorStop +(\? )?-1\.\d+ mm +MoveAbsolute Error +[\d.]+ ms *", lines[3])
    assert lines[4].split() == ["spare", "Offline", "-", "-", "down"]
    assert "feed: fault: " in result.out
    assert "spare: link down: " in result.out


async def test_watch_never_shows_a_dead_gateways_readings_and_comes_back_with_it(tmp_path):
    async with (
        Daemon(tmp_path, open_server(), {"feed": stepper()}, "--simulate") as daemon,
        started("watch", "--json", "--endpoint", daemon.endpoint) as watch,
    ):
        await watch.prints('"state": "Disabled"')
        await daemon.end(signal.SIGKILL)
        await watch.prints('"axes": {}, "error"')
        daemon.configure({"other": stepper()})
        await daemon.start()
        await watch.prints('"other"')
        result = await watch.result(signal.SIGINT)
    assert (result.status, result.err) == (0, "")


async def test_a_closed_gateway_shows_its_axes_once_the_client_is_trusted_and_logs_in(tmp_path):
    server = open_server(security=None, anonymous=None)
    async with Daemon(tmp_path, server, {"feed": stepper()}, "--simulate") as daemon:
        add = ("-c", 'echo "correct horse" | "$@"', "sh", *GATEWAY, "user", "add", daemon.path, "ada")
        assert (await cli(*add, "--role", "observer", program=("sh",))).status == 0
        status = ("status", "--endpoint", daemon.endpoint, "--user", "ada")
        refused = await cli(*status, MOTION_GATEWAY_PASSWORD="correct horse")
        (fingerprint,) = re.findall(r"trust accept CONFIG (\w+)", refused.err)
        assert (await cli("trust", "accept", daemon.path, fingerprint)).status == 0
        assert "feed" in (await cli(*status, MOTION_GATEWAY_PASSWORD="correct horse")).out


async def test_odd_text_stays_text_in_the_settings_the_table_and_the_logs(tmp_path):
    unit, description = "[red]\"\u6beb'{0}", 'one\n"two"; DROP TABLE x'
    axes = {"feed": stepper(unit=unit, description=description, limits=[0, 1])}
    async with Daemon(tmp_path, open_server(), axes, "--simulate") as daemon:
        await until(lambda: daemon.logged("link up"))
        refused = await cli("call", "feed", "MoveAbsolute", "5", "--endpoint", daemon.endpoint)
        assert f"5 {unit} refused" in refused.one_line(1)
        assert f" {unit}" in (await cli("status", "--endpoint", daemon.endpoint)).out
        assert unit in (await until(lambda: daemon.logged("refused")))[0]["message"]
    assert all(json.loads(line) for line in daemon.output.splitlines())
    printed = tomllib.loads((await cli("check", daemon.path)).out)["axes"]["feed"]
    assert (printed["unit"], printed["description"]) == (unit, description)
