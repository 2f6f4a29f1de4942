"""The Lagrangian bound of one node, raised by deflected subgradient steps.

With prices v on the rows "customer j is served once", and v_j at most what j pays at the sites fixed open,

    bound = opening cost of those sites + sum_j v_j + sum over free sites of min(0, reduced_i),
    reduced_i = opening_i - sum_j max(0, v_j - cost_ij).

Steps run in float32, at twice the speed, until the gap is so small that its rounding matters. Every sum
has terms of one sign, so its relative error is bounded, and that much is taken off each bound.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._jit import now
from solvers.location._blocks import find_peaks, visit_site
from solvers.location._costs import Costs, find_gains
from solvers.location._lanes import PADDING, if_less, inner, larger, load, padded, smaller, spread, store, total, width

# A gap within this many rounding errors is left to float64.
NOISE = 4
# Rows of a block of vectors.
PRICES, LIMITS, DIRECTION, SLOPE, BEST = range(5)


class Effort(NamedTuple):
    """How an ascent steps and when it gives up."""

    window: int  # Steps between looks at the progress.
    progress: float  # A window that closes less than this share of the gap has stalled.
    stalls: int  # The ascent ends at this many stalls; each multiplies the pace by `decay`.
    decay: float
    pace: float  # The share of Polyak's step length.
    overshoot: float  # Steps aim past the goal by this share of the first gap, so as to cross it.
    momentum: float
    memory: float  # The weight of one step in a site's usage, the running share of steps that opened it.


class Relaxation(NamedTuple):
    """Work space for one node. `reduced`, `gains` and `shares` go by position in `free`."""

    free: np.ndarray
    reduced: np.ndarray  # At the best prices, rounded down.
    gains: np.ndarray
    shares: np.ndarray
    chosen: np.ndarray  # Offsets of the rows that the current prices open.
    is_open: np.ndarray
    limits: np.ndarray  # What each customer pays at the sites fixed open.
    peaks: np.ndarray  # The highest price in each block.
    narrow: np.ndarray
    wide: np.ndarray


def new_relaxation(costs: Costs) -> Relaxation:
    m, columns = costs.wide.shape
    return Relaxation(
        np.empty(m, np.int64),
        np.empty(m),
        np.empty(m + 3),
        np.empty(m),
        np.empty(m, np.int64),
        np.empty(m, np.bool_),
        np.empty(columns),
        np.zeros(columns // PADDING + 64, np.float32),
        padded(5, columns, np.float32),
        padded(5, columns, np.float64),
    )


@inner
def rounding(matrix: np.ndarray) -> float:
    """A bound on the relative error of a sum over a row, with that of storing the costs."""
    return (matrix.shape[1] // width(matrix) + 10) * (2.0**-24 if width(matrix) == PADDING else 2.0**-53)


@inner
def ascend(
    matrix: np.ndarray,
    vectors: np.ndarray,
    costs: Costs,
    work: Relaxation,
    count: int,
    prices: np.ndarray,
    goal: float,
    effort: Effort,
    deadline: float,
) -> tuple[float, int]:
    """Step until the bound, less the fixed opening costs, reaches `goal`. Returns it and the steps taken.

    The best prices replace `prices`. `matrix` and `vectors` are both narrow or both wide.
    """
    columns, error, is_narrow = len(prices), rounding(matrix), width(matrix) == PADDING
    by_blocks = is_narrow and len(costs.floors) > 0
    for j in range(columns):
        vectors[PRICES, j] = prices[j]
        vectors[LIMITS, j] = work.limits[j]
        vectors[DIRECTION, j] = 0.0
        vectors[SLOPE, j] = 1.0
    best, length, target, step = -math.inf, 0.0, goal, 0
    pace, stalls, earlier = effort.pace, 0, -math.inf
    while True:
        step += 1
        bound = _move(vectors, length) * (1 - error)
        if by_blocks:
            _visit_sites(costs, work, count)
        else:
            find_gains(matrix, work.free, count, vectors[PRICES], work.gains)
        chosen = 0
        for k in range(count):
            i = work.free[k]
            reduced = work.gains[k] = costs.opening[i] - work.gains[k] * (1 + error)
            opens = reduced < 0
            work.chosen[chosen] = i * columns
            chosen += opens and not by_blocks
            work.shares[k] += effort.memory * (opens - work.shares[k])
        for k in range(count):
            bound += work.gains[k] if work.gains[k] < 0 else 0.0
        if bound > best:
            best = bound
            for k in range(count):
                work.reduced[k] = work.gains[k]
            for j in range(0, columns, width(vectors)):
                store(vectors, BEST * columns + j, load(vectors, j))
            if best >= goal or (is_narrow and goal - best < NOISE * error * goal):
                break
        if step == 1:
            earlier, target = bound, goal + effort.overshoot * (goal - bound)
        if step % effort.window == 0:
            if best - earlier < effort.progress * (goal - best):
                pace, stalls = pace * effort.decay, stalls + 1
            earlier = best
            if stalls == effort.stalls or now() >= deadline:
                break
        length = (
            pace * (target - bound) / (_deflect(matrix, vectors, work.chosen, chosen, effort.momentum) + 0.01)
        )
    for j in range(columns):
        prices[j] = vectors[BEST, j]
    return best, step


@inner
def _visit_sites(costs: Costs, work: Relaxation, count: int) -> None:
    """Find the gains and the subgradient in one pass over the blocks in reach."""
    prices, slopes = work.narrow[PRICES], work.narrow[SLOPE]
    find_peaks(prices, work.peaks)
    for k in range(count):
        i = work.free[k]
        work.gains[k] = visit_site(costs.narrow, costs.floors, i, costs.opening[i], prices, work.peaks, slopes)


@inner
def _move(vectors: np.ndarray, length: float) -> float:
    """Step along the direction, within the limits, and return the sum of the prices."""
    columns, zero, stride = vectors.shape[1], spread(0.0, vectors), spread(length, vectors)
    prices = zero
    for j in range(0, columns, width(vectors)):
        price = load(vectors, j) + stride * load(vectors, DIRECTION * columns + j)
        price = smaller(larger(price, zero), load(vectors, LIMITS * columns + j))
        store(vectors, j, price)
        prices = prices + price
    return total(prices)


@inner
def _deflect(matrix: np.ndarray, vectors: np.ndarray, rows: np.ndarray, count: int, momentum: float) -> float:
    """Blend the subgradient, 1 less the times a customer is served, into the direction; return its square."""
    columns, zero = vectors.shape[1], spread(0.0, vectors)
    old, new = spread(momentum, vectors), spread(1 - momentum, vectors)
    one, square = spread(1.0, vectors), zero
    for j in range(0, columns, width(vectors)):
        price, slope = load(vectors, j), load(vectors, SLOPE * columns + j)
        store(vectors, SLOPE * columns + j, one)
        for k in range(count):
            slope = if_less(load(matrix, rows[k] + j), price, slope - one, slope)
        direction = old * load(vectors, DIRECTION * columns + j) + new * slope
        direction = if_less(price, load(vectors, LIMITS * columns + j), direction, smaller(direction, zero))
        store(vectors, DIRECTION * columns + j, direction)
        square = square + direction * direction
    return total(square)
