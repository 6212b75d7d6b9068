"""Standing on the legs: both feet press lightly, and the lower one holds the bike upright."""

import math
from collections.abc import Mapping

from bikebot_core.parameters.robot import Legs
from bikebot_core.records import Phase, Side
from bikebot_legs.leg import TICK, Foot, Leg, Trunk

_HEAT_TIME = 2.0  # s over which a joint's torque must average below its continuous rating
_ONE_LEG_LEAN = math.radians(4)  # toward the only leg that works, since a foot cannot pull
_BRAKING_TIME = 0.12  # s: the foot lands this far ahead, in time, of a moving bike


class Stance:
    """Regulates the lean with the feet that work."""

    def __init__(self) -> None:
        self._mean_square_torque = [0.0, 0.0]

    def step(
        self, feet: Mapping[Leg, Foot], trunk: Trunk, lean: tuple[float, float] | None
    ) -> None:
        """Command each leg. With no measured `lean` and rate, the feet themselves tell them."""
        angle, rate = lean or _lean_from_feet(feet)
        if len(feet) == 1:
            angle += next(iter(feet)).side.sign * _ONE_LEG_LEAN
        for leg, foot in feet.items():
            legs = leg.legs
            if leg.phase is not Phase.STANDING or leg.kinematics.at_limit(leg.joints.position):
                if leg.phase is Phase.STANDING:  # the ground has gone; take a new step
                    leg.hover(trunk, foot, 0.0)
                    continue
                lead = _BRAKING_TIME * trunk.speed
                touched = leg.descend(trunk, foot, lead, leg.offset(trunk))
                if not touched:
                    continue
            righting = -leg.side.sign * (legs.stance_stiffness * angle + legs.stance_damping * rate)
            force = legs.stance_preload + max(righting, 0.0) / max(abs(foot.position[1]), 0.1)
            leg.press(Phase.STANDING, trunk, foot, force, self._torque_limit(leg, legs))

    def _torque_limit(self, leg: Leg, legs: Legs) -> float:
        """Peak torque may catch the bike, but only the continuous torque may hold it."""
        heat = self._mean_square_torque
        highest = max(torque * torque for torque in leg.joints.torque)
        heat[leg.side] += (highest - heat[leg.side]) * TICK / _HEAT_TIME
        cool = heat[leg.side] < legs.continuous_torque**2
        return legs.max_torque if cool else 0.98 * legs.continuous_torque


def _lean_from_feet(feet: Mapping[Leg, Foot]) -> tuple[float, float]:
    """Lean and its rate on flat ground, from body-frame feet: the lower side's foot is higher."""
    planted = {leg.side: (leg, foot) for leg, foot in feet.items() if leg.phase is Phase.STANDING}
    if not planted:
        return 0.0, 0.0
    angle = rate = 0.0
    for side in Side:
        if side in planted:
            leg, foot = planted[side]
            arm = side.sign * max(abs(foot.position[1]), 0.1)
            angle -= (foot.position[2] - leg.legs.foot_radius) / arm
            rate -= foot.velocity[2] / arm
    return angle / len(planted), rate / len(planted)
