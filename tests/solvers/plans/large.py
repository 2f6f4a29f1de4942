"""Instances past the reach of enumeration, which exercise the cores, the bounds and the branching.

``python -m tests.solvers.plans.large 2000`` checks `plans_pruned` against dynamic programmes and HiGHS.
"""

import math
import sys

import numpy as np

from solvers.plans import KnapsackProblem, TourProblem, highs, pruned
from tests.benchmarks.specialists_plans import CLASSES, TOURS, asymmetric, classical, grouped
from tests.solvers import awkward
from tests.solvers.plans.cross_check import pruned_without_head_start
from tests.solvers.plans.exact import forbid


def best_profit(profit, weight, capacity):
    """Nemhauser and Ullmann's list of undominated sums, in integers and with no bound."""
    used, gained = np.zeros((2, 1), np.int64)
    for p, w in zip(profit, weight, strict=True):
        used, gained = np.append(used, used + w), np.append(gained, gained + p)
        order = np.argsort(used, kind="stable")[: np.count_nonzero(used <= capacity)]
        order = order[np.diff(np.maximum.accumulate(gained[order]), prepend=-1) > 0]
        used, gained = used[order], gained[order]
    return int(gained[-1])


def knapsack(random):
    kind, items = random.integers(len(CLASSES) + 2), int(random.integers(15, 120))
    if kind < len(CLASSES):
        plain = classical(random, CLASSES[kind], items, random.choice([20, 500]), random.uniform(0.02, 0.9))
    else:
        capacity, offset = random.choice([10**4, 10**10]), random.choice([0, 1e-3, 0.1])
        plain = grouped(random, items, capacity, random.integers(2, 7), 0.2, offset, 20)
    profit, weight = plain.profit.astype(np.int64), plain.weight[0].astype(np.int64)
    capacity, change = int(plain.capacity[0]), random.integers(6)
    if change == 0:
        profit += 10 ** random.integers(2, 11)
    elif change == 1:
        constant = 10 ** int(random.integers(2, 13))
        weight, capacity = weight + constant, capacity + constant * int(random.integers(items))
    elif change == 2:
        profit[random.random(items) < 0.1] = weight[random.random(items) < 0.1] = 0
    optimum = best_profit(profit, weight, capacity)
    money, size = random.choice([1, 1, 100, 3]), random.choice([1, 1, 100]) if capacity < 1e9 else 1
    return KnapsackProblem(profit / money, weight / size, [capacity / size]), optimum / money


def shortest_tour(distance):
    """Held and Karp's dynamic programme over sets of cities."""
    cities = np.arange(len(distance) - 1)
    length = np.full((1 << len(cities), len(cities)), math.inf)
    length[1 << cities, cities] = distance[-1, :-1]
    for seen in range(1, len(length)):
        ahead = cities[seen >> cities & 1 == 0]
        length[seen | 1 << ahead, ahead] = (length[seen, :, None] + distance[:-1, ahead]).min(axis=0)
    return (length[-1] + distance[:-1, -1]).min()


def awkward_tour(random):
    m = random.integers(8, 13)
    distance = awkward.floats(forbid(random, awkward.costs(random, random.choice(awkward.COSTS), (m, m))))
    if random.random() < 0.4:
        distance = np.where(np.tri(m, dtype=bool), distance, distance.T)
    if random.random() < 0.3:
        np.fill_diagonal(distance, 0)
        distance = distance[np.ix_(*[random.integers(0, m, m)] * 2)]
    optimum = shortest_tour(distance)
    return TourProblem(distance), None if optimum == math.inf else optimum


def tour(random):
    distance = asymmetric(random, random.choice(TOURS), int(random.integers(12, 26))).distance
    if random.random() < 0.3:
        distance = distance + distance.T
    return TourProblem(distance), highs.solve(TourProblem(distance)).objective


def cross_check(build, seeds):
    for seed in seeds:
        problem, optimum = build(np.random.default_rng(seed))
        error = 1e-13 if build is knapsack else 2e-10
        for solve in pruned.solve, pruned_without_head_start:
            awkward.assert_true(
                problem, solve(problem), optimum, f"seed {seed}, {solve.__name__}", error=error
            )


if __name__ == "__main__":
    for kind, share in (knapsack, 1), (awkward_tour, 2), (tour, 10):
        cross_check(kind, range(count := int(sys.argv[1]) // share))
        print(f"{kind.__name__}: {count} instances agree", flush=True)
