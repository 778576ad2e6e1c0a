import asyncio
import time

import pytest

from gateway.errors import Reason, Refused
from gateway.motion.settings import HomeSettings
from gateway.motion.states import Outcome
from tests.drives.dcb274.plant import make_ready
from tests.support.bench import ENGINEER, FakeMemory
from tests.support.waiting import until

EVERY_KEY = {
    "resolution": "half",
    "divider": 2,
    "starting_speed": 150,
    "slew_speed": 12_000,
    "ramp_up": 100,
    "ramp_down": 50,
    "jog_slow_speed": 900,
    "jog_fast_speed": 3000,
    "decay_threshold": 25,
    "settling_ms": 250,
    "invert_limits": True,
    "plc_inputs": True,
    "port4_input": True,
    "trip_position": 1000,
    "trip_address": 100,
}


def moves(drive):
    return [text for text in drive.commands if text[0] in "+-RMFG"]


async def test_enable_sends_every_parameter_as_the_manual_spells_it(build):
    plant = await build(drive=EVERY_KEY)
    axis = await plant.start()
    await axis.online()
    assert plant["A"].writes == 0
    await axis.do("Enable")
    expected = [
        "D2",
        "K100 50",
        "B30 100",
        "b25",
        "w25",
        "T1000 100",
        "l25",
        "I300",
        "V24000",
        "Y10 50",
        "H2",
    ]
    assert list(plant["A"].commands) == expected


async def test_what_is_left_out_keeps_the_controllers_value_and_shows_it(build):
    plant = await build(
        drive={"ramp_up": 9, "ramp_down": None, "jog_slow_speed": None, "gentle_limits": True}
    )
    plant["A"].memory.cells[241], plant["A"].memory.cells[227] = 77, 1
    plant["A"].reset()
    axis = await plant.ready()
    assert (axis["Drive.Config.RampDown"], axis["Drive.Config.JogSlowSpeed"]) == (77, 90)
    assert [plant["A"].registers[letter] for letter in "KlH"] == [(9, 77), (33,), (1,)]


async def test_a_divider_slows_nothing_and_a_slow_move_starts_no_faster_than_it_runs(build):
    plant = await build(drive={"divider": 10})
    axis = await plant.ready()
    await axis.do("MoveRelative", 6, 20)
    assert (plant["A"].shaft.position, plant["A"].shaft.peak_speed) == (6, 20)


async def test_the_resolution_is_never_sent_while_the_position_is_valid(build):
    plant = await build(drive={"resolution": "full"})
    axis = await plant.ready()
    await axis.do("MoveRelative", 5)
    await axis.do("Enable")
    await axis.do("MoveRelative", 5)
    assert (plant["A"].shaft.position, axis["Status.PositionValid"]) == (10, True)
    assert list(plant["A"].commands).count("H3") == 1


async def test_apply_config_does_not_energise_a_disabled_motor(build):
    plant = await build()
    axis = await plant.ready()
    await axis.do("Disable")
    axis.axis.stage("run_current_percent", 70, ENGINEER)
    await axis.do("ApplyConfig")
    assert not plant["A"].shaft.energised
    await axis.do("Enable")
    assert plant["A"].registers["Y"] == (10, 70)


@pytest.mark.parametrize("line", ["party", "daisy", "buffered"])
async def test_a_restart_sends_no_reset_no_current_and_no_resolution(build, line):
    plant, memory = await build(line=line, drive={"resolution": "full"}), FakeMemory()
    async with plant.axis(memory=memory) as axis:
        await make_ready(axis)
    drive = plant["A"]
    before = (drive.writes, drive.resets)
    axis = await plant.start(memory=memory)
    await axis.online()
    await axis.polls(3)
    assert (drive.writes, drive.resets, drive.shaft.drops) == (*before, 0)
    shown = [axis[f"Status.{tag}"] for tag in ("Position", "Enabled", "PositionValid")]
    assert shown == [1000, False, False]


async def test_several_axes_move_at_once_and_stop_on_one_leaves_the_others_running(build):
    plant = await build("ABCD")
    axes = await plant.ready("ABCD")
    commands = [axis.call("MoveVelocity", 500) for axis in axes]
    await until(lambda: all(plant[name].shaft.moving for name in "ABCD"))
    axes[1].call("Stop")
    assert (await axes[1].outcome(commands[1])).outcome is Outcome.ABORTED
    assert [plant[name].shaft.moving for name in "ABCD"] == [True, False, True, True]
    assert "\x1b" not in plant.heard


