"""Tabu search for the incumbent: open or close one site at a time, the best move that is not forbidden.

The neighbourhood is that of Michel and Van Hentenryck, "A simple tabu search for warehouse location".
Moves are judged on the float32 costs; a plan is priced exactly before it is kept.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner
from solvers._numba.simd import padded
from solvers.location._branch.costs import Incumbent, ReducedCosts, find_gains, offer

# A column of the matrix costs about as much to read as this many columns do in a pass by rows.
STRIDED_COST = 24


class TabuState(NamedTuple):
    """The current plan. Site m stands for a customer's ceiling."""

    is_open: np.ndarray
    opened: np.ndarray  # The open sites, in no order.
    nearest: np.ndarray  # Rows 0 and 1: each customer's cheapest and second cheapest open site.
    paid: np.ndarray  # Rows 0 and 1: their costs. Row 2: the row 0 for which `gains` holds.
    gains: np.ndarray  # By candidate: the service cost that opening it would save.
    losses: np.ndarray  # By site: the service cost that closing it would add.
    refunds: np.ndarray  # By site: the part of that loss which the entering site of a swap takes back.
    forbidden_until: np.ndarray
    scratch: np.ndarray


def new_walk(costs: ReducedCosts) -> TabuState:
    m, columns = costs.wide.shape
    return TabuState(
        np.zeros(m, np.bool_),
        np.empty(m, np.int64),
        np.empty((2, columns), np.int64),
        padded(3, columns, np.float32),
        np.empty(m + 3),
        np.empty(m + 1),
        np.zeros(m + 1),
        np.empty(m, np.int64),
        np.empty(columns),
    )


@entry
def improve(
    costs: ReducedCosts,
    walk: TabuState,
    candidates: np.ndarray,
    incumbent: Incumbent,
    patience: int,
    seed: int,
    deadline: float,
) -> int:
    """Flip `candidates`, from the plan `walk.is_open`, until `patience` moves in a row find nothing better.

    Returns the number of moves.
    """
    open_count: Any = np.int64(0)  # A literal 0 would compile every callee twice.
    for i in range(len(walk.is_open)):
        walk.forbidden_until[i] = 0
        walk.opened[open_count] = i
        open_count += walk.is_open[i]
    for j in range(len(costs.ceiling)):
        _rank_sites(costs, walk, open_count, j)
        walk.paid[2, j] = -1.0
    move, last_record, lowest, unsaved = 0, 0, math.inf, False
    cursor = seed % (len(candidates) + 1)
    while True:
        move += 1
        cost = _price_moves(costs, walk, candidates, open_count)
        if cost < lowest * (1 - 1e-9):
            lowest, last_record, unsaved = cost, move, True
        seed = (seed * 6364136223846793005 + 1442695040888963407) & 0x7FFFFFFFFFFFFFFF
        site, change = _best_move(costs, walk, candidates, move, lowest * (1 - 1e-6) - cost)
        stop = move - last_record > patience or (move % 16 == 1 and now() >= deadline)
        if unsaved and (stop or change > -1e-6 * cost):
            offer(costs, walk.is_open, walk.scratch, incumbent)
            unsaved = False
            cursor, leaving = _find_swap(costs, walk, candidates, open_count, cursor, 1e-6 * cost)
            if leaving >= 0 and not stop:
                open_count = _flip(costs, walk, _flip(costs, walk, open_count, candidates[cursor]), leaving)
                continue
        if stop or not len(candidates):
            return move
        if site < 0 or (change >= 0 and (seed >> 20) % 64 == 0):
            site = candidates[(seed >> 30) % len(candidates)]
        tenure = 2 + open_count // 4 if not walk.is_open[site] else 10
        walk.forbidden_until[site] = move + 2 + (seed >> 40) % tenure
        open_count = _flip(costs, walk, open_count, site)


@inner
def _rank_sites(costs: ReducedCosts, walk: TabuState, open_count: int, j: int) -> None:
    first = second = len(walk.is_open)
    lowest = next_lowest = np.float32(costs.ceiling[j])
    for k in range(open_count):
        i = walk.opened[k]
        cost = costs.narrow[i, j]
        if cost < lowest:
            first, second, lowest, next_lowest = i, first, cost, lowest
        elif cost < next_lowest:
            second, next_lowest = i, cost
    walk.nearest[0, j], walk.nearest[1, j] = first, second
    walk.paid[0, j], walk.paid[1, j] = lowest, next_lowest


