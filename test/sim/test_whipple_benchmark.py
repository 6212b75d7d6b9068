"""The model builder against the benchmark bicycle of Meijaard et al. (2007)."""

import math

import mujoco
import numpy as np
import pytest
from scipy.optimize import curve_fit

from bikebot_sim.mjcf import TIMESTEP, Bicycle, Body, Wheel, write_model

# The benchmark has z down, so its heights and xz products change sign here.
BENCHMARK = Bicycle(
    wheelbase=1.02,
    caster=math.pi / 10,
    trail=0.08,
    rear_wheel=Wheel(0.3, 2.0, 0.0603, 0.12),
    frame=Body(85.0, (0.3, 0.0, 0.9), (9.2, 11.0, 2.8), -2.4),
    fork=Body(4.0, (0.9, 0.0, 0.7), (0.05892, 0.06, 0.00708), 0.00756),
    front_wheel=Wheel(0.35, 3.0, 0.1405, 0.28),
)


def weave_eigenvalue(speed):
    model = mujoco.MjModel.from_xml_string(write_model(BENCHMARK))
    data = mujoco.MjData(model)
    data.qvel[[0, 6, 8]] = speed, speed / 0.3, speed / 0.35
    mujoco.mj_step(model, data, 200)
    data.qvel[3] = 0.02
    mujoco.mj_step(model, data, 500)  # lets the fast caster mode die
    steer = []
    for _ in range(400):
        mujoco.mj_step(model, data, 10)
        steer.append(data.qpos[8])

    def weave_and_capsize(time, growth, frequency, sine, cosine, capsize, capsize_growth):
        weave = sine * np.sin(frequency * time) + cosine * np.cos(frequency * time)
        return np.exp(growth * time) * weave + capsize * np.exp(capsize_growth * time)

    time = np.arange(400) * 10 * TIMESTEP
    fit, _ = curve_fit(weave_and_capsize, time, steer, (0, 3.8, 0.01, 0.01, 0.001, -0.5))
    return complex(fit[0], abs(fit[1]))


@pytest.mark.parametrize(
    ("speed", "published"), [(4, 0.41325 + 3.07911j), (5, -0.77534 + 4.46487j)]
)
def test_the_weave_mode_matches_the_published_eigenvalue(speed, published):
    found = weave_eigenvalue(speed)
    print(f"{speed} m/s: {found:.3f}")
    assert found.imag == pytest.approx(published.imag, rel=0.03)
    assert found.real == pytest.approx(published.real, abs=0.1)
