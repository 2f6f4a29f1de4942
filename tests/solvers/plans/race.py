"""Race the three solvers against enumeration: ``python -m tests.solvers.plans.race 20000``."""

import sys
from functools import partial

import numpy as np

from solvers import Status, check
from solvers.plans import GeneralProblem, highs, pruned, sequence
from tests.solvers.plans import brute

KINDS = [brute.knapsack, brute.redundancy, brute.location, brute.tour, brute.general]
SOLVERS = {
    "sequence": sequence.solve,
    "sequence with a scaled table": partial(sequence.solve, table_mb=0.001),
    "pruned": pruned.solve,
    "highs": highs.solve,
}


def race(seeds) -> None:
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


if __name__ == "__main__":
    race(range(int(sys.argv[1])))
    print(f"{sys.argv[1]} instances agree")
