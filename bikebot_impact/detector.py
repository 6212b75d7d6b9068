"""Decides from the accelerometer, one sample at a time, that a wheel has hit something."""

import math

from bikebot_core.frames import GRAVITY, clamp
from bikebot_core.parameters import Config
from bikebot_core.records import Vector

_JOLT_TIME = 0.015  # s, about as long as a tyre takes to meet an edge
_TREND_TIME = 0.05  # s
_TREND_PULL = 5.0  # m/s^2, the most that one sample pulls the trend, so that a hit leaves it be
_ROUGHNESS_TIME = 0.5  # s
_LIFT_SHARE = 0.2  # of the backward jolt; an edge below the hub also throws the bike up
_FALLING = 0.7 * GRAVITY  # upward trend below which a wheel is in the air
_SETTLING = 0.08  # s after a landing, in which the rolling off the edge ends like braking
_LANDING_SHARE = 0.5  # of a landing's upward jolt, the most that it turns backward
_QUIET = 1.5  # m/s^2 of sudden deceleration, below which nothing has been touched yet
_FRESH = 5.0  # growth of the deceleration in one sample that marks a new contact
_LONGEST_RISE = 0.01  # s from first contact to the trigger


class BareDetector:
    """The paper's trigger: |a_x| above a fixed threshold, at most once per hold-off."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.rise_time = 0.0  # s from the last untouched sample to the trigger
        self._since_event = math.inf

    def update(self, period: float, accel: Vector, legs_busy: bool) -> bool:
        """Whether this sample, in the body frame, starts an event."""
        impact = self.config.impact
        self._since_event += period
        if abs(accel[0]) <= impact.bare_threshold or self._since_event < impact.hold_off:
            return False
        self._since_event, self.rise_time = 0.0, period
        return True


class JoltDetector:
    """Fires on a sudden loss of speed that the ground, the brake and our own legs cannot explain.

    The jolt is a leaky integral of deceleration less its trend, in m/s. Being an integral, it
    hardly depends on the sample rate, and a clipped peak only delays it.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.rise_time = 0.0  # s from the last untouched sample to the trigger
        self._trend = 0.0, GRAVITY
        self._forward = self._backward = self._upward = 0.0
        self._mean_square = 0.0
        self._since_event = self._since_falling = math.inf
        self._armed = True

    def update(self, period: float, accel: Vector, legs_busy: bool) -> bool:
        """Whether this sample, in the body frame, starts an event."""
        impact = self.config.impact
        jolt = self._filter(period, accel)
        threshold = max(impact.min_jolt, impact.roughness_margin * math.sqrt(self._mean_square))
        # Neither a hit nor our own feet say how rough the ground is.
        rough = 0.0 if legs_busy else min(jolt * jolt, threshold * threshold)
        self._mean_square += (rough - self._mean_square) * period / _ROUGHNESS_TIME
        self._since_event += period
        if jolt < threshold:
            self._armed = self._armed or jolt < threshold / 2
            return False
        if not self._armed or self._since_event < impact.hold_off:
            return False
        if jolt < threshold + self._explained(legs_busy):
            return False
        self._since_event, self._armed = 0.0, False
        self.rise_time = min(self.rise_time, max(_LONGEST_RISE, period))
        return True

    def _filter(self, period: float, accel: Vector) -> float:
        forward_trend, upward_trend = self._trend
        forward, upward = accel[0] - forward_trend, accel[2] - upward_trend
        pull = period / _TREND_TIME
        self._trend = (
            forward_trend + pull * clamp(forward, -_TREND_PULL, _TREND_PULL),
            upward_trend + pull * clamp(upward, -_TREND_PULL, _TREND_PULL),
        )
        leak = -math.expm1(-period / _JOLT_TIME)
        self._backward += leak * (-forward * _JOLT_TIME - self._backward)
        self._upward += leak * (upward * _JOLT_TIME - self._upward)
        if forward > -_QUIET:
            self.rise_time = 0.0
        else:
            self.rise_time = period + (self.rise_time if forward > _FRESH * self._forward else 0.0)
        self._forward = forward
        self._since_falling = 0.0 if upward_trend < _FALLING else self._since_falling + period
        return self._backward

    def _explained(self, legs_busy: bool) -> float:
        """The largest jolt that the drive, a dragging foot and a landing could give, in m/s."""
        robot = self.config.robot
        lifted = self._upward > _LIFT_SHARE * self._backward and self._since_falling > _SETTLING
        braking = 0.0 if lifted else 2 * robot.max_acceleration
        dragging = self.config.legs.max_force / robot.mass if legs_busy else 0.0
        landed = self._since_falling < 2 * _JOLT_TIME
        landing = _LANDING_SHARE * max(self._upward, 0.0) if landed else 0.0
        return (braking + dragging) * _JOLT_TIME + landing
