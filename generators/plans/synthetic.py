"""Random instances of the four applications."""

from typing import Annotated, Literal

import numpy as np

from solvers.hosting import Count, Fraction, Interval, checked, require_memory
from solvers.plans import CapacitatedProblem, KnapsackProblem, RedundancyProblem, TourProblem

AtLeastOne = Annotated[float, Interval(1, 1e9)]


@checked
def knapsack(
    *,
    seed: int,
    m: Count = 30,
    constraints: Count = 1,
    correlation: Literal["none", "weak", "strong"] = "weak",
    tightness: Fraction = 0.5,
    max_weight: Annotated[int, Interval(1, 1e12)] = 1000,
) -> KnapsackProblem:
    """The classes of Pisinger ("Where are the hard knapsack problems?"), on an item's mean weight."""
    require_memory(32 * m * (constraints + 1), f"a knapsack of {m} items and {constraints} constraints")
    random = np.random.default_rng(seed)
    weight = random.integers(1, max_weight + 1, (constraints, m)).astype(np.float64)
    mean, tenth = weight.mean(axis=0).round(), max_weight // 10
    if correlation == "none":
        profit = random.integers(1, max_weight + 1, m).astype(np.float64)
    elif correlation == "weak":
        profit = np.maximum(1, mean + random.integers(-tenth, tenth + 1, m))
    else:
        profit = mean + tenth
    return KnapsackProblem(profit, weight, np.floor(tightness * weight.sum(axis=1)))


@checked
def redundancy(
    *,
    seed: int,
    m: Count = 14,
    alternatives: Count = 4,
    max_copies: Count = 6,
    resources: Count = 2,
    budget_ratio: AtLeastOne = 2.0,
) -> RedundancyProblem:
    """Reliabilities from 0.7 to 0.99 and usages from 1 to 10.

    Each budget is `budget_ratio` times what one copy of each subsystem's first alternative uses.
    """
    count = m * alternatives
    require_memory(32 * count * (resources + 8), f"a system of {count} alternatives")
    random = np.random.default_rng(seed)
    reliability = random.uniform(0.7, 0.99, count)
    usage = random.integers(1, 11, (resources, count))
    return RedundancyProblem(
        np.arange(m).repeat(alternatives),
        reliability,
        usage,
        np.floor(budget_ratio * usage[:, ::alternatives].sum(axis=1)),
        max_copies,
        alternative_names=[str(index % alternatives + 1) for index in range(count)],
    )


@checked
def location(
    *, seed: int, m: Count = 12, customers: Count = 30, capacity_ratio: AtLeastOne = 3.0
) -> CapacitatedProblem:
    """Points in the unit square, with opening costs that grow as the root of the capacity.

    This follows Cornuéjols, Sridharan and Thizy, "A comparison of heuristics and relaxations for the
    capacitated plant location problem". All capacities add up to `capacity_ratio` times the demand.
    """
    require_memory(40 * m * customers + 100 * (m + customers), f"a {m} x {customers} cost matrix")
    random = np.random.default_rng(seed)
    sites, points = random.random((2, m, 1)), random.random((2, customers))
    demand = random.integers(5, 36, customers)
    size = random.uniform(10, 160, m)
    opening_cost = random.uniform(0, 90, m) + random.uniform(100, 110, m) * np.sqrt(size)
    capacity = np.ceil(size * capacity_ratio * demand.sum() / size.sum())
    unit_cost = 10 * np.hypot(sites[0] - points[0], sites[1] - points[1])
    return CapacitatedProblem(opening_cost, capacity, demand, unit_cost)


@checked
def tsp(*, seed: int, m: Count = 10, kind: Literal["euclidean", "asymmetric"] = "euclidean") -> TourProblem:
    """Rounded distances between points in a square of side 1000, or independent ones from 1 to 1000."""
    require_memory(40 * m * m, f"a {m} x {m} distance matrix")
    random = np.random.default_rng(seed)
    if kind == "asymmetric":
        return TourProblem(random.integers(1, 1001, (m, m)))
    x, y = random.uniform(0, 1000, (2, m))
    return TourProblem(np.hypot(x[:, None] - x, y[:, None] - y).round())
