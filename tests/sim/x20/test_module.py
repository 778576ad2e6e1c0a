"""The slice on a clock of the test's own, driven with the manual's literal words."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.sim.base import SimulatedAxis
from gateway.sim.wire import Wire
from gateway.sim.x20.module import Stepper


def send(stepper, control, mode=0, setpoint=0, cycles=2):
    """Returns the status word."""
    stepper.outputs = (setpoint, control, mode)
    stepper.advance(cycles * stepper.cycle)
    return stepper.inputs[1]


def fresh(registers=None, **wiring):
    stepper = Stepper(SimulatedAxis("gate", "X20SM1436", drive=wiring), Wire(), lambda on: None)
    stepper.registers.update({48: 10, 49: 50, 50: 50, 52: 100, 54: 20, 56: 20, 306: 1, **(registers or {})})
    return stepper


def operating(registers=None, mode=1, **wiring):
    stepper = fresh(registers, **wiring)
    for control, cycles in ((0x106, 2), (0x107, 45), (0x10F, 2)):
        send(stepper, control, mode, cycles=cycles)
    return stepper


def test_the_state_machine_skips_no_step_and_the_first_switch_on_takes_a_second():
    stepper = fresh()
    assert send(stepper, 0x0F) & 0x27F == 0x240
    assert send(stepper, 0x06) & 0x7F == send(stepper, 0x0F) & 0x7F == 0x21
    assert (send(stepper, 0x07, cycles=38) & 0x7F, stepper.read(84)) == (0x21, 65535)
    assert (send(stepper, 0x07, cycles=5) & 0x7F, stepper.read(84)) == (0x33, 412)
    assert (send(stepper, 0x0F) & 0x7F, stepper.shaft.energised) == (0x37, True)


def test_quick_stop_ends_with_the_motor_off():
    stepper = operating(mode=2)
    send(stepper, 0x0F, 2, 100, cycles=10)
    assert send(stepper, 0x0B, 2, 100) & 0x7F == 0x17
    assert (send(stepper, 0x0B, 2, 100, cycles=10) & 0x7F, stepper.shaft.energised) == (0x40, False)
    assert stepper.shaft.hard_stops == 0


def test_without_the_extended_control_word_stop_is_ignored_and_mode_1_runs_at_once():
    stepper = operating({306: 0})
    send(stepper, 0x10F, 1, 500, cycles=20)
    assert stepper.shaft.position == 500


def test_an_edge_shorter_than_a_cycle_is_lost_and_target_reached_is_stale_for_one():
    stepper = operating()
    send(stepper, 0x3F, 1, 500, cycles=0.5)
    assert (send(stepper, 0x2F, 1, 500, cycles=4.5) & 0x1400, stepper.shaft.travel) == (0x400, 0)
    assert send(stepper, 0x3F, 1, 500, cycles=1) & 0x1400 == 0x400
    assert send(stepper, 0x3F, 1, 500, cycles=1) & 0x1400 == 0x1000


def test_clearing_stop_resumes_and_a_relative_setpoint_adds_to_the_last_one():
    stepper = operating()
    send(stepper, 0x3F, 1, 1000, cycles=4)
    send(stepper, 0x10F, 1, 1000, cycles=10)
    assert 0 < stepper.counter < 1000
    send(stepper, 0x7F, 1, 50, cycles=40)
    assert stepper.counter == 1050


def test_a_single_setpoint_waits_for_the_one_before():
    stepper = operating()
    for control, setpoint, cycles in ((0x1F, 1000, 2), (0x0F, 1000, 2), (0x1F, 200, 60)):
        send(stepper, control, 1, setpoint, cycles)
    assert (stepper.shaft.highest, stepper.shaft.position) == (1000, 200)


@pytest.mark.parametrize(("config", "goes_on"), [(0x0C, True), (0x8C, False)], ids=["plain", "monitored"])
def test_an_acknowledged_limit_switch_blocks_only_with_direction_monitoring(config, goes_on):
    stepper = operating({308: config}, 2, positive_limit="high")
    stepper.shaft.limit_positive_at = 300
    assert (send(stepper, 0x0F, 2, 100, cycles=30) & 0xFF, stepper.read(98)) == (0xB7, 0xFF21)
    assert not stepper.shaft.moving
    send(stepper, 0x100F, 2, 100, cycles=5)
    assert stepper.shaft.moving is goes_on


def test_homing_latches_the_counter_and_does_not_zero_it():
    stepper = operating({68: 100}, -128)
    send(stepper, 0x0F, -128, cycles=40)
    assert (stepper.read(86), stepper.counter) == (pytest.approx(-1000, abs=4), stepper.shaft.position)
    assert stepper.counter < -1100


def test_what_the_manual_forbids_is_recorded():
    stepper = operating(mode=2)
    send(stepper, 0x0F, 2, 100)
    send(stepper, 0x0F, 1, 100)
    stepper.write(49, 121)
    assert stepper.violations == ["changed from mode 2 to 1 in motion", "wrote 121 to register 49"]


@given(
    target=st.integers(-20_000, 20_000),
    speed=st.integers(200, 65535),
    ramps=st.tuples(st.integers(5, 3000), st.integers(5, 3000)),
    jolt=st.integers(0, 80),
)
def test_a_move_ends_on_its_target_within_its_speed_and_never_overshoots(target, speed, ramps, jolt):
    stepper = operating({52: speed, 54: ramps[0], 56: ramps[1], 75: jolt})
    assert send(stepper, 0x3F, 1, target, cycles=300) & 0x400
    shaft = stepper.shaft
    assert (shaft.position, shaft.travel, shaft.moving) == (target, abs(target), False)
    assert (shaft.peak_speed <= speed * 40 + 1e-6, shaft.starts) == (True, int(target != 0))
