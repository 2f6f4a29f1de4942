"""The travelling salesman problem, symmetric or not, and its checker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._contract import Arrays, InputError
from solvers.plans.problem import PlansProblem, frozen, indices_in, labels


@dataclass(frozen=True, eq=False)
class TourProblem(PlansProblem):
    """Visit every city once and return, by the shortest way. `distance[i, j]` leads from i to j.

    The diagonal is ignored. A solution is ``{"tour": [...]}``, the cities in order, counted from 0.
    """

    distance: np.ndarray
    city_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        try:
            distance = np.array(self.distance, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("distance must be an array of numbers") from None
        if distance.ndim != 2 or distance.shape[0] != distance.shape[1]:
            raise InputError(f"distance must be a square matrix, not of shape {distance.shape}")
        np.fill_diagonal(distance, 0.0)
        self._store(
            distance=frozen(distance, "distance", distance.shape),
            city_names=labels(self.city_names, len(distance), "city_names"),
        )

    @property
    def m(self) -> int:
        return len(self.distance)

    @property
    def n(self) -> int:
        return max(1, self.m - 1)

    def evaluate(self, solution: Arrays) -> float:
        tour = indices_in(solution, "tour", self.m, self.m, distinct=True)
        return math.fsum(self.distance[tour, np.roll(tour, -1)])

    def is_infeasible(self) -> bool:
        return False

    def describe(self, solution: Arrays) -> dict[str, Any]:
        names = self.city_names or ()
        return {"tour": [names[city] for city in indices_in(solution, "tour", self.m)]}
