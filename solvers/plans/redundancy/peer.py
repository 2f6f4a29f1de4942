"""Redundancy allocation for HiGHS: a binary for each alternative and number of copies, and a sum of logs."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._contract import Result
from solvers._highs import Model
from solvers.plans._peer import scaled_rows, solve_exactly, to_result
from solvers.plans.redundancy.encoding import RedundancyEncoding
from solvers.plans.redundancy.problem import RedundancyProblem

NEGLIGIBLE_COST = 1e-13


def solve(problem: RedundancyProblem, budget: Budget, tolerance: float) -> Result:
    encoding = RedundancyEncoding(problem)
    form, count = encoding.form, len(encoding.copies)
    weight, scaled_limit, usable = scaled_rows(form.weight, form.limit)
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
    outcome, plan = solve_exactly(model, form.weight, form.limit)
    if outcome.bound is not None:
        outcome = replace(outcome, bound=math.exp(-max(0.0, outcome.bound)))
    if plan is None:
        return to_result(outcome, tolerance)
    return to_result(outcome, tolerance, encoding.solution(plan), math.exp(-form.cost[plan].sum()))
