"""Learns the roll at which the bike balances, from how it falls.

A tilted IMU or an off-centre load makes the bike accelerate in roll where the model says it
should not. A Kalman filter on (3) puts that down to a constant offset. It also learns how far
steering shifts the balance point, and a scale on β, since an unknown inertia would otherwise be
mistaken for an offset whenever the bike steers.
"""

import math

import numpy as np
from numba import njit

from bikebot_core.single_track import SingleTrack, lean_authority, lean_drift, yaw_rate_of

# The state: the momentum φ̇ − β b ψ̇ in rad/s, the offset in rad, the trail gain, and β's scale.
_FIRST_SPREAD = np.array([0.05, math.radians(1.0), 0.012, 0.12])
_DRIFT = np.array([0.01, math.radians(0.08), 0.001, 0.002])  # per √s
_RATE_NOISE = 0.015  # rad/s
_STEERING_NOISE = 0.04  # rad/s for each rad/s of steering, whose fast effects are not modelled
_OUTLIER = 4.0  # standard deviations: beyond this something has pushed the bike
_BOUNDS = ((-0.1, 0.1), (0.0, 0.3), (0.6, 1.4))


@njit(cache=True)
def _predict(covariance: np.ndarray, sensitivity: tuple[float, ...], period: float) -> None:
    """P ← F P Fᵀ + Q, where F is the identity but for the momentum's sensitivities."""
    for _ in range(2):
        for index in range(3):
            covariance[0] += sensitivity[index] * period * covariance[index + 1]
        covariance[:] = covariance.T.copy()
    for index in range(4):
        covariance[index, index] += _DRIFT[index] ** 2 * period


@njit(cache=True)
def _update(
    state: np.ndarray, covariance: np.ndarray, lean_rate: float, steered: float, noise: float
) -> bool:
    """Take lean_rate = momentum + scale · steered. False, with no change, for an outlier."""
    shared = covariance[0] + steered * covariance[3]
    variance = shared[0] + steered * shared[3] + noise**2
    surprise = lean_rate - state[0] - state[3] * steered
    if surprise**2 > _OUTLIER**2 * variance:
        return False
    for index in range(4):
        state[index] += shared[index] / variance * surprise
        covariance[index] -= shared[index] / variance * shared
    for index, (low, high) in enumerate(_BOUNDS):
        state[index + 1] = min(max(state[index + 1], low), high)
    return True


class BalancePoint:
    """Turns the frame's roll into the lean of the single-track model."""

    def __init__(self, model: SingleTrack, first_offset: float) -> None:
        self._model = model
        self._state = np.array([0.0, first_offset, model.trail_gain, 1.0])
        self._covariance = np.diag(_FIRST_SPREAD**2)
        self._drift: float | None = None  # of the last period, while the filter is tracking
        self.offset, self.trail_gain, self.scale = first_offset, model.trail_gain, 1.0

    def learn(
        self,
        lean: float,
        lean_rate: float,
        speed: float,
        steering: tuple[float, float],
        period: float,
    ) -> bool:
        """Take one period of free riding. False if something else seems to be rolling the bike."""
        model, state, covariance = self._model, self._state, self._covariance
        steer, steer_rate = steering
        yaw_rate = yaw_rate_of(model, speed, steer, lean)
        drift = lean_drift(model, lean, speed, yaw_rate)
        if self._drift is None:  # the momentum is unknown, so the measurement only sets it
            covariance[0, :] = covariance[:, 0] = 0.0
            covariance[0, 0] = 100.0
        else:
            mean_drift, stiffness = (drift + self._drift) / 2, self.scale * model.fall_rate**2
            state[0] += self.scale * mean_drift * period
            _predict(covariance, (-stiffness, -stiffness * steer, mean_drift), period)
        noise = _RATE_NOISE + _STEERING_NOISE * abs(steer_rate)
        if not _update(state, covariance, lean_rate, lean_authority(model, lean) * yaw_rate, noise):
            self._drift = None
            return False
        before = self.offset + self.trail_gain * steer
        _, self.offset, self.trail_gain, self.scale = state.tolist()
        self._drift = drift - model.fall_rate**2 * (self.offset + self.trail_gain * steer - before)
        return True

    def pause(self) -> None:
        """Skip a period in which the model does not hold."""
        self._drift = None
