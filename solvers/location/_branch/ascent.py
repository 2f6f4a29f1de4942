"""The Lagrangian bound of one node, raised by deflected subgradient steps.

With prices v on the rows "customer j is served once", and v_j at most what j pays at the sites fixed open,

    bound = opening cost of those sites + sum_j v_j + sum over free sites of min(0, reduced_i),
    reduced_i = opening_i - sum_j max(0, v_j - cost_ij).

Steps watch only the sites that are in use or nearly so; the others are priced at the end of each window
of steps, and only then does a bound count.

Steps run in float32, at twice the speed, until the gap is so small that its rounding matters. Every sum
has terms of one sign, so its relative error is bounded, and that much is taken off each bound.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import inner
from solvers._numba.simd import (
    PADDING,
    epsilon,
    if_less,
    larger,
    load,
    padded,
    smaller,
    spread,
    store,
    total,
    width,
)
from solvers.location._branch.blocks import count_served, find_gains_by_blocks
from solvers.location._branch.costs import ReducedCosts, find_gains

# A site with less usage than this counts as unused.
UNUSED = 0.003
# Rows of a block of vectors. As numpy integers they share one compiled signature.
PRICES, LIMITS, DIRECTION, SLOPE, BEST = np.arange(5)


class AscentSettings(NamedTuple):
    """The step lengths of the subgradient method, and when it gives up."""

    window: int  # Steps between looks at the progress.
    progress: float  # A window that closes less than this share of the gap has stalled.
    stalls: int  # The ascent ends at this many stalls; each multiplies the pace by `decay`.
    decay: float
    pace: float  # The share of Polyak's step length.
    overshoot: float  # Steps aim past the goal by this share of the first gap, so as to cross it.
    momentum: float
    memory: float  # The weight of one step in a site's usage, the running share of steps that opened it.
    margin: float  # An unused site is watched if its reduced cost is below this share of the gap.


class NodeRelaxation(NamedTuple):
    """Work space for one node."""

    free: np.ndarray  # The free sites, those that the steps watch first.
    reduced: np.ndarray  # By site, at the prices returned, rounded down.
    current: np.ndarray  # Gains, then reduced costs, by position in `free`.
    kept: np.ndarray  # The same at the best prices of the window.
    chosen: np.ndarray  # The sites that the current prices open.
    is_open: np.ndarray
    limits: np.ndarray  # What each customer pays at the sites fixed open.
    peaks: np.ndarray  # The highest price in each block.
    narrow: np.ndarray
    wide: np.ndarray


def new_relaxation(costs: ReducedCosts) -> NodeRelaxation:
    m, columns = costs.wide.shape
    return NodeRelaxation(
        np.empty(m, np.int64),
        np.empty(m),
        np.empty(m + 3),
        np.empty(m + 3),
        np.empty(m, np.int64),
        np.empty(m, np.bool_),
        np.empty(columns),
        np.zeros(columns // PADDING + 64, np.float32),
        padded(5, columns, np.float32),
        padded(5, columns, np.float64),
    )


@inner
def noise(costs: ReducedCosts) -> float:
    """Return about the share of a bound that float32 loses. A smaller gap must be closed in float64."""
    blocks = costs.narrow.shape[1] / PADDING
    return (40 + blocks * (0.3 if len(costs.floors) else 1.5)) * epsilon(costs.narrow)


@inner
def ascend(
    matrix: np.ndarray,
    vectors: np.ndarray,
    costs: ReducedCosts,
    work: NodeRelaxation,
    count: int,
    prices: np.ndarray,
    usage: np.ndarray,
    goal: float,
    slack: float,
    effort: AscentSettings,
    deadline: float,
) -> tuple[float, int]:
    """Step until the bound, less the fixed opening costs, reaches `goal`. Returns it and the steps taken.

    The best prices replace `prices`. `matrix` and `vectors` are both narrow or both wide.
    """
    columns = len(prices)
    enough = goal * (1 - noise(costs)) if width(matrix) == PADDING else goal
    for j in range(columns):
        vectors[PRICES, j], vectors[LIMITS, j] = prices[j], work.limits[j]
        vectors[DIRECTION, j], vectors[SLOPE, j] = 0.0, 1.0
    proved = best = -math.inf
    most_watched = -1
    step, stalls, watched, pace, length, target = 0, 0, count, effort.pace, 0.0, goal + slack
    while True:
        bound = _move(vectors, length)
        bound += _price(matrix, vectors, PRICES, costs, work, work.free[:watched], work.current)
        if step == 0:
            target += effort.overshoot * (goal - bound)
        length = (
            pace * (target - bound) / (_deflect(matrix, vectors, costs, work, watched, usage, effort) + 0.01)
        )
        if bound > best:
            best = bound
            for k in range(watched):
                work.kept[k] = work.current[k]
            for j in range(0, columns, width(vectors)):
                store(vectors, BEST * columns + j, load(vectors, j))
        step += 1
        if best < enough and step % effort.window != 1:
            continue

        missed = _price(matrix, vectors, BEST, costs, work, work.free[watched:count], work.kept[watched:])
        best += missed
        if -missed > 0.2 * (goal - best) and watched > most_watched:
            most_watched = watched  # Too few sites were watched, which says nothing about the pace.
        elif best - proved <= effort.progress * (goal - best) and step % effort.window == 1:
            pace, stalls = pace * effort.decay, stalls + 1
        if best > proved:
            proved = best
            for k in range(count):
                work.reduced[work.free[k]] = work.kept[k]
            for j in range(columns):
                prices[j] = vectors[BEST, j]
        if proved >= enough or stalls == effort.stalls or count == 0 or now() >= deadline:
            return proved, step
        watched = _watch(work, count, usage, effort.margin * (goal - proved))
        best, length = -math.inf, length if bound < enough else 0.0


@inner
def _price(
    matrix: np.ndarray,
    vectors: np.ndarray,
    row: np.integer,
    costs: ReducedCosts,
    work: NodeRelaxation,
    sites: np.ndarray,
    out: np.ndarray,
) -> float:
    """Find the reduced costs of `sites` at one row of prices, and return the sum of the negative ones."""
    if width(matrix) == PADDING and len(costs.floors):
        find_gains_by_blocks(costs.narrow, costs.floors, sites, work.narrow[row], work.peaks, out)
    else:
        find_gains(
            matrix, sites, vectors[row], out, 1 + (matrix.shape[1] // width(matrix) + 6) * epsilon(matrix)
        )
    negative = 0.0
    for k in range(len(sites)):
        out[k] = costs.opening[sites[k]] - out[k]
        negative += 0.5 * (out[k] - abs(out[k]))
    return negative


@inner
def _watch(work: NodeRelaxation, count: int, usage: np.ndarray, margin: float) -> int:
    """Move the sites that the next steps must price to the front of `free`, and return their number."""
    watched = 0
    for k in range(count):
        i = work.free[k]
        if work.kept[k] < margin or usage[i] > UNUSED:
            work.free[k], work.free[watched] = work.free[watched], i
            watched += 1
    return watched


@inner
def _move(vectors: np.ndarray, length: float) -> float:
    """Step along the direction, within the limits, and return the sum of the prices, rounded down."""
    columns, zero, stride = vectors.shape[1], spread(0.0, vectors), spread(length, vectors)
    whole, part = 0.0, zero
    for j in range(0, columns, width(vectors)):
        price = load(vectors, j) + stride * load(vectors, DIRECTION * columns + j)
        price = smaller(larger(price, zero), load(vectors, LIMITS * columns + j))
        store(vectors, j, price)
        part = part + price
        if j % (8 * width(vectors)) == 7 * width(vectors):
            whole, part = whole + total(part), zero
    # Roundings: 7 in a part, 4 across its lanes, 1 in storing the costs, and those of adding up the parts.
    return (whole + total(part)) * (1 - 12 * epsilon(vectors) - columns * 2.0**-58)


@inner
def _deflect(
    matrix: np.ndarray,
    vectors: np.ndarray,
    costs: ReducedCosts,
    work: NodeRelaxation,
    watched: int,
    usage: np.ndarray,
    effort: AscentSettings,
) -> float:
    """Blend the subgradient, 1 less the times a customer is served, into the direction; return its square."""
    count = 0
    for k in range(watched):
        i, opens = work.free[k], work.current[k] < 0
        usage[i] += effort.memory * (opens - usage[i])
        work.chosen[count] = i
        count += opens
    if width(matrix) == PADDING and len(costs.floors):
        count_served(
            costs.narrow,
            costs.floors,
            work.chosen[:count],
            work.narrow[PRICES],
            work.peaks,
            work.narrow[SLOPE],
        )
        count = 0
    columns, zero = vectors.shape[1], spread(0.0, vectors)
    old, new = spread(effort.momentum, vectors), spread(1 - effort.momentum, vectors)
    one, square = spread(1.0, vectors), zero
    for j in range(0, columns, width(vectors)):
        price, slope = load(vectors, j), load(vectors, SLOPE * columns + j)
        store(vectors, SLOPE * columns + j, one)
        for k in range(count):
            slope = if_less(load(matrix, work.chosen[k] * columns + j), price, slope - one, slope)
        direction = old * load(vectors, DIRECTION * columns + j) + new * slope
        direction = if_less(price, load(vectors, LIMITS * columns + j), direction, smaller(direction, zero))
        # A direction that only fades would end among the subnormal numbers, which are slow.
        direction = (direction + one) - one
        store(vectors, DIRECTION * columns + j, direction)
        square = square + direction * direction
    return total(square)