@inner
def _price_moves(costs: ReducedCosts, walk: TabuState, candidates: np.ndarray, open_count: int) -> float:
    """Bring `gains` and `losses` up to date, and return the plan's cost."""
    paid, columns = walk.paid, len(costs.ceiling)
    cost, changed = 0.0, 0
    walk.losses[len(walk.is_open)] = 0.0
    for k in range(open_count):
        cost += costs.opening[walk.opened[k]]
        walk.losses[walk.opened[k]] = 0.0
    for j in range(columns):
        cost += paid[0, j]
        walk.losses[walk.nearest[0, j]] += paid[1, j] - paid[0, j]
        changed += paid[0, j] != paid[2, j]
    if changed * STRIDED_COST > columns:
        find_gains(costs.narrow, candidates, paid[0], walk.gains, 1.0)
    else:
        for j in range(columns):
            new, old = paid[0, j], paid[2, j]
            if new != old:
                for k in range(len(candidates)):
                    link = costs.narrow[candidates[k], j]
                    walk.gains[k] += (new if new > link else link) - (old if old > link else link)
    for j in range(columns):
        paid[2, j] = paid[0, j]
    return cost


@inner
def _best_move(
    costs: ReducedCosts, walk: TabuState, candidates: np.ndarray, move: int, record: float
) -> tuple[int, float]:
    """A forbidden move counts only if its change is below `record`."""
    site, least = -1, math.inf
    for k in range(len(candidates)):
        i = candidates[k]
        change = walk.losses[i] - costs.opening[i] if walk.is_open[i] else costs.opening[i] - walk.gains[k]
        if change < least and (walk.forbidden_until[i] <= move or change < record):
            site, least = i, change
    return site, least


@inner
def _find_swap(
    costs: ReducedCosts, walk: TabuState, candidates: np.ndarray, open_count: int, cursor: int, saving: float
) -> tuple[int, int]:
    """The next candidate, round from `cursor`, that saves more than `saving` in place of an open site.

    Returns its position and that site, or -1 for the site if there is none.
    """
    paid, refunds = walk.paid, walk.refunds
    for _ in range(len(candidates)):
        cursor = cursor + 1 if cursor + 1 < len(candidates) else 0
        entering = candidates[cursor]
        if walk.is_open[entering]:
            continue
        for k in range(open_count):
            refunds[walk.opened[k]] = 0.0
        for j in range(len(costs.ceiling)):
            cost = costs.narrow[entering, j]
            if cost < paid[1, j]:
                refunds[walk.nearest[0, j]] += paid[1, j] - (cost if cost > paid[0, j] else paid[0, j])
        leaving, least = -1, walk.gains[cursor] - costs.opening[entering] - saving
        for k in range(open_count):
            i = walk.opened[k]
            if walk.losses[i] - refunds[i] - costs.opening[i] < least:
                leaving, least = i, walk.losses[i] - refunds[i] - costs.opening[i]
        if leaving >= 0:
            return cursor, leaving
    return cursor, -1


@inner
def _flip(costs: ReducedCosts, walk: TabuState, open_count: int, site: int) -> int:
    nearest, paid = walk.nearest, walk.paid
    walk.is_open[site] = not walk.is_open[site]
    if walk.is_open[site]:
        walk.opened[open_count] = site
        for j in range(len(costs.ceiling)):
            cost = costs.narrow[site, j]
            if cost < paid[0, j]:
                nearest[1, j], paid[1, j] = nearest[0, j], paid[0, j]
                nearest[0, j], paid[0, j] = site, cost
            elif cost < paid[1, j]:
                nearest[1, j], paid[1, j] = site, cost
        return open_count + 1
    for k in range(open_count):
        if walk.opened[k] == site:
            walk.opened[k] = walk.opened[open_count - 1]
    for j in range(len(costs.ceiling)):
        if nearest[0, j] == site or nearest[1, j] == site:
            _rank_sites(costs, walk, open_count - 1, j)
    return open_count - 1
