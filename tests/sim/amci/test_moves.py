"""What the three models do alike."""

import pytest

from tests.sim.amci.host import EMERGENCY, ENCODER, MODELS, SERVO, START, STOP

pytestmark = pytest.mark.parametrize("model", MODELS)


@pytest.fixture
def host(new, model):
    return new(model).ready()


def test_a_command_runs_once_for_each_edge(host):
    for _ in range(2):
        host.send(0x0002, value=-500)
        host.wait(1)
    assert host.shaft.position == -500
    host.command(0x0002, value=-500)
    host.sees("complete", "stopped")
    assert (host.shaft.position, host.number(), host.shaft.starts) == (-1000, -1000, 2)


def test_a_zero_shorter_than_a_cycle_is_lost_and_the_old_flag_stays(host):
    host.send(0x0002, value=500)
    host.sees("complete")
    host.write(0, 0x8000, wait=0)
    host.send(0x0002, value=500)
    host.wait(1)
    assert (host.shaft.position, host.drive.lost_blocks, "complete" in host.status) == (500, 1, True)


def test_status_trails_the_shaft(host):
    host.write(0x0002, 0x8000, 500, 0, 2000, 0, 20, 20, wait=0.01)
    assert host.shaft.moving and "stopped" in host.status
    host.wait(0.01)
    assert host.status >= {"cw", "accelerating"} and "stopped" not in host.status


def test_a_move_of_nothing_completes(host):
    host.send(0x0002)
    assert (host.shaft.starts, "complete" in host.status) == (0, True)


def test_an_absolute_move_counts_from_the_preset(host):
    host.send(0x0200, value=-7000)
    host.command(0x0001, value=-6000)
    host.sees("complete")
    assert (host.shaft.position, host.number(), host.shaft.hard_stops) == (1000, -6000, 0)


def test_a_held_move_resumes_to_its_old_target_at_a_new_speed(host):
    host.send(0x0002, value=5000)
    host.wait(0.5)
    host.send(0x0004)
    host.sees("held", "stopped")
    assert "complete" not in host.status and 900 < host.shaft.position < 1200
    host.send(0x0008, value=99, speed=4000)
    host.sees("complete")
    assert (host.shaft.position, host.shaft.peak_speed, "held" in host.status) == (5000, 4000, False)


def test_a_hold_on_the_last_ramp_lets_the_move_complete(host):
    host.send(0x0002, value=5000, rates=(20, 2))
    host.sees("decelerating")
    host.send(0x0004)
    host.sees("stopped")
    assert (host.shaft.position, host.status & {"held", "complete"}) == (5000, {"complete"})


def test_an_immediate_stop_has_no_ramp_and_costs_a_stepper_its_position(host, model):
    host.send(0x0010)
    assert "invalid" not in host.status
    host.send(0x0002, value=5000)
    host.wait(0.5)
    host.send(0x0010)
    assert (host.shaft.moving, host.shaft.hard_stops, host.shaft.energised) == (False, 1, True)
    assert host.sees("stopped") == pytest.approx(0.29 if model == "SMD34E2" else 0, abs=0.015)
    assert host.status & {"invalid", "complete"} == (set() if model == SERVO else {"invalid"})


def test_a_jog_lasts_while_its_bit_is_set_and_takes_new_speeds(host, model):
    host.send(0x0100)
    host.wait(1)
    host.send(0x0100, speed=500)
    host.wait(1)
    host.send(0x0100, speed=0)
    host.violated("speed 0")
    assert (host.shaft.velocity, host.status >= {"bad_jog", "ccw"}) == (-500, True)
    host.write(0, 0x8000)
    host.sees("stopped")
    assert (host.shaft.hard_stops, "complete" in host.status) == (0, model != SERVO)


