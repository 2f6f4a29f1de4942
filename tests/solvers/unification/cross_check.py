"""Check every solver against brute force on small instances.

For a long run: python -m tests.solvers.unification.cross_check 20000
"""

import itertools
import sys

import numpy as np

from solvers import Budget, Status, check
from solvers.unification import UnificationProblem, dp, highs, lagrange
from tests.solvers import awkward


def instance(seed, most_types=7, most_demands=8):
    """Ties, zeros, twins, single rows and columns, tables, and costs scaled by 1e-9 and 1e9."""
    rng = np.random.default_rng(seed)
    n, m = (int(max(rng.integers(1, most + 1, 2))) for most in (most_types, most_demands))
    whole = rng.random() < 0.5

    def draw(size, top):
        return rng.integers(0, top + 1, size).astype(float) if whole else rng.uniform(0, top, size)

    demand = draw(m, 4) if rng.random() < 0.8 else 10 ** rng.uniform(-3, 3, m)
    scale = rng.choice([1, 1, 1e-9, 1e9])
    fixed = scale * rng.choice([0, 1, 5]) * (draw(n, 3) + rng.choice([0, 3]))
    unit = scale * rng.choice([0, 1, 1, 1]) * (draw(n, 3) + rng.choice([0, 3]))
    exponent = rng.choice([0, 0.5, 0.85, 1], n if rng.random() < 0.5 else 1) * np.ones(n)
    tables = {}
    for i in np.flatnonzero(rng.random(n) < rng.choice([0, 0, 0.5, 1])):
        widths = 1 + draw(rng.integers(1, 5), 4)
        slopes = scale * np.sort(draw(len(widths), 5))[::-1]
        tables[int(i)], unit[i] = np.column_stack([widths.cumsum(), (widths * slopes).cumsum()]), 0

    points, kind = None, rng.integers(4)
    if kind == 0:
        points = draw((m, rng.integers(1, 5)), 3)
        offered = draw((n, points.shape[1]), 3) + 1
        covers = (offered[:, None] >= points).all(axis=2)
    elif kind == 1:  # Two types a demand: odd cycles, where the relaxation is fractional.
        covers = rng.random((n, m)).argsort(axis=0) < 2
    else:
        covers = rng.random((n, m)) < rng.uniform(0.2, 0.9)
    if rng.random() < 0.2:
        for field in (covers, fixed, unit, exponent):
            field[-1] = field[0]
        tables.pop(n - 1, None)
        tables |= {n - 1: tables[0]} if 0 in tables else {}
    if rng.random() < 0.95:
        missed = np.flatnonzero(~covers.any(axis=0))
        covers[rng.integers(n, size=len(missed)), missed] = True
    costs = {"fixed_cost": fixed, "unit_cost": unit, "exponent": exponent, "tables": tables}
    return UnificationProblem(demand, covers, demand_parameters=points, **costs)


