import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.sim.amci.profile import Profile, Ramp

WORKED = Ramp(100_000, 20_000, 25_000, starting_speed=141)


def run(profile, until, step=0.0005):
    """The time taken, and the top speed."""
    seconds = top = 0.0
    while not until():
        profile.advance(step)
        seconds, top = seconds + step, max(top, abs(profile.velocity))
    return seconds, top


def test_the_manuals_worked_profile():
    profile = Profile()
    profile.move_to(1_000_000, WORKED)
    profile.advance(4.992)
    assert profile.velocity < 100_000
    profile.advance(0.001)
    # The manual works from the rounded time, so its distance is a few steps off.
    assert (profile.velocity, profile.position) == (100_000, pytest.approx(250_002, abs=3))
    run(profile, lambda: profile.rate < 0)
    assert 1_000_000 - profile.position == pytest.approx(200_000, abs=50)
    assert run(profile, lambda: not profile.moving)[0] == pytest.approx(3.994, abs=0.001)


def test_the_manuals_triangular_profile_peaks_at_81650():
    profile = Profile()
    profile.move_to(-300_000, WORKED)
    assert run(profile, lambda: not profile.moving)[1] == pytest.approx(81_650, abs=10)


@pytest.mark.parametrize(("jerk", "seconds"), [(20, 3.216), (400, 0.7672)])
def test_the_manuals_s_curves(jerk, seconds):
    profile = Profile()
    profile.run(1, Ramp(30_100, 58_000, 58_000, jerk, 100))
    assert run(profile, lambda: profile.velocity == 30_100)[0] == pytest.approx(seconds, abs=0.001)


@given(
    st.integers(-8_388_607, 8_388_607),
    st.integers(100, 2_999_999),
    st.tuples(st.integers(1, 5000), st.integers(1, 5000)),
    st.integers(0, 5000),
    st.sampled_from([0, 1, 100]),
)
def test_any_move_ends_on_its_target_and_never_turns_back_or_speeds(target, speed, rates, jerk, start):
    profile = Profile()
    profile.move_to(target, Ramp(speed, 1000 * rates[0], 1000 * rates[1], jerk, start))
    left, step = abs(target), 0.001
    while profile.moving:
        profile.advance(step := step * 1.2)
        assert abs(target - profile.position) <= left and abs(profile.velocity) <= speed * (1 + 1e-9)
        left = abs(target - profile.position)
    assert profile.position == target


@pytest.mark.parametrize("cycles", range(20, 30))
def test_a_brake_never_stands_before_its_last_step(cycles):
    profile = Profile()
    profile.move_to(41_680, Ramp(96_000, 320_000, 320_000))
    for _ in range(cycles):
        profile.advance(0.01)
    profile.brake()
    while profile.moving:
        assert profile.velocity > 0
        profile.advance(0.01)
