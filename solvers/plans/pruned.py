"""The sequence of plans with multipliers folded into the minorants and with partial plans pruned.

The paper's scheme stays: solve a relaxed problem, split off classes of plans, and stop when the least key
reaches the best plan. What changes is the strength of the keys.

- Knapsacks with one row: partial plans over an expanding core, with dominance (`knapsack.search`).
- Other knapsacks, and redundancy: multipliers of the linear relaxation, a table for every row, and
  partial plans that are extended together, so that duplicates merge (`method.rounds`).
- Capacitated location: prices on the customers, improved in every class (`capacitated.search`).
- Tours: an assignment or 1-trees, then the multipliers of subtour rows in every class (`tour.search`).
- A general problem: algorithm psi with multipliers on `rows`, which skips the plans that begin with
  values that the rows or `partial_test` rule out (`general.search`).
"""

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result
from solvers._options import Fraction, checked
from solvers.plans import CapacitatedProblem, KnapsackProblem, PlansProblem, TourProblem
from solvers.plans._encode import encode
from solvers.plans.capacitated import search as capacitated
from solvers.plans.capacitated.encoding import SitesEncoding
from solvers.plans.general import search as general
from solvers.plans.general.encoding import GeneralEncoding
from solvers.plans.knapsack import search as knapsack
from solvers.plans.knapsack.encoding import OneRowEncoding
from solvers.plans.method import rounds
from solvers.plans.method.progress import SearchProgress
from solvers.plans.tour import search as tour
from solvers.plans.tour.encoding import TourEncoding

__all__ = ["solve", "warm_up"]


@checked
def solve(problem: PlansProblem, *, budget: Budget | None = None, tolerance: Fraction = 0.0) -> Result:
    """Search until the best plan is proved to lie within the relative `tolerance` of the optimum."""
    budget = budget or Budget()
    if isinstance(problem, KnapsackProblem) and len(problem.capacity) == 1:
        items = OneRowEncoding(problem)
        progress = SearchProgress(items, budget, tolerance)
        if (reason := knapsack.search(progress, items)) is not None:
            return progress.result(reason)
    encoding = encode(problem, budget.deadline)
    if isinstance(encoding, GeneralEncoding) and not encoding.is_linear:
        return general.solve(encoding, budget, tolerance)
    progress = SearchProgress(encoding, budget, tolerance)
    progress.try_plan(encoding.first_plan())
    if isinstance(encoding, TourEncoding):
        return progress.result(tour.search(progress, encoding))
    if isinstance(encoding, SitesEncoding):
        return progress.result(capacitated.search(progress, encoding))
    return progress.result(rounds.search(progress))


def warm_up() -> None:
    """Load the kernels of the four applications. Those of a general problem load when one is solved."""
    numbers = 1.0 + np.arange(64).reshape(8, 8) ** 3 % 29
    solve(KnapsackProblem(numbers[0], numbers[1:3], np.full(2, 50.0)))
    # The even weights cannot fill it, so the core runs long enough to ask for a surrogate row.
    weight = np.append(2 * np.arange(100.0, 200.0), 1001)
    solve(KnapsackProblem(weight + 50, weight, np.full(1, 9001.0)))
    solve(CapacitatedProblem(10 * numbers[0], 3 * numbers[1], numbers[2], numbers))
    # Two triangles joined by free edges: the bound falls short, so the search has to split.
    solve(TourProblem(np.kron([[1, 2], [2, 1]], 1 - np.eye(3))))
    solve(TourProblem(np.kron([[1, 5], [9, 1]], np.ones((3, 3)))))
