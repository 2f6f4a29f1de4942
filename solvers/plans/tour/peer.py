"""The travelling salesman for HiGHS: degree rows, and subtour rows as they are found to be needed.

The linear relaxation gathers subtour rows first, which is cheap. Then the integer programme is solved again
and again with the rows that its cycles break. Its cycles patched into a tour are the answer at a limit.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers._budget import Budget
from solvers._highs import HighsProgramme
from solvers._memory import require_memory
from solvers.plans._peer import Programme
from solvers.plans.tour.cycles import cycles_of, patched
from solvers.plans.tour.encoding import TourEncoding
from solvers.plans.tour.problem import TourProblem


class TourProgramme(Programme):
    """A variable is an allowed edge from `tail` to `head`, or an arc if the distances are not symmetric."""

    encoding: TourEncoding

    def __init__(self, problem: TourProblem, budget: Budget, tolerance: float) -> None:
        require_memory(200.0 * problem.distance.size, "the programme for HiGHS")
        self.encoding, self.m = TourEncoding(problem), problem.m
        m, distance, symmetric = self.m, self.encoding.distance, self.encoding.symmetric
        allowed = (distance < self.encoding.ceiling) & ~np.eye(m, dtype=bool)
        self.tail, self.head = np.nonzero(np.triu(allowed) if symmetric else allowed)
        self.choices, self.degree = len(self.tail), 2.0 if symmetric else 1.0
        self.subtours: dict[bytes, np.ndarray] = {}
        relaxation = self._model(budget, tolerance, integer=False)
        while (outcome := relaxation.solve()).bound is not None and outcome.x is not None:
            self.bound = outcome.bound - self.offset
            if not self._cut_off(relaxation, outcome.x):
                break
        self.model = self._model(budget, tolerance, integer=True)

    def plan(self, chosen: np.ndarray) -> np.ndarray:
        cycles = cycles_of(self.tail[chosen], self.head[chosen], self.encoding.symmetric)
        return self.encoding.plan(patched(cycles, self.encoding.distance))

    def add_broken_rows(self, chosen: np.ndarray, is_feasible: bool) -> bool:
        return self._cut_off(self.model, chosen * 1.0)

    def metrics(self, iterations: int) -> dict[str, Any]:
        return {"subtour_rows": len(self.subtours)}

    def _model(self, budget: Budget, gap: float, integer: bool) -> HighsProgramme:
        height = self.m if self.degree == 2 else 2 * self.m
        places = np.append(self.tail, self.head + height - self.m), np.tile(np.arange(self.choices), 2)
        model = HighsProgramme(
            self.encoding.distance[self.tail, self.head],
            sparse.csr_array((np.ones(2 * self.choices), places), shape=(height, self.choices)),
            self.degree,
            self.degree,
            upper=1.0,
            integer=integer,
            offset=self.offset,
            gap=gap,
            budget=budget,
        )
        self._add(model, list(self.subtours.values()))
        return model

    def _cut_off(self, model: HighsProgramme, x: np.ndarray) -> bool:
        """Add the broken subtour rows among the components of the edges above several levels."""
        used = np.flatnonzero(x > 1e-6)
        tail, head, x, found = self.tail[used], self.head[used], x[used], []
        for level in (0.0, 0.3, 0.6, 0.99):
            strong = x > level
            graph = sparse.csr_array((x[strong], (tail[strong], head[strong])), shape=(self.m, self.m))
            count, label = connected_components(graph, directed=False)
            inner = np.bincount(label[tail], x * (label[tail] == label[head]), count)
            for part in np.flatnonzero(inner > np.bincount(label) - 1 + 1e-4) if count > 1 else ():
                inside = (label == part) != (2 * (label == part).sum() > self.m)
                if inside.tobytes() not in self.subtours:
                    self.subtours[inside.tobytes()] = inside
                    found.append(inside)
        self._add(model, found)
        return bool(found)

    def _add(self, model: HighsProgramme, sets: list[np.ndarray]) -> None:
        if sets:
            rows = [sparse.csr_array((inside[self.tail] & inside[self.head])[None]) for inside in sets]
            model.add_rows(sparse.vstack(rows), upper=[inside.sum() - 1 for inside in sets])
