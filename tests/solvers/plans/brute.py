"""Small awkward instances, and their optima by enumeration."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from solvers import Rejected
from solvers.plans import (
    CapacitatedProblem,
    GeneralProblem,
    KnapsackProblem,
    RedundancyProblem,
    Row,
    TourProblem,
)


def numbers(random, shape):
    """Whole numbers with many ties and zeros, larger ones, tenths or fractions; sometimes with duplicates."""
    kind = random.integers(4)
    values = [
        random.integers(0, 3, shape),
        random.integers(0, 100, shape),
        random.integers(0, 20, shape) / 10,
        random.random(shape) * 10,
    ][kind].astype(float)
    if random.random() < 0.2:
        values[..., -1] = values[..., 0]
    return values


def scale(random):
    return random.choice([1, 1, 1e-9, 1e9])


def limits(random, weight):
    """Half of the time a subset fills each limit exactly."""
    if random.random() < 0.5:
        return weight @ random.integers(0, 2, weight.shape[1])
    return np.round(weight.sum(axis=1) * random.random(len(weight)), 1)


def knapsack(random):
    m = random.integers(1, 13)
    weight = numbers(random, (random.integers(1, 4), m)) * scale(random)
    profit = numbers(random, m) if random.random() < 0.8 else weight[0] / max(weight[0].max(), 1e-30) + 0.1
    problem = KnapsackProblem(profit * scale(random), weight, limits(random, weight))
    plans = np.arange(2**m)[:, None] >> np.arange(m) & 1
    fits = (plans @ weight.T <= problem.capacity * (1 + 1e-13)).all(axis=1)
    return problem, (plans[fits] @ problem.profit).max()


def redundancy(random):
    m, most = random.integers(1, 5), int(random.integers(1, 4))
    subsystem = random.permutation(np.arange(m).repeat(random.integers(1, 4, m)))
    count = len(subsystem)
    reliability = random.choice([0.5, 0.9, 1.0, 1e-3, 0.999, *random.uniform(0.5, 1, 5)], count)
    usage = numbers(random, (random.integers(1, 4), count))
    unit = scale(random)
    budget = np.round(usage.mean(axis=1) * m * random.uniform(0.6, 2.5), 1)
    problem = RedundancyProblem(subsystem, reliability, usage * unit, budget * unit, most)
    domains = [[(a, k) for a in np.flatnonzero(subsystem == i) for k in range(1, most + 1)] for i in range(m)]
    chosen, copies = np.array(list(itertools.product(*domains))).transpose(2, 0, 1)
    fits = ((usage[:, chosen] * copies).sum(axis=2) <= budget[:, None] * (1 + 1e-13)).all(axis=0)
    values = (1 - (1 - reliability[chosen]) ** copies).prod(axis=1)[fits]
    return problem, values.max() if fits.any() else None


def location(random):
    m, n = random.integers(1, 6), random.integers(1, 6)
    opening, demand, cost = numbers(random, m), numbers(random, n), numbers(random, (m, n))
    capacity = np.round(random.random(m) * demand.sum() * random.uniform(1, 6) / m, random.integers(2))
    if random.random() < 0.2:
        capacity[0] = demand.sum()
    rows = {"A_ub": np.kron(np.eye(m), np.ones(n)), "A_eq": np.tile(np.eye(n), m), "b_eq": demand}
    best = math.inf
    for is_open in map(np.array, itertools.product((0, 1), repeat=m)):
        if capacity @ is_open >= demand.sum() * (1 - 1e-13):
            nearest = cost[is_open > 0].min(axis=0, initial=1e3) @ demand
            if opening @ is_open + nearest < best:
                best = min(
                    best, opening @ is_open + linprog(cost.ravel(), b_ub=capacity * is_open, **rows).fun
                )
    unit = scale(random)
    return CapacitatedProblem(
        opening * unit, capacity, demand, cost * unit
    ), None if best == math.inf else best * unit


def tour(random):
    m = random.integers(1, 8)
    distance = numbers(random, (m, m)) * scale(random)
    if random.random() < 0.5:
        distance = np.triu(distance) + np.triu(distance).T
    problem = TourProblem(distance)
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, m))])
    return problem, problem.distance[tours, np.roll(tours, -1, axis=1)].sum(axis=1).min()


def general_problem(random):
    m, operation = random.integers(1, 5), random.choice(["sum", "product"])
    domains = [random.choice(9, random.integers(1, 5), replace=False) for _ in range(m)]

    def tables(signed, unit=1.0):
        table = (numbers(random, (m, 4)) - signed * random.integers(3)) * unit
        return [row[: len(domain)] for row, domain in zip(table, domains, strict=True)]

    def row():
        weights = tables(random.random() < 0.3)
        reached = sum(random.choice(table) for table in weights)
        return Row(weights, random.choice(["<=", "=", ">="]), reached + random.choice([0, 0, 0, 1, -0.5]))

    signed, salt, unit = operation == "sum", int(random.integers(1000)), scale(random)
    options = {"resource": row() if random.random() < 0.8 else None}
    options["rows"] = [row() for _ in range(random.choice([0, 0, 1, 2]))]
    if random.random() < 0.5:
        options["minorants"] = minorants = tables(signed, unit)

        def extra(x):
            parts = [table[list(d).index(v)] for table, d, v in zip(minorants, domains, x, strict=True)]
            return (
                sum(parts) + hash((salt, x)) % 4 * unit
                if signed
                else math.prod(parts) * (1 + hash((salt, x)) % 3)
            )

        options["extra"] = extra
    if random.random() < 0.5:
        options["partial_test"] = lambda start: hash((salt, start)) % 5 > 0
        options["test"] = lambda x: all(hash((salt, x[: i + 1])) % 5 > 0 for i in range(m))
    return GeneralProblem(domains, tables(signed, unit), operation=operation, **options)


def feasible_values(problem):
    """Every feasible plan of a general problem, with its objective."""
    found = {}
    for x in itertools.product(*problem.domains):
        try:
            found[x] = problem.evaluate({"x": x})
        except Rejected:
            continue
    return found


def general(random):
    problem = general_problem(random)
    return problem, min(feasible_values(problem).values(), default=None)
