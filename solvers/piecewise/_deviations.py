"""The dual simplex for least absolute deviations, with Barrodale and Roberts's long steps.

    minimise |e - W z|_1   is the dual of   maximise e . u  subject to  W'u = 0,  -1 <= u <= 1.

At a vertex n observations are fitted exactly. The others have u = the sign of their residual, which
fixes u on the n. If one of those is beyond 1, freeing its observation lowers the sum, as far as a weighted
median along that edge. One pivot thus passes many of the forms that row generation would add one by one.
"""

import numpy as np

from solvers._budget import Budget
from solvers.piecewise._accurate import EPSILON

OPTIMAL_WITHIN = 1e-11
# Ties among residuals would let the method cycle, so they are broken at this share of the data's size.
SHAKE = 1e-11


def descend(basis: np.ndarray, residuals: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray, int]:
    """Return z, multipliers u within [-1, 1], and the number of pivots."""
    m, n = basis.shape
    sizes = np.abs(residuals)
    shake = SHAKE * (sizes + (np.median(sizes) or sizes.mean()))
    shaken = residuals + shake * np.random.default_rng(0).uniform(-1, 1, m)
    # The start is z = 0, held by n stand-ins z_k = 0 (numbered -1), which leave first.
    fitted, rows = np.full(n, -1), np.eye(n)
    left, signs = shaken.copy(), np.where(shaken >= 0, 1.0, -1.0)
    pivots = 0
    while True:
        edges = np.linalg.inv(rows)
        if pivots % n == 0:
            left = shaken - basis @ (edges @ np.where(fitted < 0, 0.0, shaken[fitted]))
        own = -(signs @ basis) @ edges
        gains = np.abs(own) + (fitted < 0) * 2.0 - 1
        k = int(np.argmax(np.where(gains > OPTIMAL_WITHIN, gains / np.linalg.norm(edges, axis=0), -1.0)))
        if gains[k] <= OPTIMAL_WITHIN or pivots >= 200 * n + 1000 or budget.expired():
            break
        side = 1.0 if own[k] >= 0 else -1.0
        rates = basis @ (side * edges[:, k])  # Of the residuals along the edge.
        passed = _weighted_median(left, rates, signs, abs(own[k]) - (fitted[k] >= 0))
        if not passed.size:
            break
        entering = passed[-1]
        left -= left[entering] / rates[entering] * rates
        signs[passed] *= -1
        if fitted[k] >= 0:
            signs[fitted[k]] = side
        fitted[k], rows[k], signs[entering] = entering, basis[entering], 0.0
        pivots += 1
    signs[fitted[fitted >= 0]] = np.clip(own, -1, 1)[fitted >= 0]
    return np.linalg.solve(rows, np.where(fitted < 0, 0.0, residuals[fitted])), signs, pivots


def _weighted_median(left: np.ndarray, rates: np.ndarray, signs: np.ndarray, descent: float) -> np.ndarray:
    """The residuals that reach 0 along an edge, in order, up to the one at which the descent ends."""
    closing = -signs * rates
    rows = np.flatnonzero(closing > 1e6 * EPSILON * np.abs(rates).max())
    closing = closing[rows]
    steps = left[rows] * signs[rows] / closing
    count = 64 + int(descent / max(closing.mean(), EPSILON)) if rows.size else 0
    while True:  # Few are passed, so sorting them all would be a waste.
        first = np.argpartition(steps, count)[:count] if count < rows.size else np.arange(rows.size)
        first = first[np.argsort(steps[first])]
        stop = int(np.searchsorted(2 * np.cumsum(closing[first]), descent))
        if stop < first.size or first.size == rows.size:
            return rows[first[: stop + 1]]
        count *= 4
