"""Health, metrics, logs and systemd's notifications."""

import socket
import time

from gateway.daemon import health
from gateway.daemon.http import serve_http
from gateway.motion import axis as axis_module
from gateway.settings import HttpSettings
from tests.motion.scripted import Script
from tests.support.configs import stepper
from tests.support.http import get, get_now, metrics
from tests.support.peers import free_port
from tests.support.waiting import until


async def test_a_drive_that_is_off_leaves_the_gateway_healthy_and_shows_in_the_metrics(cell):
    port, (_, feed) = free_port(), await cell.drive("feed")
    await cell.start({"feed": feed, "off": stepper(f"modbus://127.0.0.1:{free_port()}")}, http={"port": port})
    axis = await cell.enabled("feed")
    command = await axis.call("MoveVelocity", 5)
    await axis.call("Stop")
    await axis.ends(command, "Aborted")
    await axis.try_call("MoveAbsolute", 1)

    assert [await get(port, path) for path in ("/healthz", "/readyz")] == [(200, "ok\n")] * 2
    assert (await get(port, "/"))[0] == 404
    samples = await metrics(port)
    exact = {
        ("connected", "feed"): 1,
        ("connected", "off"): 0,
        ("reconnects_total", "feed"): 0,
        ("commands_total", "feed", "Enable", "Done"): 1,
        ("commands_total", "feed", "MoveVelocity", "Aborted"): 1,
        ("refusals_total", "feed", "BadInvalidState"): 1,
        ("stop_latency_seconds_count",): 1,
        ("clients",): 1,
    }
    assert {key: samples[key] for key in exact} == exact
    for key in ("polls_total", "round_trip_seconds", "status_age_seconds"):
        assert samples[key, "feed"] > 0
    assert samples["timeouts_total", "off"] > 0
    assert ("loop_lag_seconds_count",) in samples


async def test_a_stalled_poller_or_loop_fails_the_health_check(monkeypatch):
    script, port = Script(), free_port()
    async with script.axis() as bench:
        await bench.online()
        watch = health.Health({"feed": bench.axis})
        with serve_http(HttpSettings(port=port), watch, bytes):
            assert [await get(port, path) for path in ("/healthz", "/readyz")] == [
                (200, "ok\n"),
                (503, "not serving\n"),
            ]
            monkeypatch.setattr(axis_module, "_STALL", 0)
            script.polling.clear()

            async def failing():
                return await get(port, "/healthz") == (503, "the poller of feed has stalled\n")

            await until(failing)
            watch.ready = True
            monkeypatch.setattr(health, "_LOOP_STALL", 0)
            assert get_now(port, "/healthz") == (503, "the event loop has stalled\n")


async def test_systemd_hears_of_readiness_and_gets_its_watchdog(cell, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"motion-gateway-{tmp_path.name}-{time.monotonic_ns()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(30)
        environment = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "30000000"}
        await cell.start({"off": stepper()}, environment=environment)
        assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]


async def test_the_log_has_a_line_for_each_command_and_link_change_and_none_for_a_poll(cell):
    drive, feed = await cell.drive("feed")
    await cell.start({"feed": {**feed, "unit": 'м"м'}})
    axis, daemon = await cell.enabled("feed"), cell.daemon
    await axis.do("MoveRelative", 1.5)
    await until(lambda: len(daemon.logged("command")) == 2)
    line = daemon.logged("command")[1]
    assert [line[key] for key in ("axis", "id", "command", "outcome")] == [
        "feed",
        2,
        'MoveRelative by 1.5 м"м',
        "Done",
    ]
    before = daemon.output
    await axis.polls(10)
    assert daemon.output == before
    drive.power(False)
    await until(lambda: daemon.logged("link down"))
    drive.power(True)
    await until(lambda: len(daemon.logged("link up")) == 2)
