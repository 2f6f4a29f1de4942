"""A knapsack for HiGHS: a binary for each item."""

from solvers._budget import Budget
from solvers._contract import Result, Sense
from solvers._highs import Model
from solvers.plans._peer import scaled_rows, solve_exactly, to_result
from solvers.plans.knapsack.problem import KnapsackProblem
from solvers.plans.method.separable import working_limits


def solve(problem: KnapsackProblem, budget: Budget, tolerance: float) -> Result:
    limit = working_limits(problem.weight, problem.capacity)
    weight, scaled_limit, usable = scaled_rows(problem.weight, limit)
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
    outcome, items = solve_exactly(model, problem.weight, limit)
    if items is None:
        return to_result(outcome, tolerance)
    return to_result(outcome, tolerance, {"items": items}, float(problem.profit[items].sum()))
