"""The history file: restarts, old and new formats, damage, and a disk that is full or hangs."""

import asyncio
import signal
import sqlite3
import struct
import threading
from contextlib import closing
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from gateway.opcua.history import archive, store
from tests.opcua.history.historian import (
    LOST,
    OFFLINE,
    POSITION,
    at,
    events,
    raw,
    read,
    report,
    serving,
    values,
    whole,
)
from tests.opcua.plant import attribute, node, open_client, standard
from tests.support.configs import open_server, stepper
from tests.support.daemon import Daemon
from tests.support.remote import RemoteAxis
from tests.support.waiting import until

SAMPLE = Path(__file__).with_name("format-1.sql")


@pytest.fixture
def warnings():
    with capture_logs() as lines:
        yield lambda: [line["cause"] for line in lines if line["event"] == "history is in trouble"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.sqlite3"


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def saved(path):
    """The bytes of the positions in the file, or none while it is being written."""
    with closing(sqlite3.connect(path, timeout=0)) as db:
        try:
            return b"".join(
                row[0] for row in db.execute("SELECT data FROM blocks WHERE tag = 'Status.Position'")
            )
        except sqlite3.OperationalError:
            return b""


def holds(path, position):
    return struct.pack("<d", position) in saved(path)


async def test_history_survives_a_stop_and_a_kill_with_gaps_marked_and_stays_out_of_the_plants_file(tmp_path):
    path = tmp_path / "state" / "simulated" / "history.sqlite3"
    async with Daemon(tmp_path, open_server(), {"feed": stepper()}, "--simulate") as daemon:
        for position, end in ((11, signal.SIGTERM), (22, signal.SIGKILL)):
            async with open_client(daemon.endpoint) as client:
                feed = RemoteAxis(client, "feed")
                await feed.sees("Status.Connected", True)
                await feed.do("Enable")
                await feed.do("SetPosition", position)
            if end == signal.SIGKILL:
                await until(lambda: holds(path, 22), timeout=60)
            await daemon.end(end)
            await daemon.start()
        async with open_client(daemon.endpoint) as client:
            await RemoteAxis(client, "feed").sees("Status.Connected", True)
            stopped, killed = [OFFLINE, 0, 11, OFFLINE, LOST], [OFFLINE, 0, 22, LOST]
            assert await values(client) == [*stopped, *killed, OFFLINE, 0]
            assert ["SetPosition"] in await whole(client, events("CommandName"), node("feed"))
    assert list((tmp_path / "state").rglob("history*")) == [path]
    assert path.stat().st_mode & 0o077 == 0


async def test_a_file_of_format_1_is_read(tmp_path, path, clock, warnings):
    execute(path, SAMPLE.read_text())
    clock.seconds = 100
    async with serving(tmp_path) as plant:
        span = {"start": at(0), "end": at(50)}
        assert await whole(plant.client, raw(**span)) == [(0, OFFLINE), (1, 1.5), (2, -2.25), (3, LOST)]
        assert await whole(plant.client, raw(**span), node("feed.Status.StateText")) == [
            (0, "Offline"),
            (3, LOST),
        ]
        details = events("Time", "Message", "Severity", "SourceNode", **span)
        assert await whole(plant.client, details, standard("Server")) == [
            [at(2), "Stalled", 700, node("feed")]
        ]
    assert warnings() == []


def overwrite_a_page(path):
    content = bytearray(path.read_bytes())
    content[-4096:] = b"\xff" * 4096
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_text("not a database"), "is damaged; restore it"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged; restore it"),
        (overwrite_a_page, "is damaged; restore it"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "is damaged; restore it"),
        (
            lambda path: execute(path, "PRAGMA user_version = 2"),
            "has format 2 and this version reads 1; upgrade",
        ),
    ],
    ids=["text", "cut short", "a page", "another program's", "newer"],
)
async def test_an_unusable_file_is_named_and_left_alone_and_axes_run(
    tmp_path, path, eager, warnings, spoil, words
):
    execute(path, SAMPLE.read_text())
    spoil(path)
    before = path.read_bytes()
    async with serving(tmp_path, role="operator") as plant:
        live = await plant.simulated_axis()
        await live.do("MoveAbsolute", 2)
        assert live.shaft.position == 800
        (warning,) = await until(warnings)
        assert warning.startswith(f"{path} {words}")
        assert await attribute(plant.client, POSITION, "Historizing") is False
        assert await attribute(plant.client, standard("Server"), "EventNotifier") == 1
        assert (await read(plant.client, raw())).StatusCode.name == "BadHistoryOperationUnsupported"
    assert path.read_bytes() == before


