import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from bikebot_core.frames import euler_from_quaternion, quaternion_from_euler
from bikebot_core.parameters.robot import Robot
from bikebot_core.single_track import (
    advance_lean,
    equilibrium_lean,
    holding_gain,
    lean_authority,
    lean_drift,
    single_track,
    steer_for,
    steering_reach,
    unstable_mode,
    yaw_rate_of,
)

MODEL = single_track(Robot())
speeds, steers, small = st.floats(0.3, 1.5), st.floats(-0.5, 0.5), st.floats(-1, 1)


def test_the_constants_follow_from_the_papers_table():
    assert (MODEL.inertia, MODEL.fall_rate, MODEL.coupling) == pytest.approx(
        (3.19, 5.0825, 2.6332), abs=1e-4
    )


@given(speeds, small, small)
def test_the_equilibrium_gives_no_lean_acceleration(speed, yaw_rate, yaw_acceleration):
    lean = equilibrium_lean(MODEL, speed, yaw_rate, yaw_acceleration)
    drift = lean_drift(MODEL, lean, speed, yaw_rate)
    assert drift + lean_authority(MODEL, lean) * yaw_acceleration == pytest.approx(0, abs=1e-6)


def test_a_left_turn_leans_left():
    assert equilibrium_lean(MODEL, 1.2, 0.5, 0.0) < 0


@given(speeds, steers, steers)
def test_steer_and_yaw_rate_are_inverses(speed, steer, lean):
    yaw_rate = yaw_rate_of(MODEL, speed, steer, lean)
    assert steer_for(MODEL, speed, yaw_rate, lean) == pytest.approx(steer, abs=1e-12)


def test_a_free_fall_keeps_its_energy():
    def energy(lean, rate):
        return rate**2 / 2 + MODEL.fall_rate**2 * math.cos(lean)

    state = 0.05, 0.0
    for _ in range(500):
        state = advance_lean(MODEL, *state, 1.0, 0.0, 0.0, 0.001)
    assert state[0] > 0.25
    assert energy(*state) == pytest.approx(energy(0.05, 0.0), abs=1e-4)


@given(speeds, small, small, small, small)
def test_the_unstable_mode_obeys_its_own_first_order_law(speed, lean, rate, steer, steer_rate):
    lean, rate, steer, step = lean / 500, rate / 100, steer / 100, 1e-5
    steered = steer + steer_rate * step / 10
    rates = (yaw_rate_of(MODEL, speed, angle, lean) for angle in (steer, steered))
    later = advance_lean(MODEL, lean, rate, speed, *rates, step)
    mode = unstable_mode(MODEL, lean, rate, speed, steer)
    change = (unstable_mode(MODEL, *later, speed, steered) - mode) / step
    held = -holding_gain(MODEL, speed) * math.tan(steer)
    assert change == pytest.approx(MODEL.fall_rate * (mode - held), abs=1e-4)


@pytest.mark.parametrize(("speed", "degrees"), [(0.3, 2.57), (0.8, 8.33), (1.5, 19.50)])
def test_instant_steering_without_trail_has_the_closed_form_reach(speed, degrees):
    ideal = MODEL._replace(arm=0.395, max_steer_rate=1e9, steer_lag=0.0)
    assert math.degrees(steering_reach(ideal, speed, 0.0).highest) == pytest.approx(
        degrees, abs=0.01
    )


@pytest.mark.parametrize("steer", [-0.3, 0.0, 0.3])
@pytest.mark.parametrize(("share", "falls"), [(0.93, False), (1.07, True)])
def test_rate_limited_steering_recovers_just_what_its_reach_says(steer, share, falls):
    _, held, highest = steering_reach(MODEL, 1.0, steer)

    def growth(time, mode):
        turned = MODEL.max_steer_rate * max(time - MODEL.steer_lag, 0.0)
        angle = max(steer - turned, -MODEL.max_steer)
        return MODEL.fall_rate * (mode + holding_gain(MODEL, 1.0) * math.tan(angle))

    ride = solve_ivp(growth, (0, 2), [held + share * (highest - held)], max_step=0.005)
    assert (ride.y[0, -1] > 1.0) == falls


@given(small, small, st.floats(-3, 3))
def test_euler_angles_survive_a_quaternion(roll, pitch, yaw):
    angles = roll, pitch, yaw
    assert euler_from_quaternion(quaternion_from_euler(*angles)) == pytest.approx(angles, abs=1e-9)
