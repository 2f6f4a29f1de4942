"""Goldengorin's affine minorant and his two strengthened rejection rules.

For a set w of types, L(w) = sum over w of r_i + sum over j of b_j min{c_i: i in w covers j}, infinite
if w leaves a demand uncovered, and V(w) = L(w) + sum over w of h_i. They enclose the cost of w when a type
that is in w but idle pays r_i. The rules narrow the range FIXED <= w <= ALLOWED that holds every best set:

1. If V(FIXED) < L(FIXED + i), no superset of FIXED + i is best: i is rejected.
2. If L(ALLOWED - i) > V(ALLOWED), no subset of ALLOWED - i is best: i is fixed. (The paper prints this rule
   with the subsets of the larger set, which discards optima.)
"""

from typing import NamedTuple

import numpy as np

from solvers._budget import Budget
from solvers._numba.jit import kernel
from solvers.unification._pieces import PieceModel

# A rule fires only with this relative room, so that rounding cannot make a tie look strict.
MARGIN = 1e-9


class Minorant(NamedTuple):
    """The chord of each type's cost over the volumes it can have (the paper's /5/ and /9/)."""

    charge: np.ndarray  # r
    slope: np.ndarray  # c
    excess: np.ndarray  # h: the most by which the cost exceeds the chord


def minorant(model: PieceModel) -> Minorant:
    least, most = np.minimum(model.least, model.most), model.most
    at_least = model.cost(least)
    rise = np.maximum(model.cost(most) - at_least, 0.0)
    slope = np.divide(rise, most - least, out=np.zeros(len(most)), where=most > least)
    charge = at_least - slope * least
    slope = np.where(charge < 0, at_least / np.where(least > 0, least, 1.0), slope)  # Only by rounding.
    charge = np.maximum(charge, 0.0)

    # The excess is greatest where the cost's own slope falls to the chord's.
    unit, exponent = model.unit[model.first[:-1]], model.exponent[model.first[:-1]]
    with np.errstate(all="ignore"):
        peak = np.where(exponent < 1, (unit * exponent / slope) ** (1 / (1 - exponent)), least)
    for i, table in (model.problem.tables or {}).items():
        peak[i] = table[np.argmax(table[:, 1] - slope[i] * table[:, 0]), 0]
    peak = np.clip(peak, least, most)
    return Minorant(charge, slope, np.maximum(model.cost(peak) - charge - slope * peak, 0.0))


def apply_rules(model: PieceModel, chords: Minorant, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """Return which types are fixed and which are still allowed."""
    fixed, allowed = np.zeros(len(model.most), dtype=bool), model.most > 0
    first, second = np.empty((2, len(model.demand)))
    while not budget.expired():
        changes = _fix(model.demand, model.covers, chords, fixed, allowed, first, second)
        if not changes + _reject(model.demand, model.covers, chords, fixed, allowed, first, second):
            break
    return fixed, allowed


@kernel
def _enclose(
    demand: np.ndarray,
    covers: np.ndarray,
    chords: Minorant,
    members: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> tuple[float, float]:
    """Return the sum of the members' charges, and V. Leave each demand's two least slopes among them."""
    charges = upper = 0.0
    for j in range(len(demand)):
        first[j] = second[j] = np.inf
    for i in range(len(members)):
        if members[i]:
            charges += chords.charge[i]
            upper += chords.charge[i] + chords.excess[i]
            slope = chords.slope[i]
            for j in range(len(demand)):
                offer = slope if covers[i, j] else np.inf
                second[j] = min(second[j], max(first[j], offer))
                first[j] = min(first[j], offer)
    for j in range(len(demand)):
        upper += demand[j] * first[j]
    return charges, upper


@kernel
def _reject(
    demand: np.ndarray,
    covers: np.ndarray,
    chords: Minorant,
    fixed: np.ndarray,
    allowed: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> int:
    charges, upper = _enclose(demand, covers, chords, fixed, first, second)
    count = 0
    for i in range(len(fixed)):
        if allowed[i] and not fixed[i] and upper < np.inf:
            lower = charges + chords.charge[i]
            for j in range(len(demand)):
                lower += demand[j] * min(first[j], chords.slope[i] if covers[i, j] else np.inf)
            if upper < lower * (1 - MARGIN):
                allowed[i] = False
                count += 1
    return count


@kernel
def _fix(
    demand: np.ndarray,
    covers: np.ndarray,
    chords: Minorant,
    fixed: np.ndarray,
    allowed: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> int:
    charges, upper = _enclose(demand, covers, chords, allowed, first, second)
    count = 0
    for i in range(len(fixed)):
        if allowed[i] and not fixed[i]:
            lower = charges - chords.charge[i]
            for j in range(len(demand)):
                lower += demand[j] * (second[j] if covers[i, j] & (chords.slope[i] == first[j]) else first[j])
            if lower * (1 - MARGIN) > upper:
                fixed[i] = True
                count += 1
    return count
