"""Instances with awkward numbers, and their optima in exact arithmetic (None if there is no plan)."""

import itertools
import math
from fractions import Fraction

import numpy as np

from solvers.plans import (
    CapacitatedProblem,
    GeneralProblem,
    KnapsackProblem,
    RedundancyProblem,
    Row,
    TourProblem,
)
from tests.solvers.awkward import CENT, costs, floats, quantities, tight, whole


def forbid(random, cost):
    return np.where(random.random(cost.shape) < random.choice([0, 0, 0.3, 0.6]), math.inf, cost)


def knapsack(random, kind):
    m, in_cents = random.integers(1, 11), random.random() < 0.25
    weight = np.array([quantities(random, m, 13 if in_cents else 22) for _ in range(random.integers(1, 4))])
    capacity = np.array([tight(random, row) for row in weight], dtype=object)
    profit = costs(random, kind, m) if random.random() < 0.8 else weight[0]
    plans = (np.arange(2**m)[:, None] >> np.arange(m) & 1).astype(object)
    optimum = max(plans[(plans @ weight.T <= capacity).all(axis=1)] @ profit)
    if in_cents:
        weight, capacity = floats(weight * CENT), floats(capacity * CENT)
    return KnapsackProblem(floats(profit), weight.tolist(), capacity.tolist()), optimum


def redundancy(random, kind):
    m = random.integers(1, 4)
    failure = [Fraction(1, int(10 ** random.uniform(0.1, 7)) + 1) for _ in range(2 * m)]
    usage = np.array([quantities(random, 2 * m, 14) for _ in range(random.integers(1, 3))])
    options = [[(a, k) for a in (2 * i, 2 * i + 1) for k in (1, 2, 3)] for i in range(m)]
    plans = list(itertools.product(*options))
    used = [sum(usage[:, a] * k for a, k in plan) for plan in plans]
    budget = np.maximum(used[random.integers(len(plans))] + whole(random, -1, 2, len(usage)), 0)
    fitting = (plan for plan, amounts in zip(plans, used, strict=True) if all(amounts <= budget))
    optimum = max((math.prod(1 - failure[a] ** k for a, k in plan) for plan in fitting), default=None)
    return RedundancyProblem(np.arange(m).repeat(2), 1 - floats(failure), usage, budget, 3), optimum


def shipping(cost, capacity, demand):
    """Successive shortest paths, by Bellman and Ford. Customers are the nodes from m on."""
    (m, n), room, need, flow = cost.shape, list(capacity), list(demand), np.zeros(cost.shape, object)
    links = [(i, j) for i in range(m) for j in range(n) if cost[i, j] != math.inf]
    while any(need):
        arcs = [(i, m + j, cost[i, j]) for i, j in links] + [
            (m + j, i, -cost[i, j]) for i, j in links if flow[i, j]
        ]
        best = {i: (0, [i]) for i in range(m) if room[i]}
        for (tail, head, length), _ in ((arc, turn) for turn in range(m + n) for arc in arcs):
            if tail in best and (head not in best or best[tail][0] + length < best[head][0]):
                best[head] = best[tail][0] + length, [*best[tail][1], head]
        if not (reached := [best[m + j] for j in range(n) if need[j] and m + j in best]):
            return None
        path = min(reached)[1]
        sites, customers = path[::2], [node - m for node in path[1::2]]
        amount = min(room[sites[0]], need[customers[-1]], *flow[sites[1:], customers[:-1]])
        flow[sites, customers] += amount
        flow[sites[1:], customers[:-1]] -= amount
        room[sites[0]] -= amount
        need[customers[-1]] -= amount
    return sum(cost[link] * flow[link] for link in links)


def location(random, kind):
    m, n = random.integers(1, 6), random.integers(1, 5)
    opening = costs(random, kind, m) if random.random() < 0.5 else whole(random, 0, 100, m)
    cost, demand = forbid(random, costs(random, kind, (m, n))), quantities(random, n, random.choice([2, 10]))
    capacity = np.array(
        [tight(random, np.tile(demand, random.integers(1, 3))) for _ in range(m)], dtype=object
    )
    values = [
        opening @ is_open + shipped
        for is_open in itertools.product((0, 1), repeat=m)
        if capacity @ is_open >= sum(demand)
        and (shipped := shipping(cost, capacity * is_open, demand)) is not None
    ]
    return CapacitatedProblem(*map(floats, (opening, capacity, demand, cost))), min(values, default=None)


def tour(random, kind):
    m = random.integers(2, 8)
    distance = forbid(random, costs(random, kind, (m, m)))
    if random.random() < 0.5:
        distance = np.where(np.tri(m, dtype=bool), distance, distance.T)
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, m))])
    optimum = distance[tours, np.roll(tours, -1, axis=1)].sum(axis=1).min()
    return TourProblem(floats(distance)), None if optimum == math.inf else optimum


def general(random, kind):
    m = random.integers(1, 6)
    cost, weight = costs(random, kind, (m, 3)), quantities(random, (m, 3), 15)
    plans = np.array(list(itertools.product(range(3), repeat=m)))
    used = weight[np.arange(m), plans].sum(axis=1)
    limit, relation = random.choice(used) + int(random.integers(-1, 2)), random.choice(["<=", "=", ">="])
    fits = {"<=": used <= limit, "=": used == limit, ">=": used >= limit}[relation]
    problem = GeneralProblem([range(3)] * m, floats(cost), resource=Row(floats(weight), relation, limit))
    return problem, min(cost[np.arange(m), plans[fits]].sum(axis=1), default=None)