@pytest.mark.parametrize("is_error", [False, True])
def test_hold_in_a_jog_plays_both_readings(new, model, is_error):
    host = new(model, hold_in_jog_is_error=is_error).ready()
    host.send(0x0080)
    host.send(0x0004)
    host.sees("stopped")
    held = set() if model == SERVO else {"held"}
    assert host.status & {"held", "command_error"} == ({"command_error"} if is_error else held)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ([0x0002, 0x8000, 5, 0, 2000, 0, 0, 20], "acceleration 0"),
        ([0x0002, 0x8000, 5, 0, 2000, 0, 20, 16000], "deceleration 16000"),
        ([0x0002, 0x8000, 5, 0, 0xC6C0, 0x2D, 20, 20], "speed 3000000"),
        ([0x0002, 0x8000, 0, 0x4000, 2000, 0, 20, 20], "position"),
        ([0x0002, 0x8008, 5, 0, 2000, 0, 20, 20], "reserved"),
        ([0x0003, 0x8000, 5, 0, 2000, 0, 20, 20], "several"),
        ([0x0002, 0x8100, 5, 0, 2000, 0, 20, 20], "indexed"),
    ],
)
def test_a_bad_block_is_a_command_error_until_reset(host, block, cause):
    host.write(*block)
    host.violated(cause)
    host.write(0, 0x8000, wait=1)
    assert (host.shaft.travel, "command_error" in host.status) == (0, True)
    host.reset()
    assert "command_error" not in host.status


def test_a_move_during_another_is_a_violation_and_the_first_goes_on(host):
    host.send(0x0002, value=5000)
    host.send(0x0001, value=-5000)
    host.violated("before the last move had ended")
    host.sees("complete", "command_error")
    assert host.shaft.position == 5000


def test_only_a_jog_leaves_a_limit_switch(host, model):
    host.shaft.limit_positive_at = 1000
    host.send(0x0002, value=5000)
    host.sees("input_error", "in1", "stopped")
    assert 1000 <= host.shaft.position <= 1003 and "complete" not in host.status
    assert ("limit" in host.status, "invalid" in host.status) == (model != SERVO,) * 2
    for command, error in ((0x0002, "command_error"), (0x0080, "input_error")):
        host.reset()
        host.command(command, value=-500)
        assert (host.status & {"command_error", "input_error"}, host.shaft.starts) == ({error}, 1)
    host.reset()
    host.command(0x0100)
    host.until(lambda: "in1" not in host.status)


def test_the_emergency_stop_halts_keeps_the_current_and_bars_moves(new, model):
    host = new(model).ready((EMERGENCY, 0, 0))
    host.send(0x0080)
    host.wait(0.5)
    host.drive.set_input(1, True)
    assert (host.shaft.moving, host.shaft.energised) == (False, True)
    host.sees("input_error", "stopped")
    host.reset()
    host.command(0x0080)
    assert (host.shaft.starts, "input_error" in host.status) == (1, True)


@pytest.mark.parametrize(
    ("home", "limit", "pauses"),
    [((-1400, -1000), -9999, 2), ((-200, 200), -9999, 1), ((500, 900), -600, 2), ((500, 900), 0, 1)],
    ids=["ahead", "on-the-switch", "behind", "on-the-limit"],
)
def test_homing_pauses_and_ends_on_the_same_edge_of_the_switch(host, home, limit, pauses):
    host.shaft.home_between, host.shaft.limit_negative_at = home, limit
    host.send(0x0040)
    still = 0
    while "home" not in host.status:
        assert host.time < 30
        host.wait(0.01)
        still += "stopped" in host.status
    assert still == pytest.approx(200 * pauses, abs=5)
    assert host.shaft.position == pytest.approx(home[1], abs=1)
    assert (host.number(), host.status & {"complete", "invalid", "input_error"}) == (0, set())


def test_homing_between_two_limits_with_no_switch_is_an_input_error(host):
    host.shaft.limit_negative_at, host.shaft.limit_positive_at = -500, 500
    host.send(0x0040)
    host.sees("input_error", "stopped")
    assert "home" not in host.status and host.shaft.on_positive_limit


def test_a_hold_in_a_homing_pause_ends_it_for_good(host):
    host.send(0x0040)
    host.sees("stopped")
    host.send(0x0004)
    host.send(0x0008)
    host.wait(5)
    assert (host.shaft.starts, host.status & {"home", "command_error"}) == (1, {"command_error"})


