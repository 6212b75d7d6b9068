"""The impulse planner's component: passes each state and impact to the chosen strategy."""

import math
from collections.abc import Callable, Sequence

from bikebot_control.estimation.estimator import after_impact
from bikebot_core.errors import InputError
from bikebot_core.parameters import Config
from bikebot_core.records import (
    ImpactEstimate,
    ImpactTrigger,
    LegCommand,
    LegState,
    Mode,
    Parameters,
    Posture,
    Record,
    RideState,
    Side,
    StrikePlan,
)
from bikebot_impact.planning.full import Full
from bikebot_impact.planning.impulse import ImpulseSolver, balancing_rate_change
from bikebot_impact.planning.rollout import point_of
from bikebot_impact.planning.strategies import Decision, Paper, SteeringOnly, Strategy

_STRATEGIES: dict[str, Callable[[ImpulseSolver], Strategy]] = {
    "eic": SteeringOnly,
    "paper": Paper,
    "full": Full,
}


def _strategy_of(config: Config) -> Strategy:
    return _STRATEGIES[config.strategy](ImpulseSolver(config))


class ImpulsePlanner:
    """Call `step` whenever a record arrives."""

    def __init__(self, config: Config) -> None:
        self._strategy = _strategy_of(config)
        self._state = RideState(-math.inf)
        self._legs: LegState | None = None
        self.solve(RideState(0.0, lean=0.1, speed=1.0, target_speed=1.0))  # compiles before arming

    def solve(self, state: RideState) -> StrikePlan:
        """Solve (18) for a foot that lands in this state. Nothing is commanded."""
        if not (math.isfinite(sum(state)) and max(abs(state.lean), abs(state.steer)) < 1.0):
            raise InputError("the state must be finite, with lean and steer within 1 rad")
        solver = self._strategy.solver
        falls_left = balancing_rate_change(solver.loop.model, point_of(state)) > 0.0
        return solver.plan(state, Side.LEFT if falls_left else Side.RIGHT, 0.0)

    def step(self, now: float, inbox: Sequence[Record]) -> list[Record]:
        """Answers each state or impact with a LegCommand, after any StrikePlan."""
        news = False
        for record in inbox:
            match record:
                case LegState():
                    self._legs = record
                case RideState():
                    self._state, news = record, True
                case ImpactTrigger() if self._state.mode is Mode.RIDING:
                    self._strategy.note_impact(now)
                    news = True
                case ImpactEstimate():
                    self._state, news = after_impact(self._state, record), True
                case Parameters():
                    self._configure(Config.model_validate_json(record.json))
        if not news:
            return []
        state, decision = self._state._replace(time=now), Decision(Posture.STOWED)
        if state.mode is Mode.RIDING and math.isfinite(sum(state)):
            decision = self._strategy.decide(state, self._legs)
        posture, speed, strike, impulse = decision
        command = LegCommand(now, posture, speed, impulse is not None, impulse or 0.0)
        return [strike, command] if strike else [command]

    def _configure(self, config: Config) -> None:
        if config.strategy == self._strategy.solver.config.strategy:
            self._strategy.solver = ImpulseSolver(config)
        else:
            self._strategy = _strategy_of(config)
