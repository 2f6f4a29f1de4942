"""The peer: each application as a mixed-integer programme for HiGHS.

- Knapsack: a binary for each item.
- Redundancy allocation: a binary for each alternative and number of copies, maximising the sum of logs.
- Capacitated location: the strong formulation, with y_ij <= x_i and the total capacity row.
- Tours: the formulation of Dantzig, Fulkerson and Johnson, on edges if distances are symmetric.

Rows are scaled so that HiGHS's absolute tolerances are small beside them. A plan that still breaks a row
within those tolerances is cut off, and the programme is solved again.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._contract import Arrays, Result, Sense, Status
from solvers._highs import Model, Outcome
from solvers._memory import require_memory
from solvers._options import Fraction, checked
from solvers.plans import CapacitatedProblem, KnapsackProblem, RedundancyProblem, TourProblem
from solvers.plans._encodings import RedundancyEncoding
from solvers.plans._highs_tour import FEASIBILITY, solve_tour
from solvers.plans._separable import working_limits

__all__ = ["solve", "warm_up"]

NEGLIGIBLE_COST = 1e-13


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
        return solve_tour(problem, budget, tolerance)
    if isinstance(problem, CapacitatedProblem):
        return _solve_sites(problem, budget, tolerance)
    if isinstance(problem, RedundancyProblem):
        return _solve_redundancy(problem, budget, tolerance)
    return _solve_knapsack(problem, budget, tolerance)


def warm_up() -> None:
    solve(KnapsackProblem(np.arange(1.0, 4.0), np.ones((1, 3)), np.array([2.0])))


def _solve_knapsack(problem: KnapsackProblem, budget: Budget, tolerance: float) -> Result:
    limit = working_limits(problem.weight, problem.capacity)
    weight, scaled_limit, usable = _scaled_rows(problem.weight, limit)
    model = Model(
        problem.profit * usable,
        weight,
        row_upper=scaled_limit,
        upper=usable,
        integer=True,
        sense=Sense.MAX,
        gap=tolerance,
        budget=budget,
    )
    outcome, items = _solve_exactly(model, problem.weight, limit)
    if items is None:
        return _result(outcome, tolerance)
    return _result(outcome, tolerance, {"items": items}, float(problem.profit[items].sum()))


def _solve_redundancy(problem: RedundancyProblem, budget: Budget, tolerance: float) -> Result:
    encoding = RedundancyEncoding(problem)
    form, count = encoding.form, len(encoding.copies)
    weight, scaled_limit, usable = _scaled_rows(form.weight, form.limit)
    # Costs fall geometrically with the copies, and HiGHS fails on too wide a range of them.
    cost = np.where(form.cost < NEGLIGIBLE_COST, 0.0, form.cost)
    one_each = sparse.csr_array((np.ones(count), np.arange(count), form.start))
    model = Model(
        cost,
        sparse.vstack([one_each, sparse.csr_array(weight)]),
        np.append(np.ones(form.m), np.full(len(weight), -math.inf)),
        np.append(np.ones(form.m), scaled_limit),
        upper=usable,
        integer=True,
        gap=0.0,
        budget=budget,
    )
    # A relative gap in the reliability is an absolute one in its logarithm.
    model.highs.setOptionValue("mip_abs_gap", 0.9 * math.log1p(tolerance) * model.scale)
    outcome, plan = _solve_exactly(model, form.weight, form.limit)
    if outcome.bound is not None:
        outcome = replace(outcome, bound=math.exp(-max(0.0, outcome.bound)))
    if plan is None:
        return _result(outcome, tolerance)
    return _result(outcome, tolerance, encoding.solution(plan), math.exp(-form.cost[plan].sum()))


def _solve_sites(problem: CapacitatedProblem, budget: Budget, tolerance: float) -> Result:
    """The variables are x_i and then y_ij, the share of customer j's demand that site i serves."""
    served = np.flatnonzero(problem.demand)
    m, n, demand = problem.m, len(served), problem.demand[served]
    if not n:
        nothing: Arrays = {"open": [], "site": [], "customer": [], "amount": []}
        return Result(status=Status.OPTIMAL, solution=nothing, objective=0.0, bound=0.0)
    require_memory(400.0 * m * n, "the programme for HiGHS")
    unit = 2.0 ** math.floor(math.log2(demand.mean()))
    load, capacity = demand / unit, np.minimum(problem.capacity, demand.sum()) / unit
    cost = problem.unit_cost[:, served] * demand
    sites, customers = sparse.eye_array(m), sparse.eye_array(n)
    blocks = [
        [None, sparse.kron(np.ones((1, m)), customers)],
        [-sparse.diags_array(capacity), sparse.kron(sites, load[None])],
        [-sparse.kron(sites, np.ones((n, 1))), sparse.eye_array(m * n)],
        [-sparse.csr_array(capacity[None]), None],
    ]
    matrix = sparse.block_array(blocks, format="csr")
    lower = np.append(np.ones(n), np.full(m + m * n + 1, -math.inf))
    upper = np.concatenate((np.ones(n), np.zeros(m + m * n), [-load.sum()]))
    costs, is_site = np.append(problem.opening_cost, cost), np.arange(m + m * n) < m
    outcome = Model(
        costs, matrix, lower, upper, upper=1.0, integer=is_site, gap=tolerance, budget=budget
    ).solve()
    if outcome.x is None:
        return _result(outcome, tolerance)

    # The programme's shipments meet the rows only to 1e-6; a vertex for the same sites meets them closely.
    is_open = outcome.x[:m].round()
    vertex = Model(
        costs,
        matrix[: n + m],
        lower[: n + m],
        upper[: n + m],
        lower=np.append(is_open, np.zeros(m * n)),
        upper=np.append(is_open, is_open.repeat(n)),
        budget=Budget(threads=budget.threads),
        options={"primal_feasibility_tolerance": 1e-10},
    ).solve()
    share = (outcome.x if vertex.x is None else vertex.x)[m:].reshape(m, n)
    site, at = np.nonzero((share > 1e-13) & (is_open[:, None] > 0))
    amount = share[site, at] * demand[at]
    solution = {"open": np.flatnonzero(is_open), "site": site, "customer": served[at], "amount": amount}
    return _result(
        outcome, tolerance, solution, problem.opening_cost @ is_open + cost[site, at] @ share[site, at]
    )


