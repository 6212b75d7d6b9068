"""A quadratic program in two unknowns, small enough to solve through its dual by bisection.

A box is (lowest d₀, highest d₀, lowest d₁, highest d₁). A constraint (c, a₀, a₁) asks for
c + a₀ d₀ + a₁ d₁ ≤ 0.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

_MULTIPLIER_BISECTIONS = 30
_BLEND_BISECTIONS = 14


class Quadratic(NamedTuple):
    """½ dᵀ H d + gᵀ d, with H positive definite."""

    h00: float
    h01: float
    h11: float
    g0: float
    g1: float


@njit(cache=True)
def box_minimum(cost: Quadratic, box: tuple[float, ...]) -> tuple[float, float]:
    """The minimum is inside the box, or else on the best of its edges."""
    h00, h01, h11, g0, g1 = cost
    low0, high0, low1, high1 = box
    determinant = h00 * h11 - h01 * h01
    d0, d1 = (h01 * g1 - h11 * g0) / determinant, (h01 * g0 - h00 * g1) / determinant
    if low0 <= d0 <= high0 and low1 <= d1 <= high1:
        return d0, d1
    least = np.inf
    for edge in range(4):
        if edge < 2:
            e0 = box[edge]
            e1 = min(max(-(g1 + h01 * e0) / h11, low1), high1)
        else:
            e1 = box[edge]
            e0 = min(max(-(g0 + h01 * e1) / h00, low0), high0)
        value = (h00 * e0 * e0 + h11 * e1 * e1) / 2 + h01 * e0 * e1 + g0 * e0 + g1 * e1
        if value < least:
            least, d0, d1 = value, e0, e1
    return d0, d1


@njit(cache=True)
def _with_one_constraint(
    cost: Quadratic, box: tuple[float, ...], constraint: np.ndarray, penalty: float
) -> tuple[float, float]:
    """The violation falls as the constraint's multiplier grows, up to the penalty."""
    c, a0, a1 = constraint[0], constraint[1], constraint[2]
    low, high, multiplier = 0.0, penalty, 0.0
    for _ in range(_MULTIPLIER_BISECTIONS):
        g0, g1 = cost.g0 + multiplier * a0, cost.g1 + multiplier * a1
        d0, d1 = box_minimum(Quadratic(cost.h00, cost.h01, cost.h11, g0, g1), box)
        if c + a0 * d0 + a1 * d1 > 0.0:
            low = multiplier
        elif multiplier == 0.0:
            break
        else:
            high = multiplier
        multiplier = (low + high) / 2
    return d0, d1


@njit(cache=True)
def penalised_minimum(
    cost: Quadratic, box: tuple[float, ...], constraints: np.ndarray, penalty: float
) -> tuple[float, float]:
    """Minimise the cost plus `penalty` times the worst violation. Each column is a constraint.

    It honours the worst constraint at d = 0, and the worst after that step. The SQP's next
    iteration sees to any third.
    """
    first = constraints[:, constraints[0].argmax()]
    d0, d1 = _with_one_constraint(cost, box, first, penalty)
    violations = constraints[0] + constraints[1] * d0 + constraints[2] * d1
    gap = constraints[:, violations.argmax()] - first
    if violations.max() <= 0.0 or gap[0] + gap[1] * d0 + gap[2] * d1 < 1e-9:
        return d0, d1
    low, high = 0.0, 1.0
    for _ in range(_BLEND_BISECTIONS):
        blend = (low + high) / 2
        d0, d1 = _with_one_constraint(cost, box, first + blend * gap, penalty)
        if gap[0] + gap[1] * d0 + gap[2] * d1 > 0.0:
            low = blend
        else:
            high = blend
    return d0, d1
