"""The travelling salesman problem, symmetric or not, and its checker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._contract import Arrays, InputError, Rejected
from solvers.plans.problem import PlansProblem, as_json, frozen, indices_in, labels

# The checker's own search for a tour over the allowed links gives up after this many paths.
MOST_PATHS = 50_000


@dataclass(frozen=True, eq=False)
class TourProblem(PlansProblem):
    """Visit every city once and return, by the shortest way. `distance[i, j]` leads from i to j.

    The diagonal is ignored, and inf forbids a link. A solution is ``{"tour": [...]}``, the cities in order,
    counted from 0.
    """

    distance: np.ndarray
    city_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        try:
            distance = np.array(self.distance, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            raise InputError("distance must be an array of numbers") from None
        if distance.ndim != 2 or distance.shape[0] != distance.shape[1]:
            raise InputError(f"distance must be a square matrix, not of shape {distance.shape}")
        np.fill_diagonal(distance, 0.0)
        self._store(
            distance=frozen(distance, "distance", distance.shape, links=True),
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
        lengths = self.distance[tour, np.roll(tour, -1)]
        if lengths.max() == math.inf:
            at, names = int(lengths.argmax()), self.city_names or ()
            raise Rejected(
                f"the link from {names[tour[at]]} to {names[tour[(at + 1) % self.m]]} is forbidden"
            )
        return math.fsum(lengths)

    def is_infeasible(self) -> bool | None:
        """Settles the small and the plain cases; in general the question is as hard as the problem."""
        if self.distance.max() < math.inf:
            return False
        return self.falls_apart() or _has_no_tour(self._allowed())

    def falls_apart(self) -> bool:
        """Whether some city cannot reach another, or the cities cannot all have different successors."""
        from scipy import sparse

        graph = sparse.csr_array(self._allowed())
        parts, _ = sparse.csgraph.connected_components(graph, connection="strong")
        return bool(parts > 1 or sparse.csgraph.maximum_bipartite_matching(graph).min() < 0)

    def describe(self, solution: Arrays) -> dict[str, Any]:
        names = self.city_names or ()
        return {"tour": [names[city] for city in indices_in(solution, "tour", self.m)]}

    def to_json(self) -> dict[str, Any]:
        return as_json(self, distance=self.distance)

    def _allowed(self) -> np.ndarray:
        return (self.distance < math.inf) & ~np.eye(self.m, dtype=bool)


def _has_no_tour(allowed: np.ndarray) -> bool | None:
    """Depth first over paths from city 0, each held as its last city and the set of its cities."""
    onward, everywhere = [np.flatnonzero(row).tolist() for row in allowed], (1 << len(allowed)) - 1
    waiting, seen = [(0, 1)], {(0, 1)}
    while waiting and len(seen) < MOST_PATHS:
        last, visited = waiting.pop()
        if visited == everywhere and allowed[last, 0]:
            return False
        longer = {(city, visited | 1 << city) for city in onward[last] if not visited >> city & 1} - seen
        seen |= longer
        waiting += longer
    return None if waiting else True