async def test_a_second_move_while_busy_never_reaches_the_wire(build):
    plant = await build()
    axis = await plant.ready()
    axis.call("MoveRelative", 1_000_000)
    await until(lambda: plant["A"].shaft.moving)
    with pytest.raises(Refused) as refusal:
        axis.call("MoveRelative", 77)
    await axis.polls(3)
    assert (refusal.value.reason, moves(plant["A"])) == (Reason.INVALID_STATE, ["+1000000"])


async def test_a_move_is_not_sent_to_a_controller_that_has_just_started_by_itself(build):
    plant = await build(idle_poll_ms=60_000)
    axis = await plant.ready()
    plant["A"].command("+1000000")
    assert "by itself" in (await axis.outcome(axis.call("MoveRelative", 77))).message
    assert moves(plant["A"]) == ["+1000000"]


async def test_rapid_changes_of_speed_wait_for_each_ramp(build):
    plant = await build(drive={"ramp_up": 10, "ramp_down": 10})
    axis = await plant.ready()
    for speed in (4000, 3000, 600, 1500):
        axis.call("MoveVelocity", speed)
        await axis.polls(2)
    await until(lambda: plant["A"].shaft.velocity == 1500)
    assert plant["A"].shaft.starts == 1


async def test_abort_halts_one_axis_alone_where_the_controller_allows(build):
    plant = await build("AB")
    first, second = await plant.ready("AB")
    command, _ = first.call("MoveVelocity", 2000), second.call("MoveVelocity", 2000)
    await until(lambda: plant["A"].shaft.velocity == plant["B"].shaft.velocity == 2000)
    first.call("Abort")
    assert (await first.outcome(command)).outcome is Outcome.ABORTED
    assert (plant["A"].shaft.hard_stops, plant["B"].shaft.moving, plant["B"].escapes) == (1, True, 0)
    assert (first["Status.PositionValid"], second["Status.PositionValid"]) == (False, True)


@pytest.mark.parametrize("line", ["party", "daisy", "buffered"])
async def test_abort_falls_back_on_esc_and_every_axis_that_it_hit_says_so(build, line):
    plant = await build("ABC", line=line)
    plant["A"].selective_abort = False
    aborted, moving, standing = await plant.ready("ABC")
    own, other = aborted.call("MoveVelocity", 2000), moving.call("MoveAbsolute", 1_000_000)
    await until(lambda: plant["A"].shaft.moving and plant["B"].shaft.moving)
    aborted.call("Abort")
    assert (await aborted.outcome(own)).outcome is Outcome.ABORTED
    assert (aborted["Status.StateText"], aborted["Status.PositionValid"]) == ("Standstill", False)
    ended = await moving.outcome(other)
    assert (ended.outcome, "ESC" in ended.message) == (Outcome.ERROR, True)
    assert (moving["Status.StateText"], moving["Status.PositionValid"]) == ("ErrorStop", False)
    await until(lambda: "ESC" in standing["Status.WarningText"])
    assert (standing["Status.PositionValid"], standing["Diagnostics.Escapes"]) == (True, 1)


@pytest.mark.parametrize("gentle", [False, True])
async def test_a_move_that_a_limit_switch_cuts_short_is_an_error(build, gentle):
    plant = await build(drive={"gentle_limits": gentle})
    axis = await plant.ready()
    plant["A"].shaft.limit_positive_at = 300
    ended = await axis.outcome(axis.call("MoveRelative", 5000))
    assert (ended.outcome, ended.message) == (Outcome.ERROR, "the positive limit switch ended the move")
    assert (axis["Drive.Status.LimitA"], axis["Status.PositionValid"]) == (True, False)


async def test_a_move_that_the_stop_input_cuts_short_is_an_error(build):
    plant = await build()
    axis = await plant.ready()
    command = axis.call("MoveRelative", 1_000_000)
    await until(lambda: plant["A"].shaft.position > 10)
    plant["A"].soft_stop()
    assert "ended early" in (await axis.outcome(command)).message


