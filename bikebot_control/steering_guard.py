"""Keeps the EIC law within what a rate-limited steering servo can follow.

The law assumes instant steering. Behind a limit of 100°/s, a few degrees of lean set off a growing
weave, because the law swings the bike faster than the steering can stop it again. The unstable
mode moves as ξ̇ = k₁ (ξ − held), where `held` is set by the steering angle. The guard bounds
ξ − held by a braking curve, so that ξ can always be stopped at the law's own target. Small
motions pass through unchanged.
"""

import math

from numba import njit

from bikebot_control.eic import PERIOD, Gains, Motion, limit
from bikebot_core.single_track import SingleTrack, holding_gain, unstable_mode

# Each is a share of the steering rate limit.
_BRAKING = 0.12
_FREE = 0.05  # always allowed, in either direction
_FASTEST = 0.25


@njit(cache=True)
def guarded_steer(
    model: SingleTrack, gains: Gains, motion: Motion, demanded_lean: float, wanted: float
) -> float:
    """The steering angle nearest `wanted` from which the bike can still be stopped, in rad."""
    if not gains.steering_guard:
        return wanted
    k, speed = model.fall_rate, max(motion.speed, gains.speed_floor)
    gain = holding_gain(model, speed)
    mode = unstable_mode(model, motion.lean, motion.lean_rate, speed, motion.steer)
    to_go = demanded_lean * (1.0 + k * model.arm / speed) - mode
    reach = gain * model.max_steer_rate / k  # the ξ − held that the steering can just keep up with
    toward = min(_FREE * reach + math.sqrt(2 * _BRAKING * reach * abs(to_go)), _FASTEST * reach)
    away = _FREE * reach
    lead = mode + gain * math.tan(wanted)
    allowed = min(max(lead, -away), toward) if to_go > 0.0 else min(max(lead, -toward), away)
    return wanted if allowed == lead else math.atan((allowed - mode) / gain)


@njit(cache=True)
def reachable_steer(model: SingleTrack, steer: float, wanted: float) -> float:
    """As near `wanted` as the angle and rate limits allow in one period."""
    return limit(steer + limit(wanted - steer, model.max_steer_rate * PERIOD), model.max_steer)