async def test_a_flipped_bit_reads_as_lost_and_never_as_a_position(tmp_path, path, clock, warnings):
    execute(path, SAMPLE.read_text())
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 1.5), struct.pack("<d", -1.5)))
    clock.seconds = 100
    async with serving(tmp_path) as plant:
        assert await values(plant.client) == [LOST, OFFLINE]
    assert warnings() == [f"some records in {path} are damaged, and read as lost"]


async def test_a_full_disk_warns_once_and_loses_only_what_memory_cannot_hold(
    tmp_path, path, clock, eager, warnings, monkeypatch
):
    full, connect = threading.Event(), sqlite3.connect

    def connect_to_a_small_disk(*arguments, **options):
        db = connect(*arguments, **options)
        if full.is_set():
            db.execute("PRAGMA max_page_count = 1")  # which SQLite raises to the file's present size
        return db

    monkeypatch.setattr(sqlite3, "connect", connect_to_a_small_disk)
    monkeypatch.setattr(archive, "BACKLOG_BYTES", 100_000)
    execute(path, SAMPLE.read_text())
    full.set()
    clock.seconds = 100
    async with serving(tmp_path) as plant:
        clock.play(plant.feed, {101 + n / 100: n for n in range(1000)})
        report(plant, "feed", 102, "Stalled")
        await until(warnings)
        assert (await values(plant.client))[-1000:] == list(range(1000))
        clock.play(plant.feed, {200 + n / 100: n for n in range(5001)})
        await until(lambda: len(warnings()) == 2)
        full.clear()
        await until(lambda: holds(path, 5000))
        (_, gap), latest = (await whole(plant.client, raw(at(100), at(300))))[-2:]
        assert (gap, latest) == (LOST, (250, 5000))
        assert await whole(plant.client, events("Message", start=at(101), end=at(103)), node("feed")) == [
            ["Stalled"]
        ]
        told = await whole(plant.client, events("Message"), standard("Server"))
        assert ["History is not being kept in full. The gateway's log has the cause."] in told
    assert warnings() == [
        f"cannot write to {path}: database or disk is full; new records wait in memory",
        f"records were dropped, because {path} did not take them",
    ]


async def test_a_disk_that_hangs_delays_no_poll_and_no_stop(tmp_path, path, eager, warnings, monkeypatch):
    hanging, freed, write = threading.Event(), threading.Event(), store.Store.write

    def hang(*arguments, **options):
        hanging.set()
        freed.wait(200)
        write(*arguments, **options)

    monkeypatch.setattr(store.Store, "write", hang)
    monkeypatch.setattr(archive, "BACKLOG_BYTES", 10_000)
    async with serving(tmp_path, role="operator") as plant:
        plant.exit.callback(freed.set)
        await until(hanging.is_set)
        live = await plant.simulated_axis()
        command = await live.call("MoveVelocity", 1)
        await until(lambda: live.shaft.moving)
        reading = asyncio.create_task(values(await plant.visit(), live.node_id("Status.Position")))
        for number in range(1000):
            plant.feed.publish(Status_Position=float(number))
        await live.polls(5)
        await live.call("Stop")
        await live.ends(command, "Aborted")
        assert not live.shaft.moving
        assert await until(warnings) == [f"records were dropped, because {path} did not take them"]
        assert not reading.done()
        freed.set()
        assert await reading
        assert (await values(plant.client))[-2:] == [LOST, 999]
