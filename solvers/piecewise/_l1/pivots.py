"""Pivots of the simplex for least absolute deviations, with Barrodale and Roberts's long steps.

    minimise |e - W z|_1   is the dual of   maximise e . u  subject to  W'u = 0,  -1 <= u <= 1.

At a vertex n observations are fitted exactly. The others have u = the sign of their residual, which
fixes u on the n. If one of those is beyond 1, freeing its observation lowers the sum, as far as a weighted
median along that edge. One pivot thus passes many of the forms that row generation would add one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner, reordered
from solvers._numba.simd import load, multiply_add, spread, store
from solvers.piecewise._shared.row_sums import LANES, ROWS_AT_ONCE, row_dot

OPTIMAL_WITHIN = 1e-11
SMALLEST_RATE = 1e-10  # Along an edge of length 1.


class Vertex(NamedTuple):
    z: np.ndarray
    fitted: np.ndarray  # n places in the band. -1 is a stand-in z_k = 0, as at the start.
    edges: np.ndarray  # Row k moves the k-th fitted value by 1, and no other.
    limits: np.ndarray  # The limit on each fitted observation's |u|; 0 for a stand-in.
    slope: np.ndarray  # W'u over the observations that are not fitted, those outside the band too.


class Band(NamedTuple):
    """The observations that the pivots see. Each counts `weights` times when its sign changes."""

    columns: np.ndarray  # Their rows of W, transposed, and padded with zeros to whole `LANES`.
    weights: np.ndarray
    signs: np.ndarray  # 0 where fitted.
    sizes: np.ndarray  # The absolute residuals.
    closing: np.ndarray  # Scratch: how fast each size falls along an edge (padded too),
    steps: np.ndarray  # where it reaches 0,
    order: np.ndarray  # and the places of those that do.


@entry
def pivot_in_band(vertex: Vertex, band: Band, most: int, deadline: float) -> int:
    """Pivot until no edge descends, `most` times at most, and return the count."""
    pivots, step = 0, math.inf
    while pivots < most and now() < deadline:
        k, own, length = _steepest_edge(vertex)
        if k < 0:
            break
        side = math.copysign(1.0, own)
        _find_closing(band, vertex.edges[k], side)
        descent = abs(own) - vertex.limits[k]
        count = _within_reach(band, descent, 4 * step / length, SMALLEST_RATE * length)
        if not count:
            vertex.limits[k] = math.inf  # What ends this edge lies outside the band.
            continue
        step = length * _move(vertex, band, k, side, _weighted_median(band, count, descent))
        pivots += 1
    return pivots


@inner
def _steepest_edge(vertex: Vertex) -> tuple[int, float, float]:
    """Return the steepest edge's index (or -1), the u of the observation that it frees, and its length."""
    best, best_own, best_length, steepest = -1, 0.0, 0.0, 0.0
    for k in range(vertex.z.size):
        own, square = -row_dot(vertex.edges, k, vertex.slope), row_dot(vertex.edges, k, vertex.edges[k])
        gain, length = abs(own) - vertex.limits[k], math.sqrt(square)
        if gain > OPTIMAL_WITHIN and gain > steepest * length:
            best, best_own, best_length, steepest = k, own, length, gain / length
    return best, best_own, best_length


@inner
def _find_closing(band: Band, edge: np.ndarray, side: float) -> None:
    columns, closing, padded = band.columns, band.closing, band.closing.size
    for i in range(padded):
        closing[i] = 0.0
    for first in range(0, edge.size, ROWS_AT_ONCE):  # These share each store.
        rates = edge[first : first + ROWS_AT_ONCE]
        for i in range(0, padded, LANES):
            sums = load(closing, i)
            for j in range(rates.size):
                sums = multiply_add(spread(rates[j], columns), load(columns, (first + j) * padded + i), sums)
            store(closing, i, sums)
    for i in range(band.signs.size):
        closing[i] *= -side * band.signs[i]


@inner
def _within_reach(band: Band, descent: float, guess: float, smallest: float) -> int:
    """List the residuals that reach 0 first, enough of them to end the descent. Return their count, or 0."""
    for reach in (guess, 16 * guess, math.inf):
        count, slope_gain = 0, 0.0
        for i in range(band.sizes.size):
            if (band.sizes[i] <= reach * band.closing[i]) & (band.closing[i] > smallest):
                band.order[count], band.steps[i] = i, band.sizes[i] / band.closing[i]
                slope_gain += 2 * band.weights[i] * band.closing[i]
                count += 1
        if slope_gain >= descent:
            return count
    return 0


@inner
def _weighted_median(band: Band, count: int, descent: float) -> int:
    """Return the place in `order` at which the descent ends. Quickselect puts the passed ones before it."""
    order, steps, low, high = band.order, band.steps, 0, count - 1
    while low < high:
        middle = (low + high) // 2
        pivot, order[middle] = order[middle], order[high]
        split, slope_gain = low, 0.0
        for place in range(low, high):
            i = order[place]
            if steps[i] < steps[pivot] or (steps[i] == steps[pivot] and i < pivot):
                order[place], order[split] = order[split], i
                slope_gain += 2 * band.weights[i] * band.closing[i]
                split += 1
        order[high], order[split] = order[split], pivot
        if slope_gain >= descent and split > low:
            high = split - 1
            continue
        descent -= slope_gain + 2 * band.weights[pivot] * band.closing[pivot]
        if descent <= 0 or split == high:
            return split
        low = split + 1
    return low


@inner
def _move(vertex: Vertex, band: Band, k: int, side: float, passed: int) -> float:
    """Go along edge k to the observation after those `passed`, and return the step."""
    entering = band.order[passed]
    step = band.steps[entering]
    for i in range(band.sizes.size):
        band.sizes[i] = abs(band.sizes[i] - step * band.closing[i])
    for j in range(vertex.z.size):
        vertex.z[j] -= side * step * vertex.edges[k, j]
    for place in range(passed):
        _set_sign(vertex, band, band.order[place], -band.signs[band.order[place]])
    _set_sign(vertex, band, entering, 0.0)
    if vertex.fitted[k] >= 0:
        _set_sign(vertex, band, vertex.fitted[k], side)
        band.sizes[vertex.fitted[k]] = step
    vertex.fitted[k], vertex.limits[k] = entering, band.weights[entering]
    _exchange(vertex.edges, k, band.columns, entering)
    return step


@inner
def _set_sign(vertex: Vertex, band: Band, i: int, sign: float) -> None:
    change, band.signs[i] = band.weights[i] * (sign - band.signs[i]), sign
    for j in range(vertex.slope.size):
        vertex.slope[j] += change * band.columns[j, i]


@reordered
def _exchange(edges: np.ndarray, k: int, columns: np.ndarray, entering: int) -> None:
    """The rank-one update of the inverse. Edge k comes first, since the others are reduced by it."""
    n = len(edges)
    for turn in range(n):
        edge, rate = edges[(k + turn) % n], 0.0
        for j in range(n):
            rate += edge[j] * columns[j, entering]
        for j in range(n):
            edge[j] = edge[j] - rate * edges[k, j] if turn else edge[j] / rate
