"""Encode redundancy allocation: a variable for each subsystem."""

import math

import numpy as np

from solvers._contract import Arrays
from solvers._memory import require_memory
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.separable import Separable, starts, working_rows
from solvers.plans.redundancy.problem import RedundancyProblem


class RedundancyEncoding(Encoding):
    """An option is an alternative with its copies. It costs -log(reliability), which keeps the digits of
    a reliability near 1 that a product would lose."""

    floor = 0.0

    def __init__(self, problem: RedundancyProblem) -> None:
        self.problem = problem
        order = np.argsort(problem.subsystem, kind="stable")
        counts = problem._useful_copies()[order]
        require_memory(40.0 * (len(problem.budget) + 3) * counts.sum(), "listing all copies (see max_copies)")
        self.alternative = order.repeat(counts)
        self.copies = np.arange(1, counts.sum() + 1) - starts(counts)[:-1].repeat(counts)
        with np.errstate(divide="ignore"):
            log_failure = self.copies * np.log1p(-problem.reliability)[self.alternative]
            near_one, near_zero = np.log1p(-np.exp(log_failure)), np.log(-np.expm1(log_failure))
        usage = problem.usage.take(self.alternative, axis=1) * self.copies
        weight, limit, self.exact_rows = working_rows(usage, problem.budget)
        start = starts(np.bincount(problem.subsystem[self.alternative]))
        self.form = Separable(start, -np.where(log_failure < -1, near_one, near_zero), weight, limit)

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"alternative": self.alternative[plan], "copies": self.copies[plan]}

    def objective(self, value: float) -> float:
        return math.exp(-value)

    def allowed_gap(self, value: float, tolerance: float) -> float:
        return math.log1p(tolerance)

    def first_plan(self) -> np.ndarray | None:
        plan = self.form.cheapest((1 / np.maximum(self.form.limit, 1e-150)) @ self.form.weight)
        return plan if self.form.fits(plan) else None
