"""Judges each leg's feedback: silent, frozen, faulty or sound."""

import math

from bikebot_core.records import JointFeedback, Phase, Side
from bikebot_legs.leg import Leg

_MAX_FEEDBACK_AGE = 0.01  # s: older angles are too old to press with
_MUST_MOVE = 0.2  # rad from its target, at which a joint cannot stay perfectly still


class LegHealth:
    """Passes sound feedback to the legs, and names what is wrong with the rest."""

    def __init__(self, stale_after: float) -> None:
        self._stale_after = stale_after
        self._heard_at = [-math.inf, -math.inf]
        self._errors = ["", ""]

    def hear(self, now: float, feedback: JointFeedback, leg: Leg) -> None:
        """Take one leg's feedback."""
        _, side, position, velocity, torque, error = feedback
        last = leg.joints
        if not math.isfinite(sum(position + velocity + torque)):
            self._errors[side] = error or "feedback is not a number"
            self._heard_at[side] = now
            return
        if torque == last.torque and position == last.position and velocity == last.velocity:
            command = leg.command
            if command.stiffness[0] and math.dist(position, command.position) > _MUST_MOVE:
                return
        self._heard_at[side], self._errors[side], leg.joints = now, error, feedback

    def usable(self, now: float, side: Side) -> bool:
        """Whether the leg can be moved."""
        return now - self._heard_at[side] <= _MAX_FEEDBACK_AGE and not self._errors[side]

    def only_silent(self, now: float, leg: Leg) -> bool:
        """Whether the leg may keep its last command: a stowed one is safest left where it is."""
        return leg.phase is Phase.STOWED and leg.settled and not self._errors[leg.side]

    def faults(self, now: float) -> tuple[str, ...]:
        """Each kind of fault, then the same with its leg and cause."""
        faults: list[str] = []
        for side in Side:
            if now - self._heard_at[side] > self._stale_after:
                faults += "can_silent", f"can_silent: {side.name.lower()}"
            elif error := self._errors[side]:
                faults += "actuator_fault", f"actuator_fault: {side.name.lower()}, {error}"
        return tuple(dict.fromkeys(faults))
