"""One strike: lower the foot, wait for touchdown, and deliver the planned impulse."""

from bikebot_core.records import Phase, StrikePlan
from bikebot_legs.leg import TICK, Foot, Leg, Trunk

# The landing itself gives an impulse: the leg's momentum, and its push until touchdown is noticed.
_LANDING_MASS = 1.0  # kg
_SWEEP_BEFORE_TOUCH = 0.03  # s
_MAX_STRETCH = 1.3  # of the planned duration, when the joints cannot give the force


def landing_lead(speed: float, duration: float) -> float:
    """How far ahead of the hip to aim, in m, so that the foot is beneath it in mid-strike."""
    return min(speed * (_SWEEP_BEFORE_TOUCH + duration / 2), 0.15)


class Strike:
    """Runs one plan on one leg."""

    def __init__(self, plan: StrikePlan) -> None:
        self.plan = plan
        self.remaining = abs(plan.roll_torque) * plan.duration  # N m s
        self._pressed_for: float | None = None

    def step(self, leg: Leg, trunk: Trunk, foot: Foot) -> bool:
        """Command the leg for one tick. False once the strike is over."""
        plan, arm = self.plan, max(abs(foot.position[1]), 0.1)
        if self._pressed_for is None:
            lead = landing_lead(trunk.speed, plan.duration)
            touched = leg.descend(trunk, foot, lead, plan.foot_offset)
            if not touched:
                return touched is None
            self._pressed_for = 0.0
            self.remaining -= _LANDING_MASS * leg.legs.touchdown_speed * arm
        time_left = plan.duration - self._pressed_for
        overdue = self._pressed_for >= _MAX_STRETCH * plan.duration
        spent = self.remaining <= 1e-6 and time_left < TICK / 2
        if overdue or spent or leg.kinematics.at_limit(leg.joints.position):
            return False
        force = max(self.remaining, 0.0) / (arm * max(time_left, TICK))
        force = leg.press(Phase.STRIKING, trunk, foot, force, leg.legs.max_torque)
        self.remaining -= force * arm * TICK
        self._pressed_for += TICK
        return True
