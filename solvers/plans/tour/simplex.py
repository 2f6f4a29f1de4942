"""Kernels of a dual simplex method for the degree and subtour rows of a tour.

Every variable has two finite limits, a row's slack too. So any basis is dual feasible, which lets a class
start from the last one's, and any prices give a valid bound, so rounding can cost only strength.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner, reordered

FEASIBLE, LEAST_PIVOT, ZERO = 1e-7, 1e-7, 1e-11


class Tableau(NamedTuple):
    """The variables are the links and then the rows' slacks.

    A link has a 1 in the degree rows `tail` and `head`, and `inside` has its entries in the rows after those.
    `side` is 1 for a variable that can rise from its lower limit, -1 for one that can fall, and else 0.
    `norm` has the squared lengths of the rows of `inverse`. `row` and `column` are scratch.
    """

    tail: np.ndarray
    head: np.ndarray
    inside: np.ndarray
    limit: np.ndarray
    basis: np.ndarray
    inverse: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray
    reduced: np.ndarray
    side: np.ndarray
    row: np.ndarray
    prices: np.ndarray
    norm: np.ndarray
    column: np.ndarray


@entry
def optimise(lp: Tableau, enough: float, tie: float, deadline: float) -> tuple[float, bool]:
    """Pivot until `x` is feasible or the bound is `enough`. Returns the bound, and whether all went well.

    Reduced costs within `tie` count as equal.
    """
    value, rows = _start(lp), len(lp.basis)
    for _ in range(1000 + 50 * rows):
        leaving, excess = _most_infeasible(lp)
        if leaving < 0 or value >= enough or now() >= deadline:
            _residual(lp)
            return _bound(lp), _dot(lp.column, lp.column) < 1e-12
        sign = 1.0 if excess > 0 else -1.0
        _combine(lp, lp.inverse[leaving])
        entering, least = -1, np.inf
        for j in range(len(lp.x)):
            slope = sign * lp.side[j] * lp.row[j]
            if (slope > LEAST_PIVOT) & (abs(lp.reduced[j]) + tie < least * slope):
                entering, least = j, (abs(lp.reduced[j]) + tie) / slope
        step = np.inf if entering < 0 else max(0.0, sign * lp.reduced[entering] / lp.row[entering])
        if value + step * abs(excess) >= enough:
            _add(lp.prices, sign * (enough - value) / abs(excess), lp.inverse[leaving])
            bound = _bound(lp)
            return bound, bound >= enough - 100 * rows * tie
        value += step * abs(excess)
        _add(lp.prices, sign * step, lp.inverse[leaving])
        _add(lp.reduced, -sign * step, lp.row)
        _pivot(lp, leaving, entering, excess)
    return _bound(lp), False


@inner
def _start(lp: Tableau) -> float:
    """Find the prices, put each variable outside the basis at its cheaper limit, and solve for the rest."""
    rows = len(lp.basis)
    for i in range(rows):
        lp.prices[i] = 0.0
    for i in range(rows):
        _add(lp.prices, lp.cost[lp.basis[i]], lp.inverse[i])
    value = _bound(lp)
    for j in range(len(lp.x)):
        rises = lp.reduced[j] >= 0
        lp.x[j] = lp.lower[j] if rises else lp.upper[j]
        lp.side[j] = (1.0 if rises else -1.0) * (lp.lower[j] < lp.upper[j])
    for i in range(rows):
        lp.x[lp.basis[i]] = lp.side[lp.basis[i]] = 0.0
    _residual(lp)
    for i in range(rows):
        lp.x[lp.basis[i]], lp.norm[i] = _dot(lp.inverse[i], lp.column), _dot(lp.inverse[i], lp.inverse[i])
    return value


@inner
def _bound(lp: Tableau) -> float:
    """The Lagrangian bound of `prices`, less its rounding. Renews `reduced`."""
    _combine(lp, lp.prices)
    total = size = 0.0
    for i in range(len(lp.basis)):
        total, size = total + lp.prices[i] * lp.limit[i], size + abs(lp.prices[i]) * lp.limit[i]
    for j in range(len(lp.x)):
        reduced = lp.reduced[j] = lp.cost[j] - lp.row[j]
        total += reduced * (lp.lower[j] if reduced >= 0 else lp.upper[j])
    return total - 4e-15 * size


@inner
def _combine(lp: Tableau, weights: np.ndarray) -> None:
    """`row` becomes the rows' sum with these weights."""
    links, first, row = len(lp.tail), len(weights) - len(lp.inside), lp.row
    for j in range(links):
        row[j] = weights[lp.tail[j]] + weights[lp.head[j]]
    for i in range(len(weights)):
        weight = row[links + i] = weights[i]
        if i >= first and weight:
            inside = lp.inside[i - first]
            for j in range(links):
                row[j] += weight * inside[j]


@inner
def _residual(lp: Tableau) -> None:
    """`column` becomes what `x` leaves of each row's limit."""
    links = len(lp.tail)
    for i in range(len(lp.basis)):
        lp.column[i] = lp.limit[i] - lp.x[links + i]
    for j in range(links):
        amount = lp.x[j]
        if amount:
            lp.column[lp.tail[j]] -= amount
            lp.column[lp.head[j]] -= amount
            for k in range(len(lp.inside)):
                lp.column[len(lp.basis) - len(lp.inside) + k] -= amount * lp.inside[k, j]


@inner
def _most_infeasible(lp: Tableau) -> tuple[int, float]:
    """By the steepest edge: the place in the basis, or -1, and how far its variable is past its limit."""
    leaving, found, steepest = -1, 0.0, 0.0
    for i in range(len(lp.basis)):
        j = lp.basis[i]
        excess = lp.x[j] - min(max(lp.x[j], lp.lower[j]), lp.upper[j])
        if abs(excess) > FEASIBLE and excess * excess > steepest * lp.norm[i]:
            leaving, found, steepest = i, excess, excess * excess / lp.norm[i]
    return leaving, found


@inner
def _pivot(lp: Tableau, leaving: int, entering: int, excess: float) -> None:
    rows, links, inverse, column = len(lp.basis), len(lp.tail), lp.inverse, lp.column
    if entering >= links:
        for i in range(rows):
            column[i] = inverse[i, entering - links]
    else:
        for i in range(rows):
            column[i] = inverse[i, lp.tail[entering]] + inverse[i, lp.head[entering]]
        for k in range(len(lp.inside)):
            for i in range(rows if lp.inside[k, entering] else 0):
                column[i] += inverse[i, rows - len(lp.inside) + k]
    pivot_row, scale, old = inverse[leaving], 1 / column[leaving], lp.basis[leaving]
    for i in range(rows):
        pivot_row[i] = pivot_row[i] * scale if abs(pivot_row[i]) > ZERO else 0.0
    for i in range(rows):
        if abs(column[i]) > ZERO:
            lp.x[lp.basis[i]] -= excess * scale * column[i]
            if i != leaving:
                _add(inverse[i], -column[i], pivot_row)
            lp.norm[i] = _dot(inverse[i], inverse[i])
    lp.x[entering] += excess * scale
    lp.side[old] = (-1.0 if excess > 0 else 1.0) * (lp.lower[old] < lp.upper[old])
    lp.basis[leaving], lp.side[entering] = entering, 0.0


@inner
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target) if factor else 0):
        target[i] += factor * source[i]


@reordered
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
