"""The peer: the strong formulation on HiGHS.

    minimise  sum f_i y_i + sum c_ij x_ij   subject to  sum_i x_ij = 1,  0 <= x_ij <= y_i,  y binary

A link is left out if it is forbidden, or dearer than opening another site for that customer alone.
That also removes the huge costs by which some public instances forbid links. So is a site that costs more
than a plan that is known, and each customer's cheapest cost goes into a constant. The costs that remain are
no larger than about the optimum, which is what HiGHS's tolerances need.
"""

import math

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._highs import BEYOND_RANGE, HighsProgramme
from solvers._options import Fraction, checked
from solvers.location._plan import INFEASIBLE, plan_from
from solvers.location.problem import LocationProblem


@checked
def solve(problem: LocationProblem, *, budget: Budget | None = None, tolerance: Fraction = 1e-9) -> Result:
    """Solve the MILP to a relative gap of `tolerance`. `iterations` counts HiGHS's LP iterations."""
    budget = budget or Budget()
    if problem.is_infeasible():
        return INFEASIBLE
    outcome = _model(problem, budget, tolerance).solve()
    solution = None if outcome.x is None else plan_from(problem, np.flatnonzero(outcome.x[: problem.m] > 0.5))
    objective = None if solution is None else problem.evaluate(solution)
    allowed = max(tolerance, 1e-7)  # HiGHS's own tolerances allow no stronger claim.
    status, message, bound = outcome.status, outcome.message, outcome.bound
    if objective is not None and bound is not None:
        room = max(allowed * abs(objective), problem.resolution)
        if status is Status.OPTIMAL and abs(objective - bound) > room:
            status, message = Status.FEASIBLE, BEYOND_RANGE
        bound = min(bound, objective) if bound <= objective + room else None
    budget.record(objective=objective, bound=bound)
    return Result(
        status=status,
        message=message,
        solution=solution,
        objective=objective,
        bound=bound,
        iterations=outcome.iterations,
        metrics={"nodes": outcome.nodes},
        tolerance=allowed,
    )


def warm_up() -> None:
    solve(LocationProblem(np.ones(2), np.eye(2)))


def _model(problem: LocationProblem, budget: Budget, gap: float) -> HighsProgramme:
    """Variables: the y_i, then one x a link. Rows: the customers, then one x <= y a link."""
    m, n, cheapest = problem.m, problem.n, problem.service_cost.min(axis=0)
    opening, service = problem.opening_cost, problem.service_cost - cheapest
    alone = service + opening[:, None]
    known = np.unique(alone.argmin(axis=0))
    useful = opening <= opening[known].sum() + service[known].min(axis=0).sum()
    site, customer = np.nonzero((service <= alone.min(axis=0)) & useful[:, None])
    links = np.arange(len(site))
    rows, columns = np.r_[customer, n + links, n + links], np.r_[m + links, m + links, site]
    values = np.repeat([1.0, 1.0, -1.0], len(links))
    return HighsProgramme(
        np.r_[opening * useful, service[site, customer]],
        sparse.csr_array((values, (rows, columns)), shape=(n + len(links), m + len(links))),
        np.r_[np.ones(n), np.full(len(links), -np.inf)],
        np.r_[np.ones(n), np.zeros(len(links))],
        upper=np.r_[useful, np.ones(len(links))],
        offset=math.fsum(cheapest),
        integer=np.arange(m + len(links)) < m,
        gap=gap,
        budget=budget,
        options={"presolve": "off"},  # With the links pruned, it costs more than it saves.
    )
