"""The 0-1 knapsack problem with one or more constraints, and its checker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from solvers._contract import Arrays, Rejected, Sense
from solvers.plans.problem import PlansProblem, exceeds, frozen, indices_in, labels


@dataclass(frozen=True, eq=False)
class KnapsackProblem(PlansProblem):
    """Choose items of the largest total profit whose weights keep within every capacity.

    `weight` has a row a constraint. A solution is ``{"items": [...]}``, the chosen items counted from 0.
    """

    profit: np.ndarray
    weight: np.ndarray
    capacity: np.ndarray
    item_names: Sequence[str] | None = None
    constraint_names: Sequence[str] | None = None
    known_optimum: float | None = None

    sense: ClassVar[Sense] = Sense.MAX

    def __post_init__(self) -> None:
        profit = frozen(self.profit, "profit", (None,))
        weight = frozen(self.weight, "weight", (None, len(profit)))
        self._store(profit=profit, weight=weight, capacity=frozen(self.capacity, "capacity", (len(weight),)))
        self._store(constraint_names=labels(self.constraint_names, len(weight), "constraint_names"))
        if self.item_names is not None:
            self._store(item_names=labels(self.item_names, self.m, "item_names"))

    @property
    def m(self) -> int:
        return len(self.profit)

    @property
    def n(self) -> int:
        return 2

    def evaluate(self, solution: Arrays) -> float:
        items = indices_in(solution, "items", self.m, distinct=True)
        for row, (weights, capacity) in enumerate(zip(self.weight[:, items], self.capacity, strict=True)):
            if exceeds(weights, capacity):
                raise Rejected(f"constraint {row + 1} carries {weights.sum():.15g}, above {capacity:.15g}")
        return math.fsum(self.profit[items])

    def is_infeasible(self) -> bool:
        return False

    def describe(self, solution: Arrays) -> dict[str, Any]:
        items = np.sort(indices_in(solution, "items", self.m))
        names, rows = labels(self.item_names, self.m, "item_names"), self.constraint_names or ()
        return {
            "items": [names[item] for item in items],
            "constraints": [
                {"constraint": name, "used": math.fsum(weights[items]), "capacity": float(capacity)}
                for name, weights, capacity in zip(rows, self.weight, self.capacity, strict=True)
            ],
        }
