import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bikebot_core.frames import rotate, rotation_from_euler
from bikebot_core.parameters import Config
from bikebot_core.records import Side
from bikebot_legs.kinematics import LegKinematics, ground_force, joint_torque
from bikebot_sim.randomization import Conditions
from bikebot_sim.reference_robot import LEG_POSITIONS, build_model

CONFIG = Config()
LEGS = {side: LegKinematics(CONFIG.legs, side) for side in Side}
sides = st.sampled_from(Side)
poses = st.tuples(st.floats(-0.5, 1.2), st.floats(0.5, 1.4), st.floats(-2.3, -0.6))
forces = st.tuples(*[st.floats(-200, 200)] * 3)


@pytest.mark.parametrize(
    ("angles", "roll", "expected"),
    [
        ((0.0, 0.0, 0.0), 0.0, (-0.04, 0.205, -0.159)),
        ((0.2, 0.5, -1.2), 0.1, (-0.071715, 0.276812, -0.035146)),
    ],
)
def test_the_foot_is_where_the_corrected_equation_puts_it(angles, roll, expected):
    foot = rotate(rotation_from_euler(roll, 0, 0), LEGS[Side.LEFT].foot(angles)[0])
    assert np.subtract(foot, (CONFIG.robot.wheelbase / 2, 0, 0)) == pytest.approx(
        expected, abs=1e-6
    )


@given(sides, poses)
def test_the_jacobian_matches_finite_differences(side, angles):
    foot = LEGS[side].foot
    steps = np.eye(3) * 1e-6
    columns = [np.subtract(foot(angles + step)[0], foot(angles - step)[0]) / 2e-6 for step in steps]
    assert np.transpose(columns) == pytest.approx(np.array(foot(angles)[1]), abs=1e-8)


@given(sides, poses)
def test_the_inverse_finds_the_same_angles(side, angles):
    assert LEGS[side].angles(LEGS[side].foot(angles)[0]) == pytest.approx(angles, abs=1e-7)


@given(sides, st.tuples(*[st.floats(-2, 2)] * 3))
def test_any_goal_gives_angles_within_the_limits(side, goal):
    assert np.abs(LEGS[side].angles(goal)).max() < CONFIG.legs.max_angle


@given(sides, poses, forces)
def test_force_and_torque_are_inverses(side, angles, force):
    jacobian = LEGS[side].foot(angles)[1]
    assert ground_force(jacobian, joint_torque(jacobian, force)) == pytest.approx(force, abs=1e-8)


def test_foot_and_weight_agree_with_the_simulator():
    model = build_model(Conditions(CONFIG.robot, ()), CONFIG.legs)
    data, roll, angles = mujoco.MjData(model), 0.2, (0.4, 0.9, -1.7)
    data.qpos[3:5], data.qpos[LEG_POSITIONS] = (np.cos(roll / 2), np.sin(roll / 2)), angles * 2
    mujoco.mj_forward(model, data)
    for side, leg in LEGS.items():
        foot = rotate(rotation_from_euler(roll, 0, 0), leg.foot(angles)[0])
        assert data.geom(f"{side.name.lower()}_foot").xpos == pytest.approx(foot)
        held = data.qfrc_bias[9 + 3 * side :][:3]
        assert held == pytest.approx(leg.gravity_torque(angles, roll), abs=1e-6)
