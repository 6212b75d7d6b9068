"""When each strategy lowers its feet and strikes."""

import math
from typing import NamedTuple, Protocol

from bikebot_control.eic import PERIOD
from bikebot_core.records import LegState, Posture, RideState, Side, StrikePlan
from bikebot_impact.planning.impulse import ImpulseSolver
from bikebot_impact.planning.rollout import point_of, predict

_LEAST_TORQUE = 1.0  # N m: the landing alone gives more than this


class Decision(NamedTuple):
    """What the legs and the drive should do now."""

    posture: Posture
    speed: float = 0.0  # m/s; 0 leaves the speed to the controller
    strike: StrikePlan | None = None
    impulse: float | None = None  # N m s still wanted from the strike under way


class Strategy(Protocol):
    """Decides afresh at each state, while the bike is riding."""

    solver: ImpulseSolver

    def note_impact(self, now: float) -> None:
        """A wheel has hit something."""

    def decide(self, state: RideState, legs: LegState | None) -> Decision:
        """What to do in this state."""


class SteeringOnly:
    """`eic`: the legs stay stowed."""

    def __init__(self, solver: ImpulseSolver) -> None:
        self.solver = solver

    def note_impact(self, now: float) -> None:
        """Nothing follows from an impact."""

    def decide(self, state: RideState, legs: LegState | None) -> Decision:
        """Always stowed."""
        return Decision(Posture.STOWED)


class Paper:
    """`paper`: after an impact, strike once if the lean is predicted to pass the threshold."""

    def __init__(self, solver: ImpulseSolver) -> None:
        self.solver = solver
        self._alert_until = -math.inf
        self._struck = False

    def note_impact(self, now: float) -> None:
        """Lower the feet, and allow one strike."""
        self._alert_until = now + self.solver.config.planner.alert_time
        self._struck = False

    def decide(self, state: RideState, legs: LegState | None) -> Decision:
        """Predict the lean under steering alone, and solve (18) if it grows too large."""
        if state.time > self._alert_until:
            return Decision(Posture.STOWED)
        solver, planner = self.solver, self.solver.config.planner
        if self._struck or (legs and legs.pending_impulse):
            return Decision(Posture.READY)
        _, lean = predict(solver.loop, point_of(state), round(planner.prediction_time / PERIOD))
        if abs(lean) <= planner.roll_threshold:
            return Decision(Posture.READY)
        side = Side.RIGHT if lean > 0.0 else Side.LEFT
        plan = solver.plan(state, side, solver.swing_time(state, legs, side))
        self._struck = abs(plan.roll_torque) >= _LEAST_TORQUE
        return Decision(Posture.READY, strike=plan if self._struck else None)
