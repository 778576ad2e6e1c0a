import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.drives.dcb274 import programs
from gateway.drives.dcb274.commands import COMMANDS, spell
from gateway.errors import Reason, Refused
from gateway.motion.callers import Caller, Role
from gateway.motion.states import Outcome
from gateway.sim.dcb274.line import Glitch
from tests.support.waiting import until

MANUAL_LISTING = (
    "0 O \r\n1 R 10000.00\r\n6 W 0\r\n9 R -10000.00\r\n14 W 0\r\n17 J 1 3\r\n21 R 500.00\r\n26 \r\n"
)
SHUTTLE = "# there and back\r\nV 3000\n+ 100   # out\n\nW 0\nK 5, 6\n-40\nW 0\nA 8\n"


def code(text):
    return [line.partition("#")[0].strip() for line in text.splitlines()]


def test_the_manuals_listing_reads_as_text_that_loads_again():
    listing = programs.parse_listing(MANUAL_LISTING)
    assert code(str(listing)) == ["O 0", "R 10000", "W 0", "R -10000", "W 0", "J 1 3", "R 500"]
    assert (programs.parse(str(listing), 0), listing.end) == (listing.instructions, 26)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("W 0\n+ 10\x1b", "line 2: it holds a control character"),
        ("+ 10 # \x03", "control character"),
        ("+ 10\rBR0", "control character"),
        ("+ 10;B+10", "not one command"),
        ("+ 10 R 5", "not one command"),
        ("+ 1.5", "not one command"),
        ("+ \u0661", "not one command"),
        ("C 1", "not one command"),
        ("P", "cannot be part of a program"),
        ("S", "cannot be part of a program"),
        ("\\ 16 0", "cannot be part of a program"),
        ("K 5", "needs its up and down"),
        ("+ 1 2", "at most"),
        ("V 39", "must be 40 to 36000"),
        ("M -5", "at least 40"),
        ("G 200", "not program memory"),
        ("Z 1", "talk unasked"),
        ("T -8388607 128", "12 characters"),
        ("# nothing", "no instruction"),
        ("+ 1\n" * 39, "may need 196 bytes, and there are 192"),
    ],
)
def test_a_mistake_in_a_program_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        programs.parse(text, 0)


NEAR_MISSES = st.lists(
    st.one_of(
        st.sampled_from([*COMMANDS, *" ,#;.\n\r\t\x1b\x03\x85\u2028"]),
        st.integers(-(2**24), 2**24).map(str),
        st.integers(0, 255).map(" {}".format),
    )
).map("".join)


@given(st.one_of(st.text(), NEAR_MISSES))
def test_any_text_is_refused_or_becomes_single_printable_commands(text):
    try:
        program = programs.parse(text, 256)
    except ValueError as error:
        assert str(error).isprintable()
        return
    for one in program:
        line = spell(one.letter, *one.values)
        assert len(line) <= 12 and line[0] not in "PQSC[\\" and set(line[1:]) <= set("0123456789- ")


@given(st.integers(0, len(MANUAL_LISTING) - 1), st.text(max_size=3))
def test_a_damaged_listing_is_refused_or_read_and_never_crashes(at, damage):
    try:
        listing = programs.parse_listing(MANUAL_LISTING[:at] + damage + MANUAL_LISTING[at + 1 :])
    except ValueError:
        return
    assert len(str(listing).splitlines()) == len(listing.instructions) <= 8


@pytest.mark.parametrize("line", ["party", "daisy"])
@pytest.mark.parametrize("at_once", [False, True], ids=["line-feed-at-the-end", "line-feed-at-once"])
async def test_a_program_is_loaded_read_back_and_run(build, line, at_once):
    plant = await build(line=line)
    drive, axis = plant["A"], await plant.ready()
    drive.go_answers_at_once = at_once
    await axis.do("LoadProgram", SHUTTLE, 300)
    assert (drive.shaft.travel, drive.flash_writes) == (0, 8)
    await axis.do("ReadProgram", 0)
    assert code(axis["Drive.Program.Text"]) == ["+ 1001", "W 100", "- 1000", "W 100", "Z 0", "G 0 0"]
    await axis.do("RunProgram", 300)
    assert (drive.shaft.position, drive.outputs, drive.escapes) == (60, 8, 0)
    assert (axis["Status.Position"], axis["Status.PositionValid"]) == (1060, False)
    await axis.do("MoveRelative", 5)
    assert (drive.registers["K"], drive.registers["V"]) == ((5, 5), (2000,))


async def test_a_program_of_several_pages_is_read_with_no_esc_beside_a_polled_neighbour(build):
    plant = await build("AB")
    axis, _ = await plant.ready("AB")
    text = [f"R {position}" for position in range(45)]
    await axis.do("LoadProgram", "\n".join(text), 256)
    assert (code(axis["Drive.Program.Text"]), plant["A"].escapes, plant["A"].shaft.travel) == (text, 0, 0)


