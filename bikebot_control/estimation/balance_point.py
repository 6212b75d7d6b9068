"""Learns the roll at which the bike balances, from how it falls.

A tilted IMU or an off-centre load makes the bike accelerate in roll where the model says it
should not. A Kalman filter puts that down to a constant offset, and to an error in how far
steering shifts the balance point.
"""

import math

import numpy as np
from numba import njit

from bikebot_core.single_track import SingleTrack, lean_authority, lean_drift, yaw_rate_of

# The state is the roll momentum φ̇ − β b ψ̇ in rad/s, the offset in rad, and the trail gain.
_FIRST_SPREAD = np.array([0.05, math.radians(1.0), 0.015])
_DRIFT = np.array([0.01, math.radians(0.08), 0.001])  # per √s
_MOMENTUM_NOISE = 0.02  # rad/s
_OUTLIER = 4.0  # standard deviations: beyond this something has pushed the bike
_MAX_OFFSET = 0.1  # rad


@njit(cache=True)
def _filter_step(
    state: np.ndarray,
    covariance: np.ndarray,
    drift: float,
    sensitivity: tuple[float, float],
    measured: float,
    period: float,
) -> bool:
    """Predict and update in place. False, with no update, if the measurement is an outlier."""
    state[0] += drift * period
    for _ in range(2):  # F P Fᵀ, where F differs from the identity only in its first row
        covariance[0] += (sensitivity[0] * covariance[1] + sensitivity[1] * covariance[2]) * period
        covariance[:] = covariance.T.copy()
    for index in range(3):
        covariance[index, index] += _DRIFT[index] ** 2 * period
    surprise, variance = measured - state[0], covariance[0, 0] + _MOMENTUM_NOISE**2
    if surprise**2 > _OUTLIER**2 * variance:
        return False
    shared = covariance[0].copy()
    for index in range(3):
        state[index] += shared[index] / variance * surprise
        covariance[index] -= shared[index] / variance * shared
    return True


class BalancePoint:
    """Turns the frame's roll into the lean of the single-track model."""

    def __init__(self, model: SingleTrack, first_offset: float) -> None:
        self._model = model
        self._state = np.array([0.0, first_offset, model.trail_gain])
        self._covariance = np.diag(_FIRST_SPREAD**2)
        self._tracking = False
        self.offset, self.trail_gain = first_offset, model.trail_gain

    def learn(
        self, lean: float, lean_rate: float, speed: float, steer: float, period: float
    ) -> bool:
        """Take one period of free riding. False if something else seems to be rolling the bike."""
        model = self._model
        yaw_rate = yaw_rate_of(model, speed, steer, lean)
        momentum = lean_rate - lean_authority(model, lean) * yaw_rate
        if not self._tracking:
            self._state[0] = momentum
            self._covariance[0, :] = self._covariance[:, 0] = 0.0
            self._covariance[0, 0] = _MOMENTUM_NOISE**2
            self._tracking = True
            return True
        stiffness = model.fall_rate**2
        drift = lean_drift(model, lean - lean_rate * period / 2, speed, yaw_rate)
        self._tracking = _filter_step(
            self._state, self._covariance, drift, (-stiffness, -stiffness * steer), momentum, period
        )
        self._state[1] = min(max(self._state[1], -_MAX_OFFSET), _MAX_OFFSET)
        _, self.offset, self.trail_gain = self._state.tolist()
        return self._tracking

    def pause(self) -> None:
        """Skip a period in which the model does not hold."""
        self._tracking = False
