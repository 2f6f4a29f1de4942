"""The Lagrangian relaxation of one node of the search.

With a price p_j per unit of each demand, every piece picks the set S that minimises its *reduced cost*
g(b(S)) - sum over S of p_j b_j. As g is concave, S is a prefix of the piece's demands by falling price.
The bound is sum p_j b_j plus the reduced costs: all those of open pieces, the negative ones of the rest.

A node confines a piece's volume to a window. There g is its cost; outside, g follows the tangent at the
window's end. So g is concave and exact on all the node's plans, and an open piece pays g(0) even if idle.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import kernel
from solvers.unification._lagrange.scan import BEST, BEST_VOLUME, FIELDS, LANES, LEAP, LENGTH, scan
from solvers.unification._pieces import PieceModel


class SearchNode(NamedTuple):
    """The pieces that may still be used. An open one has a volume in [low, high]; another that or 0."""

    pieces: np.ndarray
    is_open: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def subset(self, index: np.ndarray) -> "SearchNode":
        return SearchNode(*(field[index] for field in self))


class PieceRelaxation(NamedTuple):
    demand: np.ndarray
    covers: np.ndarray  # pieces x demands, 0 or 1
    is_open: np.ndarray
    table: np.ndarray
    bits: np.ndarray  # blocks x demands: one bit for each lane that covers the demand
    floor: np.ndarray  # some best prices lie between floor and ceiling
    ceiling: np.ndarray


class PieceChoices(NamedTuple):
    """The demands that each piece takes at given prices, with its reduced cost and the subgradient."""

    order: np.ndarray  # the demands by falling price
    rank: np.ndarray  # its inverse
    ranked: np.ndarray  # scratch: volumes and prices in that order
    rows: np.ndarray  # scratch for `scan`
    reduced: np.ndarray
    volume: np.ndarray  # of each piece's best set, whether or not it pays
    shortfall: np.ndarray  # 1 less the number of pieces that take a demand: the subgradient


def relax(model: PieceModel, node: SearchNode) -> tuple[SearchNode, PieceRelaxation]:
    """Return the node and its relaxation, sorted by slope so that a block skips the same low prices."""
    unit, exponent = model.unit[node.pieces], model.exponent[node.pieces]
    order = np.argsort(unit * exponent * node.high ** (exponent - 1), kind="stable")
    node = node.subset(order)
    blocks, m = -(-len(order) // LANES), len(model.demand)
    relaxation = PieceRelaxation(
        model.demand,
        model.covers[model.owner[node.pieces]].view(np.uint8),
        node.is_open,
        np.ones((blocks, FIELDS * LANES)),
        np.zeros((blocks, m), dtype=np.uint8),
        np.full(m, np.inf),
        np.full(m, np.inf),
    )
    _fill(relaxation, model.fixed[node.pieces], unit[order], exponent[order], node.low, node.high)
    return node, relaxation


def new_response(prices: np.ndarray, count: int) -> PieceChoices:
    m = len(prices)
    order = np.argsort(-prices)
    ranked, rows = np.empty((2, m)), np.zeros((2, m + LEAP), dtype=np.uint32)
    return PieceChoices(
        order, np.empty_like(order), ranked, rows, np.empty(count), np.empty(count), np.empty(m)
    )


@kernel
def _fill(
    relaxation: PieceRelaxation,
    fixed: np.ndarray,
    unit: np.ndarray,
    exponent: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    demand, covers, is_open, table, bits, floor, ceiling = relaxation
    for i in range(len(fixed)):
        block, lane = i // LANES, i % LANES
        e = exponent[i]
        at_low, at_high = unit[i] * low[i] ** e, unit[i] * high[i] ** e
        steep, flat = unit[i] * e * low[i] ** (e - 1), unit[i] * e * high[i] ** (e - 1)
        idle, idle_if_flat = fixed[i] + (1 - e) * at_low, fixed[i] + (1 - e) * at_high
        below = np.inf if is_open[i] else 0.0
        for field, value in enumerate((fixed[i], unit[i], e, low[i], high[i], steep, flat, idle, below)):
            table[block, field * LANES + lane] = value
        # No demand pays more than it would cost on either tangent, with an open piece's charge sunk.
        sunk = idle if is_open[i] else 0.0
        for j in range(len(demand)):
            alone = min(steep + (idle - sunk) / demand[j], flat + (idle_if_flat - sunk) / demand[j])
            bits[block, j] |= covers[i, j] << lane
            floor[j] = min(floor[j], flat if covers[i, j] else np.inf)
            ceiling[j] = min(ceiling[j], alone if covers[i, j] else np.inf)


@kernel
def respond(relaxation: PieceRelaxation, prices: np.ndarray, response: PieceChoices, margin: float) -> float:
    """Fill `response` and return the bound. Reduced costs above `margin` may come out too high."""
    demand, covers, is_open, table, bits, _, _ = relaxation
    order, rank, ranked, rows, reduced, volume, shortfall = response
    _sort(order, prices)
    bound = 0.0
    for k in range(len(demand)):
        j = np.uint64(order[k])  # An unsigned index spares Numba's test for a negative one.
        rank[j], ranked[0, k], ranked[1, k] = k, demand[j], prices[j]
        shortfall[j] = 1.0
        bound += prices[j] * demand[j]
    scan(table, bits, order, ranked[0], ranked[1], rows[0], rows[1], margin)
    for i in range(len(reduced)):
        block, lane = i // LANES, i % LANES
        reduced[i], volume[i] = table[block, BEST + lane], table[block, BEST_VOLUME + lane]
        if reduced[i] < 0 or is_open[i]:
            bound += reduced[i]
            length = np.int64(table[block, LENGTH + lane])
            for k in range(len(demand)):
                shortfall[k] -= 1.0 if (covers[i, k] != 0) & (rank[k] < length) else 0.0
    return bound


@kernel
def _sort(order: np.ndarray, prices: np.ndarray) -> None:
    """Shell sort by falling price: quick here, since a step moves few prices far."""
    gap = 1
    while gap < len(order) // 40:
        gap = 4 * gap + 1
    while gap > 0:
        for start in range(gap, len(order)):
            j = np.uint64(order[np.uint64(start)])
            k = start
            while k >= gap and prices[np.uint64(order[np.uint64(k - gap)])] < prices[j]:
                order[np.uint64(k)] = order[np.uint64(k - gap)]
                k -= gap
            order[np.uint64(k)] = j
        gap //= 4