async def test_a_bad_program_and_an_operator_write_nothing(build):
    plant = await build()
    axis = await plant.ready()
    writes = plant["A"].writes
    with pytest.raises(Refused, match="line 3") as refusal:
        axis.call("LoadProgram", "+ 10\nW 0\nB+10\x1b")
    assert refusal.value.reason is Reason.INVALID_ARGUMENT
    with pytest.raises(Refused, match="not program memory"):
        axis.call("LoadProgram", "+ 10", 230)
    for call in (("LoadProgram", ["+ 10"]), ("SaveToFlash", [])):
        with pytest.raises(Refused, match="engineer"):
            axis.axis.call(*call, Caller("olga", Role.OPERATOR))
    await axis.polls(2)
    assert (plant["A"].writes, plant["A"].flash_writes) == (writes, 0)


async def test_a_jump_into_an_instruction_and_a_worn_cell_fail_the_verification(build):
    plant = await build()
    axis = await plant.ready()
    assert "middle of an" in (await axis.outcome(axis.call("LoadProgram", "+ 10\nJ 2 3"))).message
    store = plant["A"].memory.store
    plant["A"].memory.store = lambda address, letter, values: store(address, letter, (values[0] | 4, 0))
    assert "holds + 14 instead of + 10" in (await axis.outcome(axis.call("LoadProgram", "+ 10"))).message


@pytest.mark.parametrize("mishap", ["Stop", "noise", "power"])
async def test_a_load_that_is_cut_short_runs_none_of_the_rest(build, mishap):
    plant = await build("AB", timeout_ms=600)
    drive, (axis, _) = plant["A"], await plant.ready("AB")
    command = axis.call("LoadProgram", "+ 100\n" * 300, 256)
    await until(lambda: drive.flash_writes > 3)
    if mishap == "Stop":
        axis.call("Stop")
    elif mishap == "power":
        drive.power(True)
    else:
        while not drive.escapes:
            plant.line.glitch = Glitch("to-host", "drop", 3)
            await until(lambda: plant.line.glitch is None)
            await axis.polls(15)
    assert (await axis.outcome(command)).outcome is not Outcome.DONE
    await axis.online()
    await axis.polls(3)
    writes = drive.flash_writes
    await axis.polls(3)
    assert (drive.shaft.travel, drive.flash_writes) == (0, writes)
    assert drive.escapes == 0 or mishap != "Stop"


@pytest.mark.parametrize("line", ["party", "daisy"])
@pytest.mark.parametrize("method", ["Stop", "Abort"])
async def test_a_program_that_never_ends_can_be_stopped(build, line, method):
    plant = await build(line=line, timeout_ms=300)
    drive, axis = plant["A"], await plant.ready()
    command = axis.call("RunProgram", 0)
    await until(lambda: drive.shaft.starts == 1 and drive.shaft.velocity > 1000)
    await until(lambda: "stored program" in axis["Status.WarningText"])
    axis.call(method)
    assert (await axis.outcome(command)).outcome is Outcome.ABORTED
    assert (drive.deaf, drive.shaft.moving, axis["Status.StateText"]) == (False, False, "Standstill")
    assert (drive.escapes > 0) == (method == "Abort")


@pytest.mark.parametrize("line", ["party", "daisy"])
async def test_a_power_cycle_in_a_program_is_not_its_end(build, line):
    plant = await build(line=line)
    axis = await plant.ready()
    command = axis.call("RunProgram")
    await until(lambda: plant["A"].shaft.moving)
    plant["A"].power(True)
    assert (await axis.outcome(command)).outcome is Outcome.ERROR


@pytest.mark.parametrize(
    ("names", "keys", "cause"),
    [
        ("AB", {}, "no other axis"),
        ("A", {"limits": (0, 5000)}, "soft limits"),
        ("A", {"line": "buffered"}, "buffered adapter"),
    ],
)
async def test_a_program_that_could_not_be_kept_in_hand_is_refused(build, names, keys, cause):
    plant = await build(names, **keys)
    axes = await plant.ready(names)
    with pytest.raises(Refused, match=cause):
        (axes[0] if len(names) > 1 else axes).call("RunProgram")


async def test_a_listing_is_refused_while_a_neighbour_moves(build):
    plant = await build("AB")
    axis, neighbour = await plant.ready("AB")
    neighbour.call("MoveVelocity", 500)
    await neighbour.sees("Status.Moving", True)
    with pytest.raises(Refused, match="B on this line is moving"):
        axis.call("ReadProgram")


def test_a_text_far_too_long_for_the_memory_is_refused_before_all_of_it_is_read():
    with pytest.raises(ValueError, match="line 2049: the memory holds only 2048 bytes"):
        programs.parse("@\n" * 49_000, 256)
