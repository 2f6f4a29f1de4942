"""A knapsack as problem A: a variable an item, which costs minus its profit."""

import numpy as np

from solvers._contract import Arrays
from solvers.plans.knapsack.problem import KnapsackProblem
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.separable import binary, common_step, working_limits


class KnapsackEncoding(Encoding):
    def __init__(self, problem: KnapsackProblem) -> None:
        self.problem = problem
        self.form = binary(-problem.profit, problem.weight, working_limits(problem.weight, problem.capacity))
        self.floor = -float(problem.profit.sum())
        self.step = common_step(problem.profit)

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"items": np.flatnonzero(plan % 2)}

    def objective(self, value: float) -> float:
        return 0.0 - value

    def first_plan(self) -> np.ndarray:
        """Items by falling profit per share of the capacities, for as long as they fit."""
        weight, limit = self.problem.weight, self.form.limit
        share = (1 / np.maximum(limit, 1e-150)) @ weight
        order = np.argsort(share / np.maximum(self.problem.profit, 1e-50))
        order = order[(weight[:, order] <= limit[:, None]).all(axis=0)]
        plan = self.form.start[:-1].copy()
        plan[order[(weight[:, order].cumsum(axis=1) <= limit[:, None]).all(axis=0)]] += 1
        return plan
