"""Runs the trials behind the results table, and counts them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, get_args

from scipy.stats import binomtest

from bikebot_core.parameters import Config, Strategy
from bikebot_sim.batch import run_trials
from bikebot_sim.scenario import Scenario
from bikebot_sim.scoring import TrialResult
from bikebot_tools.results.cases import PUSH_SPEEDS, Case, fault_cases, push_scenario, riding_cases

STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
_SURVIVORS = 0.9
_LARGEST_PUSH = 6.4  # N m s
_PUSH_BISECTIONS = 7  # to 0.05 N m s


class Count(NamedTuple):
    """How one strategy did in one case."""

    case: str
    strategy: str
    trials: int
    upright: int
    finished: int
    strikes: int
    named_within: float | None  # s, the longest that an injected fault took to be named


class PushLimit(NamedTuple):
    """The largest push that 90 % of the trials survived."""

    speed: float  # m/s
    strategy: str
    trials: int
    roll_impulse: float  # N m s


def interval(count: int, trials: int) -> tuple[float, float]:
    """Wilson's 95 % interval for a share."""
    low, high = binomtest(count, trials).proportion_ci(method="wilson")
    return float(low), float(high)


def _named_within(scenario: Scenario, results: list[TrialResult]) -> float | None:
    if not scenario.faults:
        return None
    fault = scenario.faults[0]
    latest = max(dict(result.faults).get(fault.kind, math.inf) for result in results)
    return latest - fault.time if math.isfinite(latest) else None


class Survey:
    """`trials` is for `full`. The other strategies get a quarter, and long rides a tenth."""

    def __init__(self, config: Config, seed: int, trials: int, jobs: int | None) -> None:
        self._config, self._seed, self._trials, self._jobs = config, seed, trials, jobs
        self.finished_one: Callable[[], None] = lambda: None

    def _share(self, divisor: int) -> int:
        return math.ceil(self._trials / divisor)

    def _riding_plan(self) -> list[tuple[Case, Strategy, int]]:
        return [
            (case, strategy, self._share(10 if case.long else 1 if strategy == "full" else 4))
            for case in riding_cases()
            for strategy in STRATEGIES
        ]

    def _fault_plan(self) -> list[tuple[Case, Strategy, int]]:
        return [(case, self._config.strategy, self._share(2)) for case in fault_cases()]

    def total(self, faults: bool) -> int:
        """How many rides the table takes."""
        if faults:
            return sum(trials for _, _, trials in self._fault_plan())
        searches = len(PUSH_SPEEDS) * len(STRATEGIES) * _PUSH_BISECTIONS * self._share(4)
        return searches + sum(trials for _, _, trials in self._riding_plan())

    def _ride(self, scenario: Scenario, strategy: Strategy, trials: int) -> list[TrialResult]:
        config = self._config.overlay(strategy=strategy)
        seeds = range(self._seed, self._seed + trials)
        return run_trials(scenario, config, seeds, self._jobs, self.finished_one)

    def counts(self, faults: bool) -> Iterator[Count]:
        """A count for each case and strategy."""
        for case, strategy, trials in self._fault_plan() if faults else self._riding_plan():
            results = self._ride(case.scenario, strategy, trials)
            yield Count(
                *(case.name, strategy, trials),
                upright=sum(result.upright for result in results),
                finished=sum(result.finished for result in results),
                strikes=sum(result.strikes for result in results),
                named_within=_named_within(case.scenario, results),
            )

    def push_limits(self) -> Iterator[PushLimit]:
        """Bisect on the push, with the same robots at every step."""
        trials = self._share(4)
        for speed in PUSH_SPEEDS:
            for strategy in STRATEGIES:
                survived, step = 0.0, _LARGEST_PUSH
                for _ in range(_PUSH_BISECTIONS):
                    step /= 2
                    results = self._ride(push_scenario(speed, survived + step), strategy, trials)
                    if sum(result.upright for result in results) >= _SURVIVORS * trials:
                        survived += step
                yield PushLimit(speed, strategy, trials, round(survived, 2))
