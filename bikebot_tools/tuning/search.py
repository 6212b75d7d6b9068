"""The cross-entropy method, on a logarithmic scale. It needs no gradient and tolerates noise."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

POPULATION = 12
_ELITE = 4
_FIRST_SPREAD = 0.7  # a factor of two
_MEMORY = 0.6  # share of the old covariance that is kept


class Knob(NamedTuple):
    """A positive parameter, under its dotted name, and the range that is searched."""

    name: str
    low: float
    high: float


Values = tuple[float, ...]
Costs = Callable[[Sequence[Values], int], Sequence[float]]  # of candidates, in one generation


def search(
    knobs: Sequence[Knob], starts: Sequence[Values], costs: Costs, generations: int, seed: int
) -> list[Values]:
    """The last generation's best candidates, after the centre of them.

    The first generation is drawn around all the starts. A cost is compared only within its own
    generation, so each generation may be judged on new trials.
    """
    random = np.random.default_rng(seed)
    low, high = np.array([(knob.low, knob.high) for knob in knobs]).T
    centres = np.log(np.clip(starts, low, high))
    covariance = _FIRST_SPREAD**2 * np.eye(len(knobs))
    weights = np.log(_ELITE + 0.5) - np.log(np.arange(1, _ELITE + 1))
    weights /= weights.sum()

    def values(point: np.ndarray) -> Values:
        # Three digits: tidy overlays, and no last bit to differ between machines.
        return tuple(float(f"{value:.3g}") for value in np.clip(np.exp(point), low, high))

    for generation in range(generations):
        steps = random.standard_normal((POPULATION, len(knobs))) @ np.linalg.cholesky(covariance).T
        steps[: len(centres)] = 0.0
        origins = centres[np.arange(POPULATION) % len(centres)]
        candidates = [values(point) for point in origins + steps]
        best = np.argsort(costs(candidates, generation), kind="stable")[:_ELITE]
        elite = np.log(candidates)[best]
        # Measured from the old centre, so that the spread stays wide while the search travels.
        moves = elite - origins[best]
        covariance = _MEMORY * covariance + (1 - _MEMORY) * (moves.T * weights) @ moves
        centres = (weights @ elite)[None]
    return [values(centres[0]), *(candidates[index] for index in best[:2])]
