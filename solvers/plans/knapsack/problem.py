"""The 0-1 knapsack problem with one or more constraints, and its checker."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from solvers._contract import Arrays, Rejected, Sense
from solvers.plans.problem import PlansProblem, as_json, exceeds, frozen, indices_in, labels


@dataclass(frozen=True, eq=False)
class KnapsackProblem(PlansProblem):
    """Choose items of the largest total profit whose weights keep within every capacity.

    `weight` has a row a constraint. A solution is ``{"items": [...]}``, the chosen items counted from 0.
    Whole weights and capacities count as they were given, also past 2^53, where the arrays round them.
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
        capacity = frozen(self.capacity, "capacity", (len(weight),))
        rows = weight, capacity
        if capacity.max() >= 2**53:
            rows = _as_given(self.weight, weight), _as_given(self.capacity, capacity)
        self._store(profit=profit, weight=weight, capacity=capacity, _rows=rows)
        self._store(constraint_names=labels(self.constraint_names, len(weight), "constraint_names"))
        if self.item_names is not None:
            self._store(item_names=labels(self.item_names, self.m, "item_names"))

    @property
    def m(self) -> int:
        return len(self.profit)

    @property
    def n(self) -> int:
        return 2

    def exact_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and the capacities, as Python's own numbers if floats could round one that matters."""
        return vars(self)["_rows"]

    def evaluate(self, solution: Arrays) -> float:
        items = indices_in(solution, "items", self.m, distinct=True)
        weight, capacities = self.exact_rows()
        for row, (weights, capacity) in enumerate(zip(weight[:, items], capacities, strict=True)):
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

    def to_json(self) -> dict[str, Any]:
        weight, capacity = self.exact_rows()
        return as_json(self, weight=weight, capacity=capacity)


def _as_given(values: Any, rounded: np.ndarray) -> np.ndarray:
    given = np.array(values, dtype=object).ravel()
    exact = [int(value) if isinstance(value, numbers.Integral) else float(value) for value in given]
    return np.array(exact, dtype=object).reshape(rounded.shape)
