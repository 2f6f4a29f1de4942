"""Encode a knapsack: a binary variable for each item, whose cost is minus its profit."""

import math
from typing import Any

import numpy as np

from solvers._contract import Arrays
from solvers._granularity import granularity
from solvers.plans.knapsack.problem import KnapsackProblem
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.separable import binary, working_row, working_rows
from solvers.plans.problem import ROW_ROOM

# Where profits share a unit, the last one counts for as long as a bound can tell it.
UNIT_ROUNDING = 1e-13


def _float_rows(problem: KnapsackProblem) -> tuple[np.ndarray, np.ndarray]:
    """A whole row that is too large for floats is divided by its common factor before they round it."""
    weight, capacity = problem.weight, problem.capacity
    if weight.sum() < 2**53:
        return weight, capacity
    weight, capacity = weight.copy(), capacity.copy()
    for at, (row, most) in enumerate(zip(*problem.exact_rows(), strict=True)):
        if not (most % 1 or (row % 1).any()):
            whole = list(map(int, row.tolist()))
            step = math.gcd(*whole) or 1
            weight[at], capacity[at] = [each // step for each in whole], int(most) // step
    return weight, capacity


class KnapsackEncoding(Encoding):
    def __init__(self, problem: KnapsackProblem) -> None:
        self.problem = problem
        weight, limit, self.exact_rows = working_rows(*_float_rows(problem))
        self.form = binary(-problem.profit, weight, limit)
        self.floor = -float(problem.profit.sum())
        self.step = granularity(problem.profit)
        if self.step:
            self.rounding = UNIT_ROUNDING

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


class OneRowEncoding(Encoding):
    """Only the `items` that fit and have a profit. A plan is a mask over them, and needs no `form`.

    `profit` is in grains if floats can add those exactly, so that a unit does not change the search.
    """

    problem: KnapsackProblem

    def __init__(self, problem: KnapsackProblem) -> None:
        weights, capacities = _float_rows(problem)
        self.problem, profit, weight, capacity = problem, problem.profit, weights[0], float(capacities[0])
        self.items = ((weight <= capacity * (1 + 2 * ROW_ROOM)) & (profit > 0)).nonzero()[0]
        profit, weight = profit.take(self.items), weight.take(self.items)
        self.weight, self.capacity, _, self.exact_rows = working_row(weight, capacity)
        total, self.step = float(profit.sum()), granularity(profit)
        if self.step:
            self.rounding = UNIT_ROUNDING
        self.is_whole = total < 2**52 * self.step
        if self.is_whole:
            self.unit, self.step = self.step, 1.0
        self.profit = np.rint(profit / self.unit) if self.is_whole else profit
        self.floor, self._is_as_given = -total / self.unit, bool((self.profit == profit).all())

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"items": self.items.compress(plan)}

    def objective(self, value: float) -> float:
        return 0.0 - self.unit * value

    def value(self, plan: np.ndarray) -> float | None:
        if (self.weight * plan).sum() > self.capacity or not self.meets_rows(plan):
            return None
        return -float((self.profit * plan).sum() if self.is_whole else math.fsum(self.profit[plan].tolist()))

    def answer(self, plan: np.ndarray, value: float, bound: float) -> dict[str, Any]:
        return super().answer(plan, value, bound) | {"objective": self.true_objective(plan, value)}

    def true_objective(self, plan: np.ndarray, value: float) -> float:
        if self._is_as_given:
            return self.objective(value)
        return math.fsum(self.problem.profit.take(self.items.compress(plan)).tolist())