def test_an_indexed_move_fires_on_each_edge_until_its_block_is_taken_away(new, model):
    host = new(model).ready((START, 0, 0))
    host.send(0x0002, 0x0100, value=500)
    host.wait(1)
    assert host.shaft.travel == 0
    for _ in range(2):
        host.drive.pulse_input(1)
        host.wait(0.1)
        host.drive.pulse_input(1)  # ignored in mid-move
        host.sees("complete")
    host.write(0, 0x8000)
    host.drive.pulse_input(1)
    host.wait(1)
    assert host.shaft.position == 1000


@pytest.mark.parametrize("needed", [False, True])
def test_taking_the_block_from_a_triggered_move_plays_both_readings(new, model, needed):
    host = new(model, indexed_move_needs_its_block=needed).ready((START, 0, 0))
    host.send(0x0002, 0x0100, value=5000)
    host.drive.pulse_input(1)
    host.wait(0.5)
    host.send(0)
    host.sees("stopped")
    assert (host.shaft.position == 5000, "complete" in host.status) == (not needed, not needed)


@pytest.mark.parametrize(("least", "end"), [(0, 1300), (1500, 1800)])
def test_a_registration_move_runs_its_distance_from_the_mark(new, model, least, end):
    host = new(model).ready((STOP, 0, 0), first=ENCODER)
    host.drive.inputs.marks[1] = (1000, 2000)
    host.send(0x0080, 0x0080, value=300, last=(least, 0))
    host.sees("complete")
    assert host.shaft.position == pytest.approx(end, abs=3)
    assert host.number(6) == pytest.approx(1000 if model == SERVO else 2048, abs=5)


@pytest.mark.parametrize(("command", "end"), [(0x0000, 8000), (0x0004, 1070)])
def test_a_registration_move_runs_on_when_its_bit_is_cleared_but_not_when_held(host, command, end):
    host.send(0x0080, 0x0080, value=3000, last=(5000, 0))
    host.wait(0.5)
    host.send(command)
    host.sees("stopped")
    assert host.shaft.position == pytest.approx(end, abs=20) and "held" not in host.status


def test_a_follower_tracks_its_setpoints_and_stops_with_its_bit(host, model):
    last = (0, 0) if model == SERVO else (2, 0)
    for step in range(100):
        host.send(0x0080, 0x1000, value=-30 * step, speed=-1000, last=last)
    assert host.shaft.position == pytest.approx(-3000, abs=30)
    host.send(0x0080, 0x1000, value=-3000, speed=0, last=last)
    host.wait(1)
    assert (host.shaft.position, host.shaft.moving, "stopped" in host.status) == (
        -3000,
        False,
        model != SERVO,
    )
    host.write(0, 0x8000)
    host.sees("stopped")


def test_a_circular_follower_takes_the_short_way_and_rolls_over(host, model):
    host.send(0x0080, 0x1000, value=1900, speed=0, last=(2000, 0) if model == SERVO else (2, 2000))
    host.wait(2)
    assert (host.shaft.position, host.number()) == (-100, 1900)


def test_the_heartbeat_changes_twice_a_second_unless_frozen(host):
    def changes():
        beats = [host.wait(0.1) or host.words[1] & 0x0800 for _ in range(21)]
        return sum(beats[i] != beats[i + 1] for i in range(20))

    assert changes() == 4
    host.drive.freeze()
    assert changes() == 0


def test_a_stalled_process_stalls_the_shaft_and_still_shows_the_last_write(host):
    host.send(0x0080)
    host.wait(1)
    before = host.shaft.position
    host.drive.write_outputs([0x0080, 0x8000, 0, 0, 1000, 0, 20, 20, 0, 0])
    host.time += 5
    assert 100 <= host.number() - before <= 200 and host.shaft.velocity == 1000


def test_a_drive_at_rest_asks_for_no_cycles(host):
    host.send(0x0002, value=500)
    assert host.drive.busy
    host.sees("complete")
    host.wait(0.02)
    assert not host.drive.busy
