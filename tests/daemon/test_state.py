import json
import re
import signal
import subprocess
import sys

import pytest

from gateway.daemon.state import open_state
from gateway.errors import UserError

# Dies by SIGKILL just before the Nth call into the operating system's file functions.
DYING_WRITER = """
import os, signal, sys
from pathlib import Path
from gateway.files import write_atomically

path, countdown = Path(sys.argv[1]), int(sys.argv[2])

def count(frame, event, function):
    global countdown
    module = event == "c_call" and (function.__module__ or type(function.__self__).__module__)
    if module in ("posix", "io", "_io"):
        countdown -= 1
        if countdown < 0:
            os.kill(os.getpid(), signal.SIGKILL)

sys.setprofile(count)
write_atomically(path, b"new" * 100_000)
sys.setprofile(None)
"""


def test_kill_at_any_point_of_a_write_leaves_the_old_or_the_new_content(tmp_path):
    path, found = tmp_path / "feed.json", []
    for point in range(100):
        path.write_bytes(b"old")
        status = subprocess.run([sys.executable, "-c", DYING_WRITER, path, str(point)]).returncode
        if status == 0:
            break
        assert status == -signal.SIGKILL
        found.append(path.read_bytes())
    assert set(found) == {b"old", b"new" * 100_000}
    assert [file.name for file in tmp_path.iterdir()] == ["feed.json"]


async def test_what_an_axis_keeps_is_there_after_a_restart_and_apart_from_its_simulation(tmp_path):
    with open_state(tmp_path) as state:
        await state.memory("feed").put("words", [1, 2])
        await state.memory("feed", simulated=True).put("words", [3])
    with open_state(tmp_path) as state:
        assert (state.memory("feed").get("words"), state.memory("lift").get("words")) == ([1, 2], None)
    assert json.loads((tmp_path / "axes/feed.json").read_text()) == {"format": 1, "values": {"words": [1, 2]}}


def test_a_second_gateway_is_kept_out_until_the_first_has_gone(tmp_path):
    with open_state(tmp_path), pytest.raises(UserError, match="another gateway"), open_state(tmp_path):
        pass
    with open_state(tmp_path) as state:
        assert state.path == tmp_path


@pytest.mark.parametrize("name", ["format.json", "axes/feed.json"])
@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "is damaged"),
        (b'{"format": 1, "val', "is damaged"),
        (b"\xff\xfe\x00", "is damaged"),
        (b"[" * 100_000, "is damaged"),
        (b'{"format": 1, "values": []}', "is damaged"),
        (b'{"format": 2}', "has format 2 and this version reads 1"),
    ],
    ids=["empty", "cut-short", "binary", "deep", "misshapen", "newer"],
)
def test_a_damaged_or_newer_file_is_named_and_left_alone(tmp_path, name, content, says):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    with pytest.raises(UserError, match=re.escape(f"{path} {says}")), open_state(tmp_path) as state:
        state.memory("feed")
    assert path.read_bytes() == content


def test_a_directory_that_cannot_be_made_says_what_to_do(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match=r"server\.state_dir"), open_state(tmp_path / "file" / "state"):
        pass
