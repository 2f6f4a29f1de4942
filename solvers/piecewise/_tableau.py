"""A dense dual simplex for  min z  subject to  a_i . x + z >= b_i  and the box, on a few working forms.

A vertex y = (x, z) is fixed by d = n + 1 tight constraints, the basis. The tableau has a row for each edge
that leaves the vertex, and a column for each coordinate of y and then each working form: the rate at
which it changes along that edge. So the first d columns are the basis's inverse, the column of z holds
the dual weights, and the columns' lengths are the exact steepest-edge weights.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._jit import kernel, now

NOISE = 8 * 2.0**-52  # Of a sum, relative to its terms.
SMALLEST_PIVOT = 1e-11  # Relative to its column.
DRIFT = 1e-14  # Of the inverse, for each of its rows.
LANES = 8  # The tableau is padded with idle columns to whole vector registers.
WEIGHT_ROOM = 1e-14  # How far Harris's ratio test lets a weight go below 0.


class Working(NamedTuple):
    """Arrays with an entry for each column: d coordinates, then room for forms. x is scaled by 1 / unit."""

    normals: np.ndarray  # A unit vector, or (a * unit, 1).
    low: np.ndarray  # The limits of normal . y: the box, or b and infinity.
    high: np.ndarray
    forms: np.ndarray  # The number of the form.
    values: np.ndarray  # normal . y
    room: np.ndarray  # The violation that is put up with.
    basis: np.ndarray  # d columns,
    sides: np.ndarray  # each at its low (+1) or its high (-1) limit.
    edges: np.ndarray  # d x d: the first columns of the tableau.


@kernel(fastmath={"reassoc", "contract"})
def refresh_inverse(work: Working) -> bool:
    """Invert the basis anew if the updates have let `edges` drift. False if it is singular."""
    d = work.basis.size
    # One vector shows the drift: the dual weights must combine the basic normals into the objective.
    combined = np.zeros(d)
    for k in range(d):
        weight, normal = work.edges[k, d - 1] * work.sides[k], work.normals[work.basis[k]]
        for j in range(d):
            combined[j] += weight * normal[j]
    combined[d - 1] -= 1.0
    drift = 0.0
    for miss in combined:
        drift += abs(miss)
    return drift < DRIFT * d or _invert_basis(work)


@kernel
def _invert_basis(work: Working) -> bool:
    """Fill `edges` by Gauss-Jordan elimination in place. False if the basis is singular."""
    edges, d = work.edges, work.basis.size
    for k in range(d):
        for j in range(d):
            edges[j, k] = work.sides[k] * work.normals[work.basis[k], j]
    swaps, pivot_row = np.empty(d, np.int64), np.empty(d)
    for k in range(d):
        best = k
        for i in range(k + 1, d):
            if abs(edges[i, k]) > abs(edges[best, k]):
                best = i
        swaps[k], scale = best, 1 / edges[best, k]
        if not math.isfinite(scale):
            return False
        edges[best, k] = 1.0
        for j in range(d):
            pivot_row[j] = edges[best, j] * scale
            edges[best, j] = edges[k, j]
        for i in range(d):
            factor, edges[i, k] = edges[i, k], 0.0
            if factor != 0.0:
                for j in range(d):
                    edges[i, j] -= factor * pivot_row[j]
        for j in range(d):
            edges[k, j] = pivot_row[j]
    for k in range(d - 1, -1, -1):
        for i in range(d):
            edges[i, k], edges[i, swaps[k]] = edges[i, swaps[k]], edges[i, k]
    return True


@kernel(fastmath={"reassoc", "contract"})
def locate(work: Working, width: int, slack: float) -> int:
    """Recompute the vertex and the columns' values, and count the violated ones.

    `slack` is the violation of a form that does not matter to the caller.
    """
    d, y = work.basis.size, work.values
    for _ in range(2):  # Iterative refinement: each sweep makes the basic constraints tighter.
        for k in range(d):
            column = work.basis[k]
            miss = work.low[column] if work.sides[k] > 0 else work.high[column]
            for j in range(d):
                miss -= work.normals[column, j] * y[j]
            for j in range(d):
                y[j] += miss * work.sides[k] * work.edges[k, j]
    for column in range(d):
        work.room[column] = slack / d + NOISE * abs(y[column])
    for column in range(d, width):
        total, size = 0.0, 0.0
        for j in range(d):
            total += work.normals[column, j] * y[j]
            size += abs(work.normals[column, j] * y[j])
        work.values[column], work.room[column] = total, slack + NOISE * size
    violated = 0
    for column in range(width):
        violated += _excess(work, column) > work.room[column]
    return violated


@kernel(inline="always")
def _excess(work: Working, column: int) -> float:
    return max(work.low[column] - work.values[column], work.values[column] - work.high[column])


@kernel
def pivot_to_feasibility(work: Working, width: int, most: int, deadline: float) -> int:
    """Pivot until no working constraint is violated, `most` times at most, and return the count."""
    d = work.basis.size
    padded = min(-(-width // LANES) * LANES, work.low.size)
    table = np.dot(work.edges, work.normals[:padded].T)
    lengths, scores, rates = np.zeros(padded), np.empty(padded), np.empty(d)
    for k in range(d):
        for column in range(padded):
            lengths[column] += table[k, column] ** 2
    pivots = 0
    while pivots < most and now() < deadline:
        entering = _steepest(work, lengths[:width], scores)
        if entering < 0:
            break
        side = 1.0 if work.values[entering] < work.low[entering] else -1.0
        for k in range(d):
            rates[k] = side * table[k, entering]
        leaving = _ratio_test(table, rates)
        if leaving < 0:
            work.room[entering] = math.inf  # Only rounding can make the box look infeasible.
            continue
        step = _excess(work, entering) / rates[leaving]
        for column in range(width):
            work.values[column] += step * table[leaving, column]
        work.values[entering] = work.low[entering] if side > 0 else work.high[entering]
        _eliminate(table, rates, leaving, lengths, scores)
        work.basis[leaving], work.sides[leaving] = entering, side
        pivots += 1
    for k in range(d):
        for j in range(d):
            work.edges[k, j] = table[k, j]
    return pivots


@kernel
def _steepest(work: Working, lengths: np.ndarray, scores: np.ndarray) -> int:
    """The column with the largest violation for its length, or -1."""
    low, high, values, room = work.low, work.high, work.values, work.room
    for column in range(lengths.size):
        excess = max(low[column] - values[column], values[column] - high[column])
        scores[column] = (excess > room[column]) * excess * excess / lengths[column]
    for column in work.basis:
        scores[column] = 0.0
    # Scores are not negative, so their bits order as integers do, and an integer maximum vectorises.
    bits, highest = scores.view(np.int64), 0
    for column in range(lengths.size):
        highest = max(highest, bits[column])
    for column in range(lengths.size if highest else 0):
        if bits[column] == highest:
            return column if scores[column] > 0 else -1
    return -1


@kernel
def _ratio_test(table: np.ndarray, rates: np.ndarray) -> int:
    """Harris's rule: among the weights that reach 0 about first, take the one with the largest pivot."""
    z, largest = rates.size - 1, 0.0
    for rate in rates:
        largest = max(largest, abs(rate))
    limit, pivot = math.inf, SMALLEST_PIVOT * largest
    for k in range(rates.size):
        table[k, z] = max(table[k, z], 0.0)
        if rates[k] > pivot:
            limit = min(limit, (table[k, z] + WEIGHT_ROOM) / rates[k])
    best = -1
    for k in range(rates.size):
        if rates[k] > pivot and table[k, z] / rates[k] <= limit:
            best, pivot = k, rates[k]
    return best


