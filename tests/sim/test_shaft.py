import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.sim.shaft import Shaft


@pytest.fixture
def shaft():
    shaft = Shaft()
    shaft.energise(True)
    return shaft


def test_a_ramp_takes_the_time_and_distance_of_the_equations(shaft):
    shaft.run(100_000, 20_000, 25_000, starting_speed=141)
    shaft.advance(4.992)
    assert shaft.accelerating
    shaft.advance(0.001)
    assert (shaft.velocity, shaft.position) == (100_000, pytest.approx(250_002, abs=3))
    shaft.ramp_down()
    shaft.advance(3.99)
    assert shaft.decelerating
    shaft.advance(0.01)
    assert (shaft.moving, shaft.position) == (False, pytest.approx(450_004, abs=3))
    assert (shaft.starts, shaft.hard_stops) == (1, 0)


@given(
    st.integers(-3000, 3000),
    st.integers(500, 200_000),
    st.integers(2000, 5_000_000),
    st.integers(2000, 5_000_000),
    st.sampled_from([0, 100, 400]),
)
def test_any_move_ends_on_its_target_with_no_overshoot(target, speed, acceleration, deceleration, start):
    shaft = Shaft()
    shaft.move_to(target, speed, acceleration, deceleration, start)
    shaft.advance(10)
    assert (shaft.position, shaft.moving, shaft.starts) == (target, False, int(target != 0))
    assert shaft.travel == pytest.approx(abs(target)) and shaft.peak_speed <= speed


def test_a_target_behind_it_is_reached_by_braking_and_turning_back(shaft):
    shaft.run(1000, 10_000, 10_000)
    shaft.advance(1)
    shaft.move_to(0, 1000, 10_000, 10_000)
    shaft.advance(5)
    assert (shaft.position, shaft.highest, shaft.hard_stops) == (0, pytest.approx(1000), 0)


def test_losing_current_at_speed_is_a_drop_and_a_hard_stop(shaft):
    shaft.run(-1000, 10_000, 10_000)
    shaft.advance(1)
    shaft.energise(False)
    shaft.energise(False)
    assert (shaft.moving, shaft.drops, shaft.hard_stops) == (False, 1, 1)


def test_switches_go_by_position_and_a_push_is_no_travel(shaft):
    shaft.limit_negative_at = -1200
    shaft.push(-1200)
    assert (shaft.on_home, shaft.on_negative_limit, shaft.on_positive_limit) == (True, True, False)
    assert (shaft.travel, shaft.starts) == (0, 0)


def test_a_hard_stop_holds_it_back(shaft):
    shaft.blocked_between = (-math.inf, 100)
    shaft.run(1000, 10_000, 10_000)
    shaft.advance(1)
    assert (shaft.position, shaft.blocked) == (100, True)


def test_following_a_drives_own_profile_keeps_the_same_record(shaft):
    for position, velocity in ((10, 500), (20, 500), (25, 0), (25, 0), (15, -500)):
        shaft.follow(position, velocity)
    assert (shaft.starts, shaft.travel, shaft.highest, shaft.hard_stops) == (2, 35, 25, 0)
    shaft.follow(15, 0, starting_speed=100)
    assert (shaft.moving, shaft.hard_stops) == (False, 1)
