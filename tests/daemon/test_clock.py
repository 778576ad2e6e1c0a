"""The daemon under libfaketime, which steps its wall clock and leaves the monotonic one alone."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.peers import missing
from tests.support.waiting import until


@pytest.mark.parametrize("days", [400, -400])
async def test_a_step_of_the_wall_clock_neither_fires_a_timeout_nor_holds_one_off(cell, tmp_path, days):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None) or missing("libfaketime")
    offset, (drive, feed) = tmp_path / "offset", await cell.drive("feed")
    offset.write_text("+0")
    environment = {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    await cell.start({"feed": feed, "spare": (await cell.drive("spare"))[1]}, environment=environment)
    axis, spare = await cell.enabled("feed"), await cell.enabled("spare")
    move, jog = await axis.call("MoveRelative", 20, 10), await spare.call("Jog", 5)
    await until(lambda: drive.shaft.moving)
    (tmp_path / "next").write_text(f"{days:+}d")
    (tmp_path / "next").replace(offset)

    await spare.ends(jog, "Aborted")
    await axis.ends(move, "Done")
    assert (drive.shaft.position, await axis.read("Diagnostics.Timeouts")) == (8000, 0)
    (position,) = await axis.data_values("Status.Position")
    assert (position.SourceTimestamp - datetime.now(UTC)).days == pytest.approx(days, abs=1)
    drive.wire.silent = True
    await axis.sees("Status.Connected", False)