@kernel(fastmath={"contract"})
def _eliminate(
    table: np.ndarray, rates: np.ndarray, leaving: int, lengths: np.ndarray, edge: np.ndarray
) -> None:
    """The rank-one update, and the new lengths in the same sweep. `edge` is scratch."""
    scale = 1 / rates[leaving]
    for column in range(lengths.size):
        edge[column] = table[leaving, column] * scale
        table[leaving, column] = edge[column]
        lengths[column] = 0.0
    rates[leaving] = 0.0
    # Four rows share each load of `edge` and each store of `lengths`. They come from separate quarters:
    # LLVM tests for overlap once, over the whole outer loop, and would take the scalar path for neighbours.
    quarter = rates.size // 4
    for k in range(quarter):
        k1, k2, k3 = k + quarter, k + 2 * quarter, k + 3 * quarter
        rate0, rate1, rate2, rate3 = rates[k], rates[k1], rates[k2], rates[k3]
        row0, row1, row2, row3 = table[k], table[k1], table[k2], table[k3]
        for column in range(lengths.size):
            step = edge[column]
            new0, new1 = row0[column] - rate0 * step, row1[column] - rate1 * step
            new2, new3 = row2[column] - rate2 * step, row3[column] - rate3 * step
            row0[column], row1[column], row2[column], row3[column] = new0, new1, new2, new3
            lengths[column] += (new0 * new0 + new1 * new1) + (new2 * new2 + new3 * new3)
    for k in range(4 * quarter, rates.size):
        row, rate = table[k], rates[k]
        for column in range(lengths.size):
            row[column] -= rate * edge[column]
            lengths[column] += row[column] * row[column]
