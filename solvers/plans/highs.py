"""The peer: each application as a mixed-integer programme for HiGHS, stated in its own `peer` module."""

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._options import Fraction, checked
from solvers.plans import CapacitatedProblem, KnapsackProblem, RedundancyProblem, TourProblem
from solvers.plans._peer import run
from solvers.plans.capacitated.peer import SitesProgramme
from solvers.plans.knapsack.peer import KnapsackProgramme
from solvers.plans.redundancy.peer import RedundancyProgramme
from solvers.plans.tour.peer import TourProgramme

__all__ = ["solve", "warm_up"]


@checked
def solve(
    problem: KnapsackProblem | RedundancyProblem | CapacitatedProblem | TourProblem,
    *,
    budget: Budget | None = None,
    tolerance: Fraction = 1e-9,
) -> Result:
    """Solve to the relative gap `tolerance`."""
    budget = budget or Budget()
    if isinstance(problem, TourProblem):
        if problem.m == 1:
            return Result(
                status=Status.OPTIMAL, solution={"tour": [0]}, objective=0.0, bound=0.0, iterations=0
            )
        return run(TourProgramme(problem, budget, tolerance), tolerance)
    if isinstance(problem, CapacitatedProblem):
        return run(SitesProgramme(problem, budget, tolerance), tolerance)
    if isinstance(problem, RedundancyProblem):
        return run(RedundancyProgramme(problem, budget, tolerance), tolerance)
    return run(KnapsackProgramme(problem, budget, tolerance), tolerance)


def warm_up() -> None:
    solve(CapacitatedProblem(np.ones(2), np.ones(2), np.ones(1), np.array([[1.0], [2.0]])))