def branching_instance(seed):
    """Too large for brute force, and with a sparse random matrix, so that the root bound seldom closes."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(8, 15), rng.integers(12, 25)
    covers = rng.random((n, m)).argsort(axis=0) < rng.integers(2, 5)
    spread = rng.choice([0, 0.3])
    return UnificationProblem(
        rng.integers(1, rng.choice([2, 30]), m),
        covers,
        fixed_cost=rng.choice([0, 20]) * (1 + spread * rng.random(n)),
        unit_cost=5 * (1 + spread * rng.random(n)),
        exponent=rng.choice([0.3, 0.6, 0.9, 1]),
    )


def type_cost(problem, i, volume):
    if i in problem.tables:
        x, y = problem.tables[i].T
        k = np.clip(np.searchsorted(x, volume), 1, len(x) - 1)
        curve = y[k - 1] + (y[k] - y[k - 1]) / (x[k] - x[k - 1]) * (volume - x[k - 1])
    else:
        curve = problem.unit_cost[i] * volume ** problem.exponent[i]
    return np.where(volume > 0, problem.fixed_cost[i] + curve, 0.0)


def brute_force(problem, types=None):
    """The least cost of all assignments to `types`, by trying every subset of the demands for every type."""
    wanted = problem.demand > 0
    demand, count = problem.demand[wanted], int(wanted.sum())
    sets = np.arange(2**count)
    members = sets[:, None] >> np.arange(count) & 1
    whole, part = np.nonzero(sets[:, None] & sets == sets)
    best = np.where(sets == 0, 0.0, np.inf)
    for i in range(problem.n) if types is None else types:
        legal = (members <= problem.covers[i, wanted]).all(axis=1)
        cost = np.where(legal, type_cost(problem, i, members @ demand), np.inf)
        np.minimum.at(best, whole, best[whole ^ part] + cost[part])
    return best[-1]


def cross_check(seeds):
    for seed in seeds:
        problem = instance(seed)
        optimum = brute_force(problem)
        costs, order = (
            ("true_costs", "minorant")[seed % 2],
            ("all", "lexicographic", "cost", "given")[seed // 2 % 4],
        )
        results = {
            "lagrange": lagrange.solve(problem, budget=Budget(60)),
            "highs": highs.solve(problem, budget=Budget(60)),
            "dp": dp.solve(problem, costs=costs, order=order, rules=seed % 3 > 0),
        }
        for name, result in results.items():
            verdict = check(problem, result)
            where = f"seed {seed}, {name}: {verdict}, optimum {optimum!r}"
            assert verdict.verified and verdict.status is result.status, where
            if optimum == np.inf:
                assert verdict.status is Status.INFEASIBLE, where
                continue
            assert verdict.status is Status.OPTIMAL or name == "dp", where
            assert result.bound <= optimum * (1 + (1e-7 if name == "highs" else 1e-12)), where
            assert verdict.objective >= optimum * (1 - 1e-12), where
            if verdict.status is Status.OPTIMAL:
                assert verdict.objective <= optimum * (1 + 1.01 * result.tolerance), where
            if name == "lagrange":
                root_bound = verdict.objective * (1 - result.metrics.get("root_gap_pct", 0) / 100)
                assert root_bound * (1 - 1e-11) <= verdict.certified_bound <= optimum * (1 + 1e-12), where


def cross_check_awkward(seeds):
    """Costs are a charge and a rate, so that the optimum is a fraction."""
    for seed in seeds:
        rng, kind = np.random.default_rng(seed), awkward.COSTS[seed % len(awkward.COSTS)]
        n, m = rng.integers(1, 8), rng.integers(1, 10)
        fixed, unit = (
            awkward.costs(rng, kind, n) if rng.random() < 0.7 else awkward.whole(rng, 0, 9, n) for _ in "fu"
        )
        demand, covers = (
            awkward.quantities(rng, m, rng.choice([2, 18])),
            rng.random((n, m)).argsort(axis=0) < 3,
        )
        made = (np.flatnonzero(bits) for bits in itertools.product((0, 1), repeat=n))
        optimum = min(
            fixed[types].sum()
            + sum(min(unit[types[covers[types, j]]]) * demand[j] for j in np.flatnonzero(demand))
            for types in made
            if covers[types].any(axis=0)[demand > 0].all()
        )
        demand, fixed, unit = map(awkward.floats, (demand, fixed, unit))
        problem = UnificationProblem(demand, covers, fixed_cost=fixed, unit_cost=unit)
        for solver, error in (lagrange, 1e-12), (dp, 1e-12), (highs, 1e-8):
            result, where = solver.solve(problem, budget=Budget(60)), f"seed {seed}, {solver.__name__}"
            awkward.assert_true(problem, result, optimum, where, error=error, must_prove=solver is not dp)


def cross_check_peer(seeds):
    """Return how many of the instances needed branching."""
    branched = 0
    for seed in seeds:
        problem = branching_instance(seed)
        ours, peer = (check(problem, result) for result in (lagrange.solve(problem), highs.solve(problem)))
        assert ours.status is peer.status is Status.OPTIMAL, f"seed {seed}: {ours}, {peer}"
        assert peer.bound * (1 - 1e-7) <= ours.objective <= peer.objective * (1 + 1e-9), f"seed {seed}"
        branched += not ours.bound_verified
    return branched


if __name__ == "__main__":
    total = int(sys.argv[1]) if len(sys.argv) > 1 else 20000
    cross_check(range(total))
    cross_check_awkward(range(total))
    print(f"unification: {total} instances agree with brute force, and {total} awkward ones")
    print(f"and {total // 20} larger with the peer, {cross_check_peer(range(total // 20))} after branching")
