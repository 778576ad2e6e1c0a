import pytest

from tests.sim.amci.host import ENCODER, STALLS, STEPPERS, long

both = pytest.mark.parametrize("model", STEPPERS)
SD, SMD = STEPPERS


def program(host, *segments, flags=0):
    host.command(0x0800)
    for length, speed in segments:
        assert host.status >= {"programming", "waiting"}
        host.send(0x1800, value=length, speed=speed)
        assert "waiting" not in host.status
        host.send(0x0800)
    host.send(0x0000, flags)
    assert not host.status & {"programming", "waiting"}


@both
def test_from_the_factory_it_shows_6408_and_will_not_be_enabled(new, model):
    host = new(model)
    assert host.write(0, 0x8000)[0] == 0x6408
    assert host.write(0x8000, 0x0800)[0] == 0x6408
    assert not host.shaft.energised


@both
def test_configuration_mode_mirrors_the_block_and_has_no_heartbeat(new, model):
    host = new(model)
    block = host.stepper_config(first=ENCODER | STALLS, start=12_345)
    for _ in range(2):
        assert host.write(*block, wait=0.5) == block
    assert host.write(0)[0] == 0x4408
    assert host.write(0x8000, 0x0800) == block


@both
@pytest.mark.parametrize(
    ("index", "word"),
    [
        *((0, word) for word in (0x9000, 0x8007, 0x8009, 0xA000, 0x8400, 0x8200)),
        *((1, 0x0008), (2, 2000), (3, 0), (3, 1000), (4, 199), (5, 1), (7, 101), (8, 0), (8, 55), (9, 81)),
    ],
)
def test_an_invalid_configuration_leaves_it_in_command_mode_with_an_error(new, model, index, word):
    host = new(model).ready()
    block = host.stepper_config()
    block[index] = word
    assert host.write(*block)[0] == 0x6408
    host.violated("invalid configuration")


@both
def test_a_bit_that_was_set_in_configuration_mode_is_no_edge(new, model):
    host = new(model)
    host.write(*host.stepper_config(functions=(2, 0, 0)))
    host.send(0x0002, value=500)
    assert (host.shaft.energised, host.shaft.moving) == (True, False)


@both
@pytest.mark.parametrize("drops", [True, False])
def test_reading_the_configuration_back_keeps_the_position_and_may_drop_the_current(new, model, drops):
    host = new(model, read_back_drops_current=drops).ready()
    host.write(0x8000, 0x0800)
    assert host.shaft.drops == drops
    host.write(0)
    assert "invalid" not in host.status
    host.write(*host.stepper_config())
    host.write(0, wait=0.3)
    host.send(0x0001, value=500)
    assert host.status >= {"invalid", "command_error", "stopped"}


@both
@pytest.mark.parametrize(
    ("second", "command", "shown"),
    [
        (0x0007, [-12, -345, 20, 0], [0xFFF4, 0xFEA7]),
        (0x0287, [-12, -345, 20, 0], [0xFFFF, 0xCFC7]),
        (0x0187, [0xFFFF, 0xCFC7, 0, 20_000], [0xFFF4, 0xFEA7]),
    ],
)
def test_commands_and_status_each_have_their_format(new, model, second, command, shown):
    host = new(model).ready(second=second)
    host.write(0x0002, 0x8000, *command, 100, 100, 0, 300)
    host.sees("complete")
    assert (host.shaft.position, host.words[2:4], host.words[8:]) == (-12_345, shown, [20, 300])


@both
def test_the_worked_profile_on_the_wire(new, model):
    host = new(model).ready(start=141)
    host.write(0x0002, 0x8000, *long(1_000_000), *long(100_000), 20, 25, wait=4.99)
    assert host.shaft.velocity == pytest.approx(141 + 4.99 * 20_000)
    host.wait(0.01)
    assert host.shaft.position - (5 - 4.99295) * 100_000 == pytest.approx(250_002, abs=3)


@both
def test_a_block_without_the_enable_bit_drops_the_load(new, model):
    host = new(model).ready()
    host.write(0x0200, 0x0000)
    assert (host.shaft.drops, "enabled" in host.status) == (1, False)


