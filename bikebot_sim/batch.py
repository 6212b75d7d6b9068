"""Rides many trials on all cores. The results do not depend on how many there are."""

from collections.abc import Callable, Iterable

from joblib import Parallel, delayed

from bikebot_core.parameters import Config
from bikebot_sim.scenario import Scenario
from bikebot_sim.scoring import TrialResult
from bikebot_sim.trial import run_trial


def run_trials(
    scenario: Scenario,
    config: Config,
    seeds: Iterable[int],
    jobs: int | None = None,
    finished_one: Callable[[], None] = lambda: None,
) -> list[TrialResult]:
    """One result for each seed, in order."""
    results = []
    parallel = Parallel(jobs or -1, return_as="generator")
    for result in parallel(delayed(run_trial)(scenario, config, seed) for seed in seeds):
        results.append(result)
        finished_one()
    return results
