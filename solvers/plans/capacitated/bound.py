"""Kernels for the Lagrangian bound of capacitated location.

With a price on each customer's demand, the minorant of an open site is its opening cost less the most it can
earn within its capacity. What remains is the paper's relaxed problem: the cheapest sites that cover
the demand.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner, to_int

FREE, CLOSED, OPEN = -1, 0, 1


class SiteRelaxation(NamedTuple):
    """The problem, with `needed` the capacity to be covered, and the state of the last relaxation.

    `worth` is each site's minorant and `shipped` its best shipments; `is_open` is the relaxed plan.
    `best` and `took` are the covering table, by cell and by site and cell.
    """

    opening_cost: np.ndarray
    capacity: np.ndarray
    demand: np.ndarray
    unit_cost: np.ndarray
    needed: float
    worth: np.ndarray
    shipped: np.ndarray
    is_open: np.ndarray
    best: np.ndarray
    took: np.ndarray
    gaining: np.ndarray


@entry
def ascend(
    sites: SiteRelaxation,
    fixed: np.ndarray,
    prices: np.ndarray,
    work: np.ndarray,
    openness: np.ndarray,
    schedule: tuple[float, int, int],
    target: float,
    cutoff: float,
    deadline: float,
) -> float:
    """Subgradient steps on `prices`, which end as the best found; `openness` averages the relaxed plans.

    `schedule` is the first step factor, the failures after which it halves, and the most steps.
    """
    factor, patience, steps = schedule
    trial, direction, best, failures = work[0], work[1], -np.inf, 0
    for j in range(len(prices)):
        trial[j], direction[j] = prices[j], 0.0
    for step in range(steps):
        bound = _price_sites(sites, fixed, trial) + _cover(sites, fixed)
        failures += 1
        if bound > best:
            best, failures = bound, 0
            for j in range(len(prices)):
                prices[j] = trial[j]
        if best >= cutoff or factor < 1e-4 or now() >= deadline:
            break
        if failures >= patience:
            factor, failures = factor / 2, 0
        for j in range(len(prices)):
            direction[j] = 0.6 * direction[j] + 0.4 * sites.demand[j]
        for i in range(len(fixed)):
            openness[i] += (sites.is_open[i] - openness[i]) * max(0.1, 1 / (step + 1))
            for j in range(len(prices) if sites.is_open[i] else 0):
                direction[j] -= 0.4 * sites.shipped[i, j]
        # Steps are taken in the price of a customer's whole demand, so that small customers move too.
        norm = 0.0
        for j in range(len(prices)):
            share = direction[j] / sites.demand[j]
            norm += share * share
        if norm < 1e-20:
            break
        length = factor * (target - bound) / norm
        for j in range(len(prices)):
            trial[j] += length * direction[j] / sites.demand[j] / sites.demand[j]
    return best


@entry
def fix_sites(
    sites: SiteRelaxation, fixed: np.ndarray, prices: np.ndarray, plan: np.ndarray, cutoff: float
) -> None:
    """Write the relaxed plan, and fix each site whose other value lifts the bound to the cutoff."""
    income = _price_sites(sites, fixed, prices)
    _cover(sites, fixed)
    for i in range(len(fixed)):
        plan[i] = sites.is_open[i]
    for i in range(len(fixed)):
        if fixed[i] == FREE:
            fixed[i] = 1 - plan[i]
            fixed[i] = plan[i] if income + _cover(sites, fixed) >= cutoff else FREE


@inner
def _price_sites(sites: SiteRelaxation, fixed: np.ndarray, prices: np.ndarray) -> float:
    """Fill `worth` and `shipped`, and return the price of all demand, less its rounding error."""
    demand, gaining, income = sites.demand, sites.gaining, 0.0
    for j in range(len(prices)):
        income += (prices[j] - 1e-14 * abs(prices[j])) * demand[j]
    for i in range(len(fixed)):
        if fixed[i] == CLOSED:
            continue
        cost, shipped, count, load = sites.unit_cost[i], sites.shipped[i], to_int(0), 0.0
        for j in range(len(prices)):
            shipped[j] = 0.0
            gaining[count] = j
            count += cost[j] < prices[j]
        for at in range(count):
            load += demand[gaining[at]]
        if load > sites.capacity[i]:
            _best_gains_first(gaining, count, cost, prices, demand, sites.capacity[i])
        room, worth = sites.capacity[i], sites.opening_cost[i]
        for at in range(count):
            j = gaining[at]
            shipped[j] = min(room, demand[j])
            room, worth = room - shipped[j], worth + shipped[j] * (cost[j] - prices[j])
        sites.worth[i] = worth
    return income


@inner
def _best_gains_first(
    order: np.ndarray, count: int, cost: np.ndarray, prices: np.ndarray, demand: np.ndarray, room: float
) -> None:
    """Partition the customers around the one at which the room runs out."""
    low, high = 0, count
    while high - low > 1:
        pivot, middle = order[(low + high) // 2], low
        order[(low + high) // 2], load = order[high - 1], 0.0
        for at in range(low, high - 1):
            j = order[at]
            if cost[j] - prices[j] < cost[pivot] - prices[pivot]:
                order[at], order[middle] = order[middle], j
                middle, load = middle + 1, load + demand[j]
        order[high - 1], order[middle] = order[middle], pivot
        if load > room:
            high = middle
        elif load + demand[pivot] >= room:
            return
        else:
            low, room = middle + 1, room - load - demand[pivot]


@inner
def _cover(sites: SiteRelaxation, fixed: np.ndarray) -> float:
    """The least worth of sites that cover the demand. Capacities are rounded up, which keeps it a bound."""
    total, needed, available = 0.0, sites.needed, 0.0
    for i in range(len(fixed)):
        sites.is_open[i] = fixed[i] == OPEN or (fixed[i] == FREE and sites.worth[i] <= 0)
        if sites.is_open[i]:
            total, needed = total + sites.worth[i], needed - sites.capacity[i]
        elif fixed[i] == FREE:
            available += sites.capacity[i]
    if needed <= 0 or available < needed:
        return total if needed <= 0 else np.inf
    cells, best, following = sites.best.shape[1] - 1, sites.best[0], sites.best[1]
    scale = cells / needed * (1 + 1e-12)
    for cell in range(cells + 1):
        best[cell] = np.inf if cell else 0.0
    for i in range(len(fixed)):
        if fixed[i] == FREE and not sites.is_open[i]:
            units, worth, took = (
                int(min(cells, np.ceil(sites.capacity[i] * scale))),
                sites.worth[i],
                sites.took[i],
            )
            for cell in range(units):
                took[cell], following[cell] = worth < best[cell], min(best[cell], worth)
            kept, result, took = best[units:], following[units:], took[units:]
            for cell in range(len(kept)):
                took[cell], result[cell] = (
                    worth + best[cell] < kept[cell],
                    min(kept[cell], worth + best[cell]),
                )
            best, following = following, best
    cell, taken, held = cells, 0, 0.0
    for i in range(len(fixed) - 1, -1, -1):
        if fixed[i] == FREE and not sites.is_open[i] and sites.took[i, cell]:
            sites.is_open[i], taken, held = 1, taken + 1, held + sites.capacity[i]
            cell = max(0, cell - int(min(cells, np.ceil(sites.capacity[i] * scale))))
    # Rounding may let too few sites pass, and where all are dear that loses a whole opening cost.
    fewest = _fewest(sites, fixed, needed) if held < needed else 0
    if fewest > taken:
        return total + max(best[cells], _open_cheapest(sites, fixed, fewest))
    return total + best[cells]


@inner
def _fewest(sites: SiteRelaxation, fixed: np.ndarray, needed: float) -> int:
    """How many of the free sites that have a cost it takes to hold `needed`, the largest first."""
    count, below = to_int(0), np.inf
    while needed > 0 and below > 0:
        largest = 0.0
        for i in range(len(fixed)):
            if fixed[i] == FREE and sites.worth[i] > 0 and largest < sites.capacity[i] < below:
                largest = sites.capacity[i]
        for i in range(len(fixed)):
            if fixed[i] == FREE and sites.worth[i] > 0 and sites.capacity[i] == largest and needed > 0:
                count, needed = count + 1, needed - largest
        below = largest
    return count


@inner
def _open_cheapest(sites: SiteRelaxation, fixed: np.ndarray, count: int) -> float:
    """Open just `count` of the free sites that have a cost, and return their worth."""
    for i in range(len(fixed)):
        if fixed[i] == FREE and sites.worth[i] > 0:
            sites.is_open[i] = 0
    total = 0.0
    for _ in range(count):
        cheapest = -1
        for i in range(len(fixed)):
            if (
                fixed[i] == FREE
                and not sites.is_open[i]
                and (cheapest < 0 or sites.worth[i] < sites.worth[cheapest])
            ):
                cheapest = i
        sites.is_open[cheapest], total = 1, total + sites.worth[cheapest]
    return total
