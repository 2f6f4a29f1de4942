"""A dense dual simplex for  min z  subject to  a_i . x + z >= b_i  and the box, on a few working forms.

A vertex y = (x, z) is fixed by d = n + 1 tight constraints, the basis. The tableau has a row for each edge
that leaves the vertex, and a column for each coordinate of y and then each working form: the rate at
which it changes along that edge. So the first d columns are the basis's inverse, the column of z holds
the dual weights, and the columns' lengths are the exact steepest-edge weights.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import inlined, inner, reordered
from solvers._numba.simd import (
    if_less,
    larger,
    less_bits,
    load,
    lowest_bit,
    multiply_add,
    peak,
    spread,
    store,
)
from solvers.piecewise._shared.row_sums import LANES, ROWS_AT_ONCE, four_dots, row_dot

NOISE = 8 * 2.0**-52  # The rounding error of a sum, relative to its terms.
SMALLEST_PIVOT = 1e-11  # Relative to its column.
DRIFT = 1e-14  # The error that the inverse may gather for each of its rows.
CLOCK_EVERY = 8  # The clock is read once in this many pivots.
LARGEST = 1e300
WEIGHT_ROOM = 1e-14  # How far Harris's ratio test lets a weight go below 0.


class WorkingSet(NamedTuple):
    """Arrays with an entry for each column: d coordinates, then room for forms, to whole `LANES`."""

    normals: np.ndarray  # A unit vector, or (a * unit, 1).
    low: np.ndarray  # The limits of normal . y: the box, or b and infinity.
    high: np.ndarray
    forms: np.ndarray  # The number of the form.
    values: np.ndarray  # normal . y
    room: np.ndarray  # The violation that is tolerated.
    basis: np.ndarray  # d columns,
    sides: np.ndarray  # each at its low (+1) or its high (-1) limit.
    edges: np.ndarray  # d x d: the first columns of the tableau.
    unit: np.ndarray  # y = (x / unit, z)
    table: np.ndarray  # d rows: the tableau, while the pivots run.
    scratch: np.ndarray  # Three rows.


@inner
def refresh_inverse(work: WorkingSet) -> bool:
    """Invert the basis anew if the updates have let `edges` drift. False if it is singular."""
    miss, drift = work.scratch[0], 0.0
    find_weights_miss(work, miss)
    for j in range(work.basis.size):
        drift += abs(miss[j])
    return drift < DRIFT * work.basis.size or _invert_basis(work)


@inner
def find_weights_miss(work: WorkingSet, miss: np.ndarray) -> None:
    """The dual weights must combine the basic normals into the objective. This is by how much they fail."""
    d = work.basis.size
    for j in range(d):
        miss[j] = 0.0
    for k in range(d):
        weight, normal = work.edges[k, d - 1] * work.sides[k], work.normals[work.basis[k]]
        for j in range(d):
            miss[j] += weight * normal[j]
    miss[d - 1] -= 1.0


@inner
def _invert_basis(work: WorkingSet) -> bool:
    """Fill `edges` by Gauss-Jordan elimination in place. False if the basis is singular."""
    edges, d = work.edges, work.basis.size
    for k in range(d):
        for j in range(d):
            edges[j, k] = work.sides[k] * work.normals[work.basis[k], j]
    swaps, pivot_row = work.scratch[0], work.scratch[1]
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
        other = int(swaps[k])
        for i in range(d):
            edges[i, k], edges[i, other] = edges[i, other], edges[i, k]
    return True


@reordered
def locate(work: WorkingSet, width: int, slack: float) -> int:
    """Recompute the vertex and the columns' values, and count the violated ones.

    `slack` is the violation of a form that does not matter to the caller.
    """
    d, y = work.basis.size, work.values
    for _ in range(2):  # Iterative refinement: each sweep makes the basic constraints tighter.
        for k in range(d):
            column = work.basis[k]
            limit = work.low[column] if work.sides[k] > 0 else work.high[column]
            step = (limit - row_dot(work.normals, column, y)) * work.sides[k]
            for j in range(d):
                y[j] += step * work.edges[k, j]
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


@inlined
def _excess(work: WorkingSet, column: int) -> float:
    return max(work.low[column] - work.values[column], work.values[column] - work.high[column])


@inner
def pivot_to_feasibility(work: WorkingSet, width: int, most: int, deadline: float) -> int:
    """Pivot until no working constraint is violated, `most` times at most, and return the count."""
    d, table = work.basis.size, work.table
    padded = (width + LANES - 1) & -LANES
    lengths, scores, rates = work.scratch[0, :padded], work.scratch[1], work.scratch[2, :d]
    for column in range(width, padded):
        work.room[column] = math.inf
    _fill_table(work, lengths)
    pivots = 0
    while pivots < most and (pivots % CLOCK_EVERY or now() < deadline):
        entering = _steepest(work, lengths, scores)
        if entering < 0:
            break
        side = 1.0 if work.values[entering] < work.low[entering] else -1.0
        for k in range(d):
            rates[k] = side * table[k, entering]
        leaving = _ratio_test(table, rates)
        if leaving < 0:
            work.room[entering] = math.inf  # Only rounding can make the box look infeasible.
            continue
        step, edge = spread(_excess(work, entering) / rates[leaving], table), table[leaving]
        for column in range(0, padded, LANES):
            store(work.values, column, multiply_add(step, load(edge, column), load(work.values, column)))
        work.values[entering] = work.low[entering] if side > 0 else work.high[entering]
        _eliminate(table, rates, leaving, lengths, scores)
        work.basis[leaving], work.sides[leaving] = entering, side
        pivots += 1
    for k in range(d):
        for j in range(d):
            work.edges[k, j] = table[k, j]
    return pivots


@inner
def _fill_table(work: WorkingSet, lengths: np.ndarray) -> None:
    """As many columns of edges @ normals.T as there are `lengths`, which get their squared lengths."""
    d, table = work.basis.size, work.table
    for k in range(d):
        for j in range(d):
            table[k, j] = work.edges[k, j]
    for first in range(d & -4, lengths.size, 4):
        columns = first, first + 1, first + 2, first + 3
        for k in range(d):
            row = table[k, first:]
            row[0], row[1], row[2], row[3] = four_dots(work.normals, columns, work.edges[k])
    for column in range(0, lengths.size, LANES):
        squares = spread(0.0, table)
        for k in range(d):
            part = load(table[k], column)
            squares = multiply_add(part, part, squares)
        store(lengths, column, squares)


@inner
def _steepest(work: WorkingSet, lengths: np.ndarray, scores: np.ndarray) -> int:
    """The column with the largest violation for its length, or -1."""
    highest = zero = spread(0.0, scores)
    for column in range(0, lengths.size, LANES):
        values = load(work.values, column)
        excess = larger(load(work.low, column) - values, values - load(work.high, column))
        score = excess * excess / load(lengths, column)
        store(scores, column, if_less(load(work.room, column), excess, score, zero))
    for column in work.basis:
        scores[column] = 0.0
    for column in range(0, lengths.size, LANES):
        highest = larger(load(scores, column), highest)
    nearly = spread(min(peak(highest), LARGEST) * (1 - NOISE), scores)
    for column in range(0, lengths.size, LANES):
        above = less_bits(nearly, load(scores, column))
        if above:
            return column + lowest_bit(above)
    return -1


@inner
def _ratio_test(table: np.ndarray, rates: np.ndarray) -> int:
    """Harris's rule: among the weights that reach 0 about first, take the one with the largest pivot."""
    z, largest = rates.size - 1, 0.0
    for rate in rates:
        largest = max(largest, abs(rate))
    limit, pivot = math.inf, SMALLEST_PIVOT * largest
    for k in range(rates.size):  # Without branches, which could not be predicted.
        table[k, z] = max(table[k, z], 0.0)
        limit = min(limit, (table[k, z] + WEIGHT_ROOM) / abs(rates[k] * (rates[k] > pivot)))
    best = -1
    for k in range(rates.size):
        if (rates[k] > pivot) & (table[k, z] / rates[k] <= limit):
            best, pivot = k, rates[k]
    return best


@inner
def _eliminate(
    table: np.ndarray, rates: np.ndarray, leaving: int, lengths: np.ndarray, edge: np.ndarray
) -> None:
    """The rank-one update, and the new lengths in the same sweep. `edge` is scratch."""
    (d, stride), padded = table.shape, lengths.size
    scale = spread(1 / rates[leaving], table)
    for column in range(0, padded, LANES):
        part = load(table, leaving * stride + column) * scale
        store(edge, column, part)
        store(table, leaving * stride + column, part)
        store(lengths, column, spread(0.0, table))
    rates[leaving] = 0.0
    for first in range(0, d, ROWS_AT_ONCE):  # These share each load of `edge` and each store of `lengths`.
        block = rates[first : first + ROWS_AT_ONCE]
        for column in range(0, padded, LANES):
            part, squares = load(edge, column), load(lengths, column)
            for k in range(block.size):
                at = (first + k) * stride + column
                new = multiply_add(spread(-block[k], table), part, load(table, at))
                store(table, at, new)
                squares = multiply_add(new, new, squares)
            store(lengths, column, squares)