@both
def test_a_saved_configuration_makes_it_deaf_and_outlasts_a_power_cycle(new, model):
    host = new(model)
    block = host.stepper_config()
    assert host.write(block[0], block[1] | 0x0400, *block[2:])[9] == 0xAAAA
    assert host.write(0, 0x8000)[9] == 0xAAAA and not host.shaft.energised
    host.power_cycle()
    assert (host.words[0], host.write(0x8000, 0x0800), host.drive.flash_writes) == (0x4408, block, 1)


@both
def test_a_blend_move_ignores_signs_and_does_not_stop(new, model):
    host = new(model).ready()
    program(host, (1000, 2000), (-3000, 5000), (500, 1000))
    host.send(0x2000, 0x0010)
    host.until(lambda: host.shaft.position < -3000)
    assert host.shaft.velocity == -5000
    host.sees("complete")
    assert (host.shaft.position, host.shaft.starts) == (-4500, 1)


@both
def test_a_dwell_move_stands_between_segments_and_cannot_be_resumed(new, model):
    host = new(model).ready()
    program(host, (1000, 2000), (-300, 2000))
    host.send(0x2000, 0x0200, last=(0, 700))
    host.sees("stopped")
    assert "complete" not in host.status and host.sees("ccw") == pytest.approx(0.7, abs=0.02)
    host.sees("complete")
    assert host.shaft.position == 700
    host.command(0x2000, 0x0200)
    host.send(0x0004)
    host.sees("held")
    host.send(0x0008)
    assert host.status >= {"command_error", "stopped"}


@both
def test_a_seventeenth_segment_is_refused_and_the_others_stay_runnable(new, model):
    host = new(model).ready()
    program(host, *[(10, 2000)] * 17)
    host.violated("segment number 17")
    host.send(0x2000)
    host.sees("complete")
    assert host.shaft.position == 160


@both
@pytest.mark.parametrize("saved", [False, True])
def test_segments_outlast_a_power_cycle_only_in_flash(new, model, saved):
    host = new(model).ready()
    program(host, (100, 2000), (100, 2000), flags=0x0020 * saved)
    host.send(0x2000)
    host.wait(1)
    assert host.shaft.position == (0 if saved else 200)
    host.power_cycle()
    host.ready().send(0x2000)
    host.wait(1)
    assert (host.shaft.position, "command_error" in host.status) == (200, not saved)


@both
def test_homing_with_the_proximity_bit_ignores_the_switch_until_it_rises(new, model):
    host = new(model).ready(first=0x0800)
    host.send(0x0040)
    host.until(lambda: host.shaft.position < -2000)
    host.shaft.home_between = (-2500, -2300)
    host.send(0x0040, 0x0800)
    host.sees("home")
    assert (host.shaft.position, host.shaft.starts) == (pytest.approx(-2300, abs=1), 1)


@both
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_stall_is_an_eighth_of_a_turn(new, model, by_hand):
    host = new(model).ready(first=ENCODER | STALLS)
    host.drive.stall(not by_hand)
    for distance, stalled in ((240, False), (20, True)):
        if by_hand:
            host.shaft.push(distance)
        else:
            host.command(0x0002, value=distance)
        host.wait(1)
        assert ("stalled" in host.status, "invalid" in host.status) == (stalled, stalled)
    host.reset()
    assert host.status & {"stalled", "invalid"} == {"invalid"}


@both
def test_the_encoder_counts_the_shaft_from_its_own_preset(new, model):
    host = new(model).ready(first=ENCODER)
    host.send(0x4000, value=100)
    host.command(0x0002, value=1000)
    host.sees("complete")
    assert (host.number(2), host.number(4)) == (1000, 2148)


@both
@pytest.mark.parametrize("stops", [False, True])
def test_a_lost_connection_invalidates_the_position_and_may_stop_it(new, model, stops):
    host = new(model, stepper_stops_on_lost_io=stops).ready()
    host.send(0x0080)
    host.drive.replug()
    host.sees("invalid", "lost", "input_error")
    assert host.shaft.moving != stops


def test_the_smd_re_energises_by_itself_when_it_has_cooled(new):
    host = new(SMD).ready()
    host.drive.temperature = 96
    host.sees("fault", "hot", "enabled")
    assert not host.shaft.energised
    host.drive.temperature = 60
    host.until(lambda: host.shaft.energised)


