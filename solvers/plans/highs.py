"""The peer: each application as a mixed-integer programme for HiGHS, stated in its own `peer` module."""

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result
from solvers._options import Fraction, checked
from solvers.plans import CapacitatedProblem, KnapsackProblem, RedundancyProblem, TourProblem
from solvers.plans.capacitated import peer as capacitated
from solvers.plans.knapsack import peer as knapsack
from solvers.plans.redundancy import peer as redundancy
from solvers.plans.tour import peer as tour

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
        return tour.solve(problem, budget, tolerance)
    if isinstance(problem, CapacitatedProblem):
        return capacitated.solve(problem, budget, tolerance)
    if isinstance(problem, RedundancyProblem):
        return redundancy.solve(problem, budget, tolerance)
    return knapsack.solve(problem, budget, tolerance)


def warm_up() -> None:
    solve(KnapsackProblem(np.arange(1.0, 4.0), np.ones((1, 3)), np.array([2.0])))