def _scaled_rows(weight: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and limits in good units, and which columns fit at all. Small whole numbers stay whole."""
    usable = np.all(weight <= limit[:, None], axis=0)
    weight = weight * usable
    largest = weight.max(axis=1)
    exponent = np.where((largest >= 1) & (largest <= 1e6), 0, 10 - np.frexp(largest)[1])
    return np.ldexp(weight, exponent[:, None]), np.ldexp(limit, exponent), usable


def _solve_exactly(model: Model, weight: np.ndarray, limit: np.ndarray) -> tuple[Outcome, np.ndarray | None]:
    """The outcome and the columns at 1, which meet the rows without HiGHS's tolerance."""
    while (outcome := model.solve()).x is not None:
        chosen = outcome.x > 0.5
        if (weight[:, chosen].sum(axis=1) <= limit).all():
            return outcome, np.flatnonzero(chosen)
        model.add_rows(chosen[None] * 1.0, upper=chosen.sum() - 1)
    return outcome, None


def _result(
    outcome: Outcome, tolerance: float, solution: Arrays | None = None, objective: float | None = None
) -> Result:
    return Result(
        status=outcome.status,
        solution=solution,
        objective=objective,
        bound=outcome.bound,
        iterations=outcome.nodes,
        metrics={"simplex_iterations": outcome.iterations},
        message=outcome.message,
        tolerance=max(tolerance, FEASIBILITY),
    )
