"""A knapsack for HiGHS: a binary for each item."""

import numpy as np
from scipy import sparse

from solvers._budget import Budget
from solvers._highs import HighsProgramme
from solvers.plans._digits import in_digits
from solvers.plans._peer import Programme
from solvers.plans.knapsack.encoding import KnapsackEncoding
from solvers.plans.knapsack.problem import KnapsackProblem


class KnapsackProgramme(Programme):
    def __init__(self, problem: KnapsackProblem, budget: Budget, tolerance: float) -> None:
        self.encoding, self.choices = KnapsackEncoding(problem), problem.m
        weight, limit = list(self.encoding.form.weight[:, 1::2]), self.encoding.form.limit.tolist()
        for k, (row, capacity) in enumerate(zip(*problem.exact_rows(), strict=True)):
            if not (capacity % 1 or (row % 1).any()):
                weight[k], limit[k] = row, capacity
        rows = in_digits(weight, limit)
        carries = rows.carry.shape[1]
        self.model = HighsProgramme(
            np.append(-problem.profit * rows.usable, np.zeros(carries)),
            sparse.hstack([rows.weight, rows.carry]),
            row_upper=rows.limit,
            upper=np.append(rows.usable, np.full(carries, problem.m)),
            integer=True,
            gap=tolerance,
            budget=budget,
            options=rows.options,
        )

    def plan(self, chosen: np.ndarray) -> np.ndarray:
        return self.encoding.form.start[:-1] + chosen