def test_the_smd_needs_300_ms_between_disable_and_enable(new):
    host = new(SMD).ready()
    host.write(0, 0, wait=0.3)
    host.write(0, 0x8000)
    assert host.shaft.energised and not host.drive.violations
    host.write(0, 0, wait=0.25)
    host.write(0, 0x8000)
    host.violated("300 ms")


def test_the_smd_presets_to_the_encoder_and_acknowledges_while_the_bit_is_set(new):
    host = new(SMD).ready(first=ENCODER)
    host.send(0x4000, value=4096)
    host.command(0x0200, 0x2000)
    assert (host.number(), "bit13" in host.status) == (2000, True)
    host.send(0)
    assert "bit13" not in host.status


@pytest.mark.parametrize(("model", "afterwards"), [(SD, 31), (SMD, 20)])
def test_a_current_override_lasts_on_the_sd_and_ends_with_the_next_move_on_the_smd(new, model, afterwards):
    host = new(model).ready()
    assert host.write(0, 0x8002, 0, 0, 0, 0, 0, 0, 31)[8] == 31
    host.send(0x0002)
    assert host.words[8] == afterwards
    host.write(0, 0x8002)
    assert host.shaft.drops == 1


def test_the_sd_clears_a_fault_only_while_disabled(new):
    host = new(SD).ready()
    host.drive.trip()
    host.drive.trip(False)
    host.write(0x0400, 0x8400)
    host.violated("Clear_Driver_Fault")
    host.write(0)
    assert ("fault" in host.status, host.drive.output) == (True, False)
    host.write(0x0400, 0x0400)
    assert ("fault" in host.status, host.drive.output, host.shaft.energised) == (False, True, False)


def test_the_sds_reset_runs_the_data_left_in_the_block(new):
    host = new(SD).ready()
    host.send(0x0002, value=100)
    host.sees("complete")
    host.command(0x0400, value=100)
    host.wait(1)
    host.reset()
    host.wait(1)
    assert host.shaft.position == 200


@pytest.mark.parametrize("acknowledge", [False, True])
def test_the_sds_output_follows_its_bit_until_the_network_is_lost(new, acknowledge):
    host = new(SD, bit_13_is_acknowledge=acknowledge).ready(second=0x6307)
    host.send(0, 0x2000)
    assert (host.drive.output, "bit13" in host.status) == (True, not acknowledge)
    host.drive.io_lost()
    assert not host.drive.output


def test_the_sd_gears_to_an_encoder_and_ignores_hold(new):
    host = new(SD).ready(first=ENCODER)
    host.drive.turn_encoder()
    host.write(0x0080, 0x8040, 3, 2, *long(9000), 100, 100)
    host.write(0x0084, 0x8040, 3, 2, *long(9000), 100, 100)
    host.drive.turn_encoder(speed=-1000)
    host.wait(1)
    assert host.shaft.velocity == pytest.approx(-1500, rel=0.05)
    host.drive.turn_encoder()
    host.wait(1)
    assert (host.shaft.position, host.shaft.moving) == (-1500, False)
    host.send(0)
    host.drive.turn_encoder(500)
    host.wait(1)
    assert host.shaft.position == -1500


def test_the_sds_encoder_move_only_begins_to_brake_at_its_count(new):
    host = new(SD).ready(first=ENCODER)
    host.send(0x0002, 0x0004, value=4096)
    host.sees("complete")
    assert host.shaft.position == pytest.approx(2110, abs=11)


@pytest.mark.parametrize(("functions", "home"), [((1, 2, 0), 100 - 2000), ((1, 2, 6), 100 - 4000)])
def test_the_sd_homes_to_the_marker_and_takes_the_switch_for_proximity(new, functions, home):
    host = new(SD).ready(functions, first=ENCODER | 0x0200)
    host.shaft.home_between = (-3600, -3500)
    host.send(0x0040)
    host.sees("home")
    assert (host.shaft.position, host.number(), host.number(4)) == (pytest.approx(home, abs=1), 0, 0)


@pytest.mark.parametrize(("wired", "configured"), [("high", 1), ("low", 0), ("low", 1)])
def test_an_input_configured_against_its_wiring_reads_inverted(new, wired, configured):
    host = new(SMD, {"input1_function": "home", "input1_active": wired})
    host.ready((6, 0, 0), second=0x0306 | configured)
    assert ("in1" in host.status) == ((wired == "high") != configured)
