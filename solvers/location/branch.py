"""Our exact method: Lagrangian branch and bound. The modules named below are in `_branch`.

1. Reduce the costs (`costs`), and find a first plan by tabu search (`tabu`).
2. Relax "each customer is served once" with prices, and raise the bound by subgradient steps (`ascent`).
   The root's prices are the certificate.
3. Fix every site whose reduced cost exceeds the gap, and branch on one of the rest, depth first and open
   side first (`tree`). Tabu search goes on between slices of the tree, which threads share (`search`).
"""

from typing import Annotated

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._memory import MB
from solvers._numba.simd import PADDING
from solvers._options import Interval, checked
from solvers.location._branch.costs import complete, reduce
from solvers.location._branch.search import LocationSearch
from solvers.location._plan import INFEASIBLE
from solvers.location.problem import LocationProblem


@checked
def solve(
    problem: LocationProblem,
    *,
    budget: Budget | None = None,
    tolerance: Annotated[float, Interval(1e-12, 1)] = 1e-9,
) -> Result:
    """Solve to a relative gap of `tolerance`. `iterations` counts subgradient steps."""
    budget = budget or Budget()
    if (needed := 12 * problem.m * (problem.n + PADDING)) > budget.memory_mb * MB:
        return Result(status=Status.OUT_OF_MEMORY, message=f"the working costs need {needed / MB:,.0f} MB")
    if (reduced := reduce(problem)) is None:
        return INFEASIBLE
    costs, units = reduced
    search = LocationSearch(costs, units, budget, tolerance, problem.resolution)
    prices = search.solve_root()
    search.solve_tree()

    is_open, assignment = search.incumbent.is_open, np.empty(problem.n, np.int64)
    objective = complete(problem.opening_cost, problem.service_cost, is_open, assignment)
    least = search.bound()
    bound = objective
    if least < search.incumbent.cost.item():
        bound = min(objective, units.base + least / units.scale)
    proved = objective - bound <= max(tolerance * abs(objective), problem.resolution)
    budget.record(objective=objective, bound=bound)
    return Result(
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        message="" if proved else "stopped at the time limit",
        solution={"open": is_open.nonzero()[0], "assignment": assignment},
        objective=objective,
        bound=bound,
        certificate={"prices": prices},
        iterations=sum(worker.steps for worker in search.workers),
        metrics={
            "nodes": sum(worker.nodes for worker in search.workers),
            "root_bound": units.base + search.root_bound / units.scale,
        },
        tolerance=tolerance,
    )


def warm_up() -> None:
    # Three sites that each serve two of three customers: the relaxation has a gap, so the tree runs too.
    solve(LocationProblem(np.full(3, 2.5), 9 * np.eye(3)))
