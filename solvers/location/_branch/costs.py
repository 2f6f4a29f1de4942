"""The reduced costs on which the branch and bound works.

Each customer's cheapest service cost is subtracted. What is left is capped at the customer's *ceiling*: the
cost of opening a site for that customer alone. Any set of sites, even none, is then a feasible plan, since a
customer who pays the ceiling pays for such a site. This keeps the optimum and removes forbidden links. The
costs are then scaled by a power of two, which is exact, so that the highest ceiling is about 1.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.kernels import entry, inner
from solvers._numba.simd import larger, load, padded, smaller, spread, store, total, width
from solvers.location._branch.blocks import NO_FLOORS, neighbours_first
from solvers.location.problem import LocationProblem

MOST_DECIMALS = 12


class ReducedCosts(NamedTuple):
    """`wide` (float64) and `narrow` (float32) hold the same service costs; padding columns are 0.

    Column j is customer `CostUnits.order[j]`. `floors` is empty, or serves to skip blocks (see `blocks`).
    """

    opening: np.ndarray
    wide: np.ndarray
    narrow: np.ndarray
    ceiling: np.ndarray
    floors: np.ndarray


class CostUnits(NamedTuple):
    """A reduced cost x stands for `base + x / scale`. All costs are multiples of `grain`, if not 0."""

    order: np.ndarray
    cheapest: np.ndarray
    base: float
    scale: float
    grain: float
    least: float  # The highest ceiling, reduced: no plan costs less.


class Incumbent(NamedTuple):
    """The best plan so far, and its reduced cost as an array of one."""

    is_open: np.ndarray
    cost: np.ndarray


def reduce(problem: LocationProblem) -> tuple[ReducedCosts, CostUnits] | None:
    """The reduced problem, or None if some customer cannot be served."""
    m, n = problem.service_cost.shape
    wide, cheapest = padded(m, n, np.float64), np.empty(n)
    costs = ReducedCosts(np.empty(m), wide, padded(m, n, np.float32), np.zeros(wide.shape[1]), NO_FLOORS)
    order = neighbours_first(problem.service_cost)
    base, scale, grain, least = _reduce(problem.opening_cost, problem.service_cost, order, costs, cheapest)
    return None if base == math.inf else (costs, CostUnits(order, cheapest, base, scale, grain, least))


@entry
def _reduce(
    opening: np.ndarray, service: np.ndarray, order: np.ndarray, costs: ReducedCosts, cheapest: np.ndarray
) -> tuple[float, float, float, float]:
    m, n = service.shape
    ceiling = costs.ceiling
    for j in range(n):
        cheapest[j] = ceiling[j] = math.inf
    for i in range(m):
        for j in range(n):
            cost = costs.wide[i, j] = service[i, order[j]]
            cheapest[j] = cost if cost < cheapest[j] else cheapest[j]
    for i in range(m):
        for j in range(n):
            alone = costs.wide[i, j] - cheapest[j] + opening[i]
            ceiling[j] = alone if alone < ceiling[j] else ceiling[j]
    base = size = highest = 0.0
    for j in range(n):
        base += cheapest[j]
        size += abs(cheapest[j])
        highest = ceiling[j] if ceiling[j] > highest else highest
    if base == math.inf:
        return base, 1.0, 0.0, 0.0

    scale = math.ldexp(1.0, -math.frexp(highest if highest > 1e-300 else 1e-300)[1])
    for j in range(n):
        ceiling[j] *= scale
    for i in range(m):
        # A site dearer than all ceilings together never opens, whatever its cost.
        costs.opening[i] = opening[i] * scale if opening[i] * scale < 2.0 * n else 2.0 * n
        for j in range(n):
            cost = (costs.wide[i, j] - cheapest[j]) * scale
            costs.wide[i, j] = costs.narrow[i, j] = cost if cost < ceiling[j] else ceiling[j]
        for j in range(n, len(ceiling)):
            costs.wide[i, j] = costs.narrow[i, j] = 0.0
    grain = _grain(opening, service)
    # A grain counts only if it stands well clear of the rounding of a plan's cost.
    return base, scale, grain if grain > 1e-11 * (size + n * highest) else 0.0, highest * scale


@inner
def _grain(opening: np.ndarray, service: np.ndarray) -> float:
    """The greatest common divisor of the costs as decimal numbers, or 0."""
    m, n = service.shape
    power, divisor = 1.0, 0
    for i in range(m):
        for j in range(-1, n):
            cost = abs(opening[i] if j < 0 else service[i, j])
            if cost == math.inf:
                continue
            while abs(cost * power - np.rint(cost * power)) > 4e-16 * cost * power:
                if power >= 10.0**MOST_DECIMALS or divisor > 1e15:
                    return 0.0
                power, divisor = 10 * power, 10 * divisor
            if divisor != 1:
                if cost * power > 1e15:
                    return 0.0
                other = int(np.rint(cost * power))
                while other:
                    divisor, other = other, divisor % other
    return divisor / power


@inner
def find_gains(
    matrix: np.ndarray, sites: np.ndarray, prices: np.ndarray, gains: np.ndarray, factor: float
) -> None:
    """gains[k] = factor * sum_j max(0, prices[j] - matrix[sites[k], j]); `gains` needs 3 spare entries."""
    count = len(sites)
    columns, zero = matrix.shape[1], spread(0.0, matrix)
    for k in range(0, count, 4):  # Four rows at a time hide the latency of the additions.
        row0 = sites[k] * columns
        row1 = sites[k + 1 if k + 1 < count else k] * columns
        row2 = sites[k + 2 if k + 2 < count else k] * columns
        row3 = sites[k + 3 if k + 3 < count else k] * columns
        sum0 = sum1 = sum2 = sum3 = zero
        for j in range(0, columns, width(matrix)):
            price = load(prices, j)
            sum0 = sum0 + larger(price - load(matrix, row0 + j), zero)
            sum1 = sum1 + larger(price - load(matrix, row1 + j), zero)
            sum2 = sum2 + larger(price - load(matrix, row2 + j), zero)
            sum3 = sum3 + larger(price - load(matrix, row3 + j), zero)
        gains[k] = factor * total(sum0)
        gains[k + 1] = factor * total(sum1)
        gains[k + 2] = factor * total(sum2)
        gains[k + 3] = factor * total(sum3)


@inner
def serve(costs: ReducedCosts, is_open: np.ndarray, paid: np.ndarray) -> float:
    """Set `paid` to each customer's cost under a plan, and return the plan's opening cost."""
    columns, opening = len(paid), 0.0
    for j in range(0, columns, width(paid)):
        store(paid, j, load(costs.ceiling, j))
    for i in range(len(is_open)):
        if is_open[i]:
            opening += costs.opening[i]
            for j in range(0, columns, width(paid)):
                store(paid, j, smaller(load(paid, j), load(costs.wide, i * columns + j)))
    return opening


@inner
def offer(costs: ReducedCosts, is_open: np.ndarray, paid: np.ndarray, incumbent: Incumbent) -> None:
    """Keep a plan if it is the best so far. `paid` is scratch space."""
    opening, service = serve(costs, is_open, paid), spread(0.0, paid)
    for j in range(0, len(paid), width(paid)):
        service = service + load(paid, j)
    cost = opening + total(service)
    if cost < incumbent.cost[0]:
        incumbent.cost[0] = cost
        for i in range(len(is_open)):
            incumbent.is_open[i] = is_open[i]


@entry
def complete(opening: np.ndarray, service: np.ndarray, is_open: np.ndarray, assignment: np.ndarray) -> float:
    """Turn a plan of the reduced problem into a real one that costs no more, and return its cost."""
    m, n = service.shape
    for j in range(n):
        choice, least = 0, math.inf
        for i in range(m):
            extra = service[i, j] + (0.0 if is_open[i] else opening[i])
            if extra < least:
                choice, least = i, extra
        assignment[j] = choice
        is_open[choice] = True
    for i in range(m):
        is_open[i] = False
    cost = lost = 0.0  # Kahan's sum: as a bound, the cost may not pass the checker's by more than rounding.
    for j in range(n):
        i = assignment[j]
        term = service[i, j] + (0.0 if is_open[i] else opening[i]) - lost
        cost, lost = cost + term, ((cost + term) - cost) - term
        is_open[i] = True
    return cost
