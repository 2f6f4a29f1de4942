"""A knapsack as problem A: a variable an item, which costs minus its profit."""

import numpy as np

from solvers._contract import Arrays
from solvers._grain import grain
from solvers.plans.knapsack.problem import KnapsackProblem
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.separable import binary, working_rows


class KnapsackEncoding(Encoding):
    def __init__(self, problem: KnapsackProblem) -> None:
        self.problem = problem
        weight, limit, self.exact_rows = working_rows(problem.weight, problem.capacity)
        self.form = binary(-problem.profit, weight, limit)
        self.floor = -float(problem.profit.sum())
        self.step = grain(problem.profit)
        if self.step:
            self.rounding = 1e-13  # The last unit of a profit counts for as long as a bound can tell it.

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"items": np.flatnonzero(plan % 2)}

    def objective(self, value: float) -> float:
        return 0.0 - value

    def first_plan(self) -> np.ndarray:
        """Items by falling profit per share of the capacities, for as long as they fit."""
        weight, limit = self.form.weight[:, 1::2], self.form.limit * (1 if self.exact_rows else 1 - 1e-9)
        share = (1 / np.maximum(limit, 1e-150)) @ weight
        order = np.argsort(share / np.maximum(-self.form.cost[1::2], 1e-50))
        order = order[(weight[:, order] <= limit[:, None]).all(axis=0)]
        plan = self.form.start[:-1].copy()
        plan[order[(weight[:, order].cumsum(axis=1) <= limit[:, None]).all(axis=0)]] += 1
        return plan
