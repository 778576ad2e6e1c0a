"""`probe` and the `dcb274` commands, as a user runs them."""

import asyncio
import json
import sys

import pytest

from gateway.config.loader import parse
from gateway.drives.dcb274 import probe
from gateway.drives.dcb274.backup import Backup
from gateway.errors import LinkLost
from gateway.links.address import parse_link

FAST = 5_000_000  # the simulator's pace, so that 2048 bytes take seconds; a pty ignores the port's own
BACKUP = Backup("A", 26, bytes(2048)).to_text()


async def run(*arguments):
    pipe = asyncio.subprocess.PIPE
    command = (sys.executable, "-m", "gateway", *map(str, arguments))
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, stderr=pipe)
    out, err = await process.communicate(b"n\n")
    assert b"Traceback" not in err
    return process.returncode, out.decode(), err.decode()


async def test_probe_prints_tables_that_load_and_changes_nothing(build, tmp_path):
    plant = await build("AXz", baud=19200)
    plant["X"].command("M500")
    status, out, _ = await run("probe", plant.link, "--baud", 19200)
    axes = parse(out, tmp_path / "plant.toml").axes.values()
    assert (status, [(axis.options["address"], axis.options["baud"]) for axis in axes]) == (
        0,
        [("A", 19200), ("X", 19200), ("z", 19200)],
    )
    assert "X: AMS controller, model 26, moving" in out
    assert ([plant[name].writes for name in "AXz"], plant["X"].shaft.moving) == ([0, 1, 0], True)


@pytest.mark.parametrize("line", ["daisy", "buffered"])
async def test_probe_finds_the_names_on_the_other_kinds_of_line(build, line):
    plant = await build("AB", line=line)
    finding = await probe(parse_link(plant.link), 1.0, {"line": line, "baud": 38400})
    assert [(axis.keys["address"], axis.keys["line"]) for axis in finding.axes] == [("A", line), ("B", line)]
    assert plant["A"].writes == 0


async def test_probe_says_so_when_no_name_answers(build):
    plant = await build()
    plant["A"].power(False)
    with pytest.raises(LinkLost, match="no name answers"):
        await probe(parse_link(plant.link), 1.0, {"baud": 38400})


@pytest.mark.parametrize("party_mode", [True, False])
async def test_a_new_controller_is_named_with_one_write(build, party_mode):
    plant = await build(baud=9600)
    plant["A"].party_select = party_mode
    plant["A"].reset()
    assert (await run("dcb274", "name", plant.link, "Q", "--yes"))[0] == 0
    plant["A"].power(True)
    assert (plant["A"].name, plant["A"].flash_writes) == ("Q", 1)


async def test_naming_is_refused_while_two_controllers_answer(build):
    plant = await build("AB", baud=9600)
    status, _, err = await run("dcb274", "name", plant.link, "Q", "--yes")
    assert (status, "connect only one" in err, "\x0e" in plant.heard) == (1, True, False)


@pytest.mark.parametrize(("name", "expected"), [("\x03", 2), ("A\nAR0", 2), ("Q", 1)])
async def test_a_bad_name_or_a_no_puts_nothing_on_the_line(build, name, expected):
    plant = await build()
    assert ((await run("dcb274", "name", plant.link, name))[0], plant.heard) == (expected, "")


async def test_a_backup_restores_to_a_replacement_with_the_fewest_writes(build, tmp_path):
    plant, file = await build("AB", baud=FAST), tmp_path / "a.json"
    old, new = plant["A"].memory.cells, plant["B"].memory.cells
    old[300:305], old[228], old[240] = b"+\x01\x02\x03\x04", 7, 99
    assert (await run("dcb274", "backup", plant.link, "A", file))[0] == 0
    assert (Backup.from_text(file.read_bytes()).memory, plant["A"].writes) == (old, 0)
    status, out, _ = await run("dcb274", "restore", plant.link, "B", file, "--yes")
    assert (status, "6 bytes" in out, plant["B"].flash_writes) == (0, True, 6)
    assert [address for address in range(2048) if old[address] != new[address]] == [228, 247]
    assert "power-up" not in out


async def test_a_restore_warns_of_a_program_that_will_start_by_itself(build, tmp_path):
    plant, file = await build(baud=FAST), tmp_path / "a.json"
    memory = bytearray(plant["A"].memory.cells)
    memory[1600:1605] = b"+\x01\x00\x00\x00"
    file.write_text(Backup("A", 26, bytes(memory)).to_text())
    status, out, _ = await run("dcb274", "restore", plant.link, "A", file, "--yes")
    assert (status, "runs at each power-up" in out, plant["A"].shaft.travel) == (0, True, 0)


async def test_a_backup_never_overwrites_a_file_and_a_damaged_one_is_never_restored(build, tmp_path):
    plant, file = await build(), tmp_path / "a.json"
    file.write_text(damaged := BACKUP.replace("00 00", "00 01", 1))
    assert await run("dcb274", "backup", plant.link, "A", file) == (
        2,
        "",
        f"{file} exists already; name a new file\n",
    )
    status, _, err = await run("dcb274", "restore", plant.link, "A", file, "--yes")
    assert (status, err) == (2, f"{file} is damaged, or is no backup of a DCB-274\n")
    assert (file.read_text(), plant.heard) == (damaged, "")


async def test_a_port_that_a_gateway_holds_is_refused_in_one_line(build, tmp_path):
    plant = await build()
    await plant.ready()
    expected = f"cannot open {plant.link}: another process holds it; stop that one first\n"
    assert await run("dcb274", "backup", plant.link, "A", tmp_path / "a.json") == (1, "", expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({**json.loads(BACKUP), "format": 2}), "upgrade the gateway"),
        *((text, "damaged") for text in ("", "[]", "7", '{"format": 1}', BACKUP[:-200], "[" * 99_999)),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_is_no_backup_of_ours_is_named_as_such(text, cause):
    with pytest.raises(ValueError, match=cause):
        Backup.from_text(text.encode())
