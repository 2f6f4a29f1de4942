"""The travelling salesman for HiGHS: degree rows, and subtour rows as they are found to be needed.

The linear relaxation gathers subtour rows first, which is cheap. Then the integer programme is solved again
and again with the rows that its cycles break. Its cycles patched into a tour are the answer at a limit.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._highs import Model
from solvers._memory import require_memory
from solvers.plans._peer import FEASIBILITY
from solvers.plans.tour.problem import TourProblem


class _Formulation:
    """A variable is an edge from `tail` to `head`, or an arc if the distances are not symmetric."""

    def __init__(self, distance: np.ndarray) -> None:
        self.m = m = len(distance)
        symmetric = m > 2 and np.array_equal(distance, distance.T)
        self.tail, self.head = np.triu_indices(m, 1) if symmetric else np.nonzero(~np.eye(m, dtype=bool))
        self.cost, self.degree = distance[self.tail, self.head], 2.0 if symmetric else 1.0
        ends = np.append(self.tail, self.head + (0 if symmetric else m))
        self.incidence = sparse.csr_array((np.ones(len(ends)), (ends, np.tile(np.arange(len(self.cost)), 2))))
        self.subtours: dict[bytes, np.ndarray] = {}

    def model(self, budget: Budget, gap: float, integer: bool) -> Model:
        model = Model(
            self.cost,
            self.incidence,
            self.degree,
            self.degree,
            upper=1.0,
            integer=integer,
            gap=gap,
            budget=budget,
        )
        self._add(model, list(self.subtours.values()))
        return model

    def cut_off(self, model: Model, x: np.ndarray) -> bool:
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

    def cycles(self, x: np.ndarray) -> list[list[int]]:
        onward: dict[int, list[int]] = {city: [] for city in range(self.m)}
        for tail, head in zip(self.tail[x > 0.5].tolist(), self.head[x > 0.5].tolist(), strict=True):
            onward[tail].append(head)
            if self.degree == 2:
                onward[head].append(tail)
        cycles = []
        while onward:
            cycle = [next(iter(onward))]
            while ahead := [city for city in onward.pop(cycle[-1]) if city in onward]:
                cycle.append(ahead[0])
            cycles.append(cycle)
        return cycles

    def _add(self, model: Model, sets: list[np.ndarray]) -> None:
        if sets:
            rows = [sparse.csr_array((inside[self.tail] & inside[self.head])[None]) for inside in sets]
            model.add_rows(sparse.vstack(rows), upper=[inside.sum() - 1 for inside in sets])


def solve(problem: TourProblem, budget: Budget, tolerance: float) -> Result:
    distance = problem.distance
    if problem.m == 1:
        return Result(status=Status.OPTIMAL, solution={"tour": [0]}, objective=0.0, bound=0.0)
    require_memory(200.0 * distance.size, "the programme for HiGHS")
    formulation, bound = _Formulation(distance), 0.0
    model = formulation.model(budget, tolerance, integer=False)
    while (outcome := model.solve()).bound is not None and outcome.x is not None:
        bound = outcome.bound
        if not formulation.cut_off(model, outcome.x):
            break

    model = formulation.model(budget, tolerance, integer=True)
    best, shortest, nodes = None, math.inf, 0
    while True:
        outcome = model.solve()
        bound, nodes = max(bound, outcome.bound or 0.0), nodes + outcome.nodes
        if outcome.x is None:
            break
        tour = _patched(formulation.cycles(outcome.x), distance)
        if (length := float(distance[tour, np.roll(tour, -1)].sum())) < shortest:
            best, shortest = tour, length
        proved = shortest - bound <= tolerance * shortest
        if (
            proved
            or outcome.status is not Status.OPTIMAL
            or not formulation.cut_off(model, outcome.x.round())
        ):
            break
    return Result(
        status=Status.FEASIBLE if best and outcome.status is Status.TIMEOUT else outcome.status,
        solution={"tour": best} if best else None,
        objective=shortest if best else None,
        bound=bound,
        iterations=nodes,
        metrics={"subtour_rows": len(formulation.subtours)},
        message=outcome.message,
        tolerance=max(tolerance, FEASIBILITY),
    )


def _patched(cycles: list[list[int]], distance: np.ndarray) -> list[int]:
    """Splice each cycle into the tour where that adds least."""
    tour, *others = sorted(cycles, key=len, reverse=True)
    for cycle in others:
        before, last = np.roll(tour, 1), np.roll(cycle, 1)
        added = distance[before[:, None], cycle] + distance[last[:, None], tour].T
        change = added - distance[before, tour][:, None] - distance[last, cycle]
        at, entry = divmod(int(change.argmin()), len(cycle))
        tour = tour[:at] + cycle[entry:] + cycle[:entry] + tour[at:]
    return tour
