"""Check the three solvers against enumeration.

For a long run: python -m tests.solvers.plans.cross_check 20000
"""

import sys
from functools import partial
from unittest.mock import patch

import numpy as np

from solvers import Status, check
from solvers.plans import CapacitatedProblem, GeneralProblem, TourProblem, highs, pruned, sequence
from solvers.plans.capacitated import search as site_search
from solvers.plans.knapsack import core
from solvers.plans.knapsack import search as item_search
from solvers.plans.method import rounds
from solvers.plans.tour import branching, one_tree
from solvers.plans.tour import search as tour_search
from tests.solvers import awkward
from tests.solvers.plans import brute, exact


def pruned_without_head_start(problem):
    """Small instances would otherwise end in the first round, or with the local search's tour."""
    with (
        patch.multiple(rounds, FIRST_OPTIONS=1, FIRST_WIDTH=1),
        patch.multiple(site_search, ROOT_STEPS=(0.5, 1, 2), CLASS_STEPS=(0.5, 1, 2), COVER_CELLS=3),
        patch.multiple(item_search, FIRST_TURN=1, BOTH_SIDES_FROM=1, HEAVIEST_FROM=4),
        patch.object(core, "FIRST_STATES", 2),
        patch.object(tour_search._FirstBounds, "improve"),
        patch.object(branching, "FIRST_LINKS_A_CITY", 1),
        patch.object(TourProblem, "falls_apart", return_value=False),
        patch.object(tour_search, "ascend", lambda g, p, _, *rest: one_tree.ascend(g, p, (0.5, 1, 2), *rest)),
    ):
        return pruned.solve(problem)


KINDS = [brute.knapsack, brute.redundancy, brute.location, brute.tour, brute.general]
SOLVERS = {
    "sequence": sequence.solve,
    "sequence with a scaled table": partial(sequence.solve, table_mb=0.001),
    "pruned": pruned.solve,
    "pruned without a head start": pruned_without_head_start,
    "highs": highs.solve,
}


def cross_check(seeds) -> None:
    for seed in seeds:
        problem, optimum = KINDS[seed % len(KINDS)](np.random.default_rng(seed))
        for name, solve in SOLVERS.items():
            if name == "highs" and isinstance(problem, GeneralProblem):
                continue
            verdict = check(problem, solve(problem))
            case = f"seed {seed}, {name}: {verdict}, expected {optimum}"
            assert verdict.status is (Status.INFEASIBLE if optimum is None else Status.OPTIMAL), case
            if optimum is not None:
                room = (1e-6 if name == "highs" else 1e-9) * abs(optimum) + getattr(problem, "resolution", 0)
                assert abs(verdict.objective - optimum) <= room, case
                assert abs(verdict.bound - optimum) <= room, case


def cross_check_awkward(seeds) -> int:
    """Return how many answers the peer left unproved, which only a location problem's range excuses."""
    unproved = 0
    for seed in seeds:
        build = (exact.knapsack, exact.redundancy, exact.location, exact.tour, exact.general)[seed % 5]
        kind = awkward.COSTS[seed // 5 % len(awkward.COSTS)]
        problem, optimum = build(np.random.default_rng(seed), kind)
        if isinstance(problem, CapacitatedProblem | TourProblem):
            assert problem.is_infeasible() == (optimum is None), seed
        for name, solve in SOLVERS.items():
            if name == "highs" and isinstance(problem, GeneralProblem):
                continue
            excused = name == "highs" and isinstance(problem, CapacitatedProblem)
            limits = {"error": 1e-8 if name == "highs" else 2e-10, "must_prove": not excused}
            verdict = awkward.assert_true(problem, solve(problem), optimum, f"seed {seed}, {name}", **limits)
            unproved += verdict.status is Status.FEASIBLE
    return unproved


if __name__ == "__main__":
    count = int(sys.argv[1])
    cross_check(range(count))
    print(f"{count} instances agree")
    print(f"and {count} awkward ones, of which HiGHS left {cross_check_awkward(range(count))} unproved")
