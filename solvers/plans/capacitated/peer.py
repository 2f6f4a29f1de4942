"""Capacitated location for HiGHS: the strong formulation, with y_ij <= x_i and the total capacity row."""

import math

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._contract import Arrays, Result, Status
from solvers._highs import Model
from solvers._memory import require_memory
from solvers.plans._peer import to_result
from solvers.plans.capacitated.problem import CapacitatedProblem


def solve(problem: CapacitatedProblem, budget: Budget, tolerance: float) -> Result:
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
        return to_result(outcome, tolerance)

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
    return to_result(
        outcome, tolerance, solution, problem.opening_cost @ is_open + cost[site, at] @ share[site, at]
    )