@pytest.mark.parametrize("line", ["party", "daisy"])
async def test_a_power_cycle_that_no_poll_overlaps_is_noticed_before_the_next_move(build, line):
    plant = await build(line=line, idle_poll_ms=60_000)
    axis = await plant.ready()
    plant["A"].power(True)
    await until(lambda: time.monotonic() > plant["A"].awake_at)
    ended = await axis.outcome(axis.call("MoveAbsolute", 1200))
    assert (ended.outcome, plant["A"].shaft.travel) == (Outcome.ERROR, 0)
    await axis.sees("Status.StateText", "Disabled")
    assert not axis["Status.PositionValid"]


@pytest.mark.parametrize("line", ["party", "daisy"])
@pytest.mark.parametrize("replies", [1, 2, 3])
async def test_a_power_cycle_inside_the_reading_before_a_move_is_an_error_and_no_longer_move(
    build, line, replies
):
    plant, left = await build("AB", line=line), 0

    def trace(direction, *_):
        nonlocal left
        left -= direction == "received"
        if direction == "received" and not left:
            for name in "AB":
                plant[name].power(True)

    axis, _ = await plant.ready(trace=trace, idle_poll_ms=60_000), await plant.start("B")
    left = replies
    ended = await axis.outcome(axis.call("MoveAbsolute", 1200))
    assert ended.outcome is Outcome.ERROR
    # After the last reply, the power can be back before the controller misses a character.
    assert plant["A"].shaft.travel in ((0, 200) if replies == 3 else (0,))
    await axis.sees("Status.PositionValid", False)


async def test_a_move_that_starts_from_a_counter_reset_unseen_is_stopped(build):
    plant = await build()

    def trace(direction, raw, _):
        if direction == "sent" and raw.startswith("AM"):
            plant["A"]._indexer.counter = 0

    axis = await plant.ready(trace=trace)
    await axis.do("SetPosition", 500_000)
    ended = await axis.outcome(axis.call("MoveVelocity", 500))
    assert (ended.outcome, "counter jumped" in ended.message) == (Outcome.ERROR, True)
    assert (plant["A"].shaft.moving, axis["Status.PositionValid"], axis["Status.Enabled"]) == (False,) * 3


async def test_a_power_cycle_in_a_move_to_zero_is_not_taken_for_its_end(build):
    plant = await build()
    axis = await plant.ready()
    await axis.do("SetPosition", 500_000)
    command = axis.call("MoveAbsolute", 0)
    await until(lambda: plant["A"].shaft.moving)
    plant["A"].power(True)
    assert (await axis.outcome(command)).outcome is Outcome.ERROR


async def test_a_short_silence_at_zero_counts_as_a_power_cycle(build):
    plant = await build(timeout_ms=900)
    axis = await plant.ready()
    await axis.do("SetPosition", 0)
    plant["A"].power(False)
    calls = plant.heard.count("A")
    await until(lambda: plant.heard.count("A") > calls)
    plant["A"].power(True)
    await axis.sees("Status.StateText", "Disabled")


async def test_a_move_across_the_counters_wrap_is_done(build):
    plant = await build()
    axis = await plant.ready()
    await axis.do("SetPosition", 8_388_600)
    await axis.do("MoveRelative", 20)
    assert (plant["A"].shaft.position, axis["Drive.Status.Counter"]) == (20, -8_388_596)


@pytest.mark.parametrize("direction", ["negative", "positive"])
@pytest.mark.parametrize("contact", ["normally-open", "normally-closed"])
async def test_homing_goes_the_configured_way_with_either_contact(build, contact, direction):
    plant = await build(drive={"home_switch": contact}, home=HomeSettings(direction=direction, position=40))
    shaft, way = plant["A"].shaft, 1 if direction == "positive" else -1
    shaft.home_between = tuple(sorted((way * 100, way * 400)))
    axis = await plant.ready()
    await axis.do("Home")
    assert shaft.position == pytest.approx(way * 100, abs=2)
    assert (axis["Status.Position"], axis["Status.PositionValid"]) == (40, True)


async def test_homing_that_the_stop_input_ends_is_not_done(build):
    plant = await build()
    plant["A"].shaft.home_between = (-9e6, -8e6)
    axis = await plant.ready()
    command = axis.call("Home")
    await until(lambda: plant["A"].shaft.moving)
    plant["A"].soft_stop()
    assert "no edge of the home switch" in (await axis.outcome(command)).message
    assert not axis["Status.PositionValid"]


