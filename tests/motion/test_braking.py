from types import SimpleNamespace

from hypothesis import assume, given
from hypothesis import strategies as st

from gateway.motion.actions import Course
from gateway.motion.braking import Lookout, room_needed
from gateway.motion.driver import Driver, Profile
from gateway.sim.shaft import Shaft

DRIVER = SimpleNamespace(
    starting_speed=100, braking_distance=lambda speed, profile: Driver.braking_distance(None, speed, profile)
)
LAG = 0.03  # from the decision until the drive brakes
ramps = st.floats(20_000, 2_000_000)


@given(st.floats(2000, 50_000), ramps, ramps, st.integers(50, 4000), st.floats(0.005, 0.1), st.booleans())
def test_endless_motion_stands_before_the_limit_even_if_the_velocity_reads_zero(
    speed, acceleration, deceleration, limit, poll, forward
):
    direction, reaction = (1 if forward else -1), 2 * poll + LAG
    course = Course(direction, Profile(speed, acceleration, deceleration))
    assume(limit > room_needed(DRIVER, course, 0, reaction))
    shaft, lookout, now = Shaft(), Lookout(DRIVER, course, 0), 0
    shaft.run(direction * speed, acceleration, deceleration, DRIVER.starting_speed)
    while not lookout.must_brake(now, round(shaft.position), 0, (-limit, limit), reaction):
        shaft.advance(poll)
        now += poll
    shaft.advance(LAG)
    shaft.ramp_down()
    shaft.advance(10)
    assert 0 < direction * shaft.position <= limit
