"""Check every plant location solver against brute force.

For a long run: python -m tests.solvers.location.cross_check 20000
"""

import math
import sys

import numpy as np

from solvers import Budget, Status, check
from solvers.location import LocationProblem, branch, highs, simplex
from tests.solvers import awkward


def brute_force(problem):
    paid, opening = np.full((1, problem.n), np.inf), np.zeros(1)
    for cost, row in zip(problem.opening_cost, problem.service_cost, strict=True):
        paid, opening = np.r_[paid, np.minimum(paid, row)], np.r_[opening, opening + cost]
    return (opening + paid.sum(axis=1)).min()


def instance(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 5, 2) if seed % 5 == 0 else (random.integers(5, 13), random.integers(5, 36))
    kind = random.integers(7)
    if kind == 0:  # ties and zeros
        opening, service = random.integers(0, 4, m), random.integers(0, 4, (m, n))
    elif kind == 1:  # a wide gap
        opening, service = random.integers(100, 200, m), random.integers(0, 101, (m, n))
    elif kind == 2:  # no common grain
        opening, service = 1 + random.random(m), random.random((m, n))
    elif kind == 3:  # covering, with forbidden or very dear links
        far = random.choice([np.inf, 1e3, 1e9])
        service = np.where(random.random((m, n)) < 0.4, random.integers(0, 3, (m, n)), far)
        opening = np.full(m, 30)
    elif kind == 4:  # revenues, in cents
        opening, service = random.integers(0, 300, m) / 100, random.integers(-50, 150, (m, n)) / 100
    elif kind == 5:  # plans that differ by less than float32 can tell
        opening, service = (
            3 + 1e-7 * random.random(m),
            random.integers(0, 3, (m, n)) + 1e-7 * random.random((m, n)),
        )
    else:  # many magnitudes
        opening, service = 10 ** random.uniform(-3, 4, m), 10 ** random.uniform(-3, 5, (m, n))
    if random.random() < 0.25:  # copies of sites and customers
        sites, customers = random.integers(0, m, m), random.integers(0, n, n)
        opening, service = opening[sites], service[sites][:, customers]
    scale = random.choice([1, 1, 1e-9, 1e9, np.pi])
    return LocationProblem(opening * scale, service * scale)


def cross_check(seeds):
    for seed in seeds:
        problem = instance(seed)
        optimum = brute_force(problem)
        results = {
            "branch": branch.solve(problem, budget=Budget(threads=1 + seed % 2)),
            "simplex": simplex.solve(problem, max_pivots=3000),
            "relaxed": simplex.solve(problem, relax=True),
            "highs": highs.solve(problem),
        }
        for name, result in results.items():
            verdict = check(problem, result)
            where = f"seed {seed}, {name}: {verdict} against {optimum!r}"
            if optimum == np.inf:
                assert verdict.status is Status.INFEASIBLE and verdict.verified, where
                continue
            rounding = (1e-7 if name == "highs" else 1e-12) * abs(optimum) + problem.resolution
            assert verdict.verified and verdict.status is result.status, where
            assert verdict.bound <= optimum + rounding and verdict.objective >= optimum - rounding, where
            assert name == "highs" or verdict.certified_bound <= optimum + rounding, where
            assert verdict.status is Status.OPTIMAL or name in ("simplex", "relaxed"), where
            if verdict.status is Status.OPTIMAL:
                assert verdict.objective <= optimum + result.tolerance * abs(optimum) + rounding, where


def cross_check_awkward(seeds):
    for seed in seeds:
        random, kind = np.random.default_rng(seed), awkward.COSTS[seed % len(awkward.COSTS)]
        m, n = random.integers(1, 8), random.integers(1, 12)
        costs = awkward.costs(random, kind, (m, n + 1))
        opening = costs[:, 0] if random.random() < 0.5 else awkward.whole(random, 0, 100, m)
        service = np.where(random.random((m, n)) < random.choice([0, 0.3]), math.inf, costs[:, 1:])
        plans = (np.flatnonzero(sites >> np.arange(m) & 1) for sites in range(1, 2**m))
        optimum = min(opening[sites].sum() + service[sites].min(axis=0).sum() for sites in plans)
        problem = LocationProblem(awkward.floats(opening), awkward.floats(service))
        for solver, error in (branch, 1e-12), (simplex, 1e-12), (highs, 1e-8):
            awkward.assert_true(
                *(problem, solver.solve(problem), None if optimum == math.inf else optimum),
                f"seed {seed}, {solver.__name__}",
                error=error,
                must_prove=solver is not simplex,
            )


if __name__ == "__main__":
    count = int(sys.argv[1])
    cross_check(range(count))
    cross_check_awkward(range(count))
    print(f"{count} instances agree, and {count} awkward ones")
