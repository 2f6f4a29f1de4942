"""Check the modular solvers on small seeded instances.

For a long run: python -m tests.solvers.modular.cross_check 20000
"""

import itertools
import sys
from collections import Counter
from fractions import Fraction

import numpy as np

from solvers import Status, check
from solvers.modular import ModularProblem, clarabel, forest, konig
from tests.solvers import awkward

KINDS = [
    "uniform",
    "ties",
    "sparse",
    "duplicates",
    "rank_one",
    "near_rank_one",
    "blocks",
    "spread",
    "extreme",
]
# The paper's method may zig-zag on these, and the peer may lose its accuracy.
ILL_SCALED = {"sparse", "blocks", "spread", "extreme"}


def instance(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    m, n = rng.integers(1, 9 if seed % 10 else 41, 2)
    r, cost, demand = rng.uniform(1, 100, (m, n)), rng.uniform(1, 10, m), rng.uniform(1, 10, n)
    if kind == "ties":
        r, cost, demand = rng.integers(1, 4, (m, n)), np.ones(m), np.ones(n)
    elif kind == "sparse":
        r = r.round() * (rng.random((m, n)) < rng.random())
    elif kind == "duplicates":
        r = r[rng.integers(m, size=m)][:, rng.integers(n, size=n)]
    elif kind in ("rank_one", "near_rank_one"):
        noise = 0 if kind == "rank_one" else 10.0 ** -rng.integers(2, 14)
        r = np.outer(r[:, 0], r[0]) * rng.uniform(1, 1 + noise, (m, n))
    elif kind == "blocks":
        r *= rng.integers(3, size=(m, 1)) == rng.integers(3, size=n)
    elif kind in ("spread", "extreme"):
        digits = 6 if kind == "spread" else 17
        r, cost, demand = (10 ** rng.uniform(-digits, digits, shape) for shape in ((m, n), m, n))
        r *= rng.random((m, n)) < rng.choice([0.3, 1])
    return kind, ModularProblem(r, cost * rng.choice([1e-9, 1, 1e9]), demand)


RIVALS = {
    "konig": (konig.solve, {"max_iterations": 300}),
    "konig with epsilon": (konig.solve, {"max_iterations": 300, "epsilon": 0.1}),
    "clarabel": (clarabel.solve, {}),
    "clarabel, whole": (clarabel.solve, {"generation": False}),
    "clarabel, second order": (clarabel.solve, {"form": "second_order"}),
}


def cross_check(seeds, unproved=None) -> None:
    """The forest proves every optimum, and it lies between each rival's checked bound and objective."""
    for seed in seeds:
        kind, problem = instance(seed)
        exact = check(problem, forest.solve(problem, tolerance=1e-10))
        assert exact.status is Status.OPTIMAL, (seed, kind, exact)
        for name, (solve, options) in RIVALS.items():
            result = solve(problem, **options)
            rival = check(problem, result)
            assert rival.verified and rival.status is result.status, (seed, kind, name, rival)
            assert rival.certified_bound <= exact.objective * (1 + 1e-12), (seed, kind, name)
            assert rival.objective >= exact.certified_bound * (1 - 1e-12), (seed, kind, name)
            assert kind in ILL_SCALED or rival.gap_pct < 0.01, (seed, kind, name, rival)
            if unproved is not None and rival.status is not Status.OPTIMAL:
                unproved[name, kind] += 1


def two_applications(r, cost, demand):
    """The exact optimum. With uses (1, t) the cost is (a + b / t)(d_0 + d_1 t) between the parts' ratios."""
    ratios = sorted(Fraction(second) / first for first, second in r)
    trials = list(ratios)
    for low, high in itertools.pairwise(ratios):
        by_first = np.array([second <= first * low for first, second in r])
        a, b = cost[by_first] @ r[by_first, 0], cost[~by_first] @ r[~by_first, 1]
        if a:  # The root is rounded, which changes a minimum only in its 30th digit.
            trials.append(min(high, max(low, Fraction(float(b * demand[0] / (a * demand[1])) ** 0.5))))
    return min(cost @ np.maximum(r[:, 0], r[:, 1] / t) * (demand[0] + demand[1] * t) for t in trials)


def cross_check_awkward(seeds):
    for seed in seeds:
        rng, kind = np.random.default_rng(seed), awkward.COSTS[seed % len(awkward.COSTS)]
        m = rng.integers(1, 9)
        r, cost = awkward.costs(rng, kind, (m, 2)) + 1, awkward.costs(rng, kind, m) + awkward.CENT
        demand = awkward.quantities(rng, 2, 8) + 1
        problem = ModularProblem(*map(awkward.floats, (r, cost, demand)))
        optimum = two_applications(r, cost, demand)
        for name, (solve, options) in {"forest": (forest.solve, {}), **RIVALS}.items():
            result, where = solve(problem, **options), f"seed {seed}, {name}"
            awkward.assert_true(problem, result, optimum, where, error=1e-12, must_prove=name == "forest")


if __name__ == "__main__":
    count, unproved = int(sys.argv[1]), Counter()
    cross_check(range(count), unproved)
    cross_check_awkward(range(count))
    print(f"{count} instances agree, and {count} awkward ones. Answers left without proof:")
    for (name, kind), times in sorted(unproved.items()):
        print(f"  {name}, {kind}: {times}")