async def test_the_inputs_are_tags_and_set_output_leaves_the_other_port_alone(build):
    plant = await build()
    axis = await plant.ready()
    plant["A"].inputs, plant["A"].jog_inputs = 5, 128
    for port, value, expected in ((4, True, 8), (5, True, 24), (4, False, 16)):
        await axis.do("SetOutput", port, value)
        assert plant["A"].outputs == expected
    await axis.sees("Drive.Status.JogSpeed", True)
    assert [axis[f"Drive.Status.Port{port}"] for port in range(1, 6)] == [True, False, True, False, True]
    assert (axis["Drive.Status.Word0"], axis["Drive.Command.Line"]) == (21, "A16")
    with pytest.raises(Refused, match="must be 4 to 5"):
        axis.call("SetOutput", 3, True)


async def test_the_eeprom_is_written_by_save_to_flash_and_by_nothing_routine(build):
    plant = await build(drive={"resolution": "full"})
    axis = await plant.ready()
    for call in (
        ("MoveRelative", 10),
        ("SetOutput", 4, True),
        ("ReadProgram",),
        ("Disable",),
        ("ApplyConfig",),
    ):
        await axis.do(*call)
    with pytest.raises(Refused, match="Enable"):
        axis.call("SaveToFlash")
    assert plant["A"].flash_writes == 0
    await axis.do("Enable")
    await axis.do("SaveToFlash")
    assert (plant["A"].flash_writes, plant["A"].memory.load()["Y"]) == (1, (10, 50))


@pytest.mark.parametrize("number_format", ["{}\n", "{:+10.2f}\r\n"])
async def test_every_form_of_reply_is_understood(build, number_format):
    plant = await build()
    plant["A"].number_format, plant["A"].line_end = number_format, "\r\n"
    axis = await plant.ready()
    await axis.do("SetPosition", -5)
    await axis.do("MoveAbsolute", -30)
    assert (plant["A"].shaft.position, axis["Status.Position"]) == (-25, -30)


async def test_endless_motion_is_refused_if_a_restart_could_not_tell_that_it_is(build):
    class FullDisk(FakeMemory):
        async def put(self, key, value):
            await asyncio.sleep(0)
            raise OSError(28, "No space left on device")

    plant = await build()
    axis = await plant.ready(memory=FullDisk())
    await axis.do("MoveRelative", 10)
    assert "No space left" in (await axis.outcome(axis.call("MoveVelocity", 500))).message
    assert moves(plant["A"]) == ["+10"]


async def test_the_trace_names_each_command_and_reply(build):
    plant, lines = await build(), []
    plant["A"].shaft.limit_negative_at = 0
    axis = await plant.ready(trace=lambda *line: lines.append(line))
    await axis.do("MoveAbsolute", 1010)
    assert ("sent", "A+10", {"command": "index plus", "steps": 10}) in lines
    assert ("received", "1010", {"to": "read position", "position": 1010}) in lines
    assert ("received", "128", {"to": "read inputs", "LimitB": True}) in lines


async def test_a_disable_that_is_not_confirmed_never_leaves_a_limp_motor_shown_as_enabled(build):
    plant = await build(timeout_ms=300)
    drive, axis = plant["A"], await plant.ready()
    drive.line_end = ""
    assert (await axis.outcome(axis.call("Disable"))).outcome is Outcome.ERROR
    drive.line_end = "\n"
    await axis.polls(2)
    assert (drive.shaft.energised, axis["Status.Enabled"], axis["Diagnostics.Timeouts"]) == (False, False, 0)


async def test_a_burst_of_commands_does_not_blind_the_guard_of_a_soft_limit(build):
    names = "BCDEFGHI"
    plant = await build("A" + names, baud=9600)
    runner = await plant.ready("A", limits=(0, 1_000_000), poll_ms=1)
    others = [await plant.start(name) for name in names]
    await asyncio.gather(*(axis.online() for axis in others))
    runner.call("MoveVelocity", 500)
    await until(lambda: runner["Status.Velocity"] > 0)
    plant.line.heard.clear()
    await asyncio.gather(*(axis.do("Enable") for axis in others))
    lines = plant.heard.split("\n")
    burst = [at for at, line in enumerate(lines) if line[1:] in ("D1", "Y10 50")]
    assert lines[burst[0] : burst[-1]].count("AZ") >= 2 * len(names)
