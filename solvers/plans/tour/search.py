"""The pruned search for tours. A cheap bound and a good tour come first, and often meet.

- Asymmetric distances: the `assignment` bound, and its cycles patched into a tour.
- Symmetric distances, for which that bound is weak: `one_tree`s with prices on the cities.

Both rule out the links that would pass the best tour, which `moves` improves. `branching` searches the rest.
"""

import math
from functools import partial

import numpy as np

from solvers.plans.method.progress import MEMORY, TIME, SearchProgress, memory_allowance
from solvers.plans.tour.assignment import assign
from solvers.plans.tour.branching import branch
from solvers.plans.tour.cycles import cycles_of, patched
from solvers.plans.tour.encoding import TourEncoding
from solvers.plans.tour.moves import TourImprover
from solvers.plans.tour.one_tree import FORBIDDEN, FREE, OneTreeGraph, ascend, eliminate, propagate

KICKS_A_CITY, MOST_KICKS = 5, 100_000
# The bound's matrices and the local search's, for each pair of cities.
PAIR_BYTES = 40


def search(progress: SearchProgress, encoding: TourEncoding) -> str:
    """Run to the end or to a limit, which is returned."""
    if encoding.m <= 3:
        progress.try_plan(encoding.plan(np.arange(encoding.m)))
        progress.try_plan(encoding.plan(np.arange(encoding.m)[::-1]))
        progress.raise_bound(math.inf)
    if progress.closed or progress.budget.expired():
        return TIME
    if PAIR_BYTES * encoding.m**2 > memory_allowance(progress.budget):
        return MEMORY
    start = _FirstBounds(progress, encoding)
    link_scores = start.by_trees() if encoding.symmetric else start.by_assignment()
    if link_scores is None or progress.closed or progress.budget.expired():
        return TIME
    return branch(progress, encoding, link_scores, partial(start.improve, KICKS_A_CITY * encoding.m))


class _FirstBounds:
    """Finds the first bound and a good tour.

    `by_assignment` and `by_trees` return a score for each link: low if a short tour is likely to use it, and
    inf if it is ruled out. They return None if the search has ended.
    """

    improver: TourImprover

    def __init__(self, progress: SearchProgress, encoding: TourEncoding) -> None:
        self.progress, self.encoding = progress, encoding

    def improve(self, kicks: int, tour: np.ndarray | None = None) -> None:
        """Search on from `tour`, by default the best one, for at most half of the time that is left."""
        progress, encoding = self.progress, self.encoding
        assert progress.plan is not None
        tour = encoding.tour(progress.plan) if tour is None else tour
        deadline = progress.budget.deadline - min(progress.budget.remaining() / 2, 1e9)
        progress.try_plan(encoding.plan(self.improver.improve(tour, min(kicks, MOST_KICKS), deadline)))

    def by_assignment(self) -> np.ndarray | None:
        progress, encoding = self.progress, self.encoding
        bound, reduced, cycles = assign(encoding.distance, progress.budget.deadline)
        progress.examined += 1
        progress.raise_bound(bound)
        if cycles:
            progress.try_plan(encoding.plan(patched(cycles, encoding.distance)))
        if progress.closed or not cycles:
            return None
        # Reduced lengths rank tours alike, and tell better which cities are near.
        self.improver = TourImprover(reduced, symmetric=False)
        self.improve(KICKS_A_CITY * encoding.m)
        reduced[(reduced >= progress.cutoff - bound) | (encoding.distance >= progress.cutoff)] = math.inf
        return reduced

    def by_trees(self) -> np.ndarray | None:
        progress, distance, m = self.progress, self.encoding.distance, self.encoding.m
        self.improver = TourImprover(distance, symmetric=True)
        state = np.where(distance < self.encoding.ceiling, np.int8(FREE), np.int8(FORBIDDEN))
        np.fill_diagonal(state, FORBIDDEN)
        adjacent, mates = np.empty((m, m), np.uint32), np.empty((m, 2), np.int64)
        order, parent, degree = np.zeros((3, m), np.int64)
        graph = OneTreeGraph(distance, state, adjacent, mates, order, parent, degree, np.empty((3, m)))
        prices = np.zeros(m)
        # A first bound comes before the long local search, which on a large problem may use up the time.
        for kicks, schedule in (1, (0.5, 5, 30)), (KICKS_A_CITY * m, (0.5, 10 + m // 8, 5 * m)):
            self.improve(kicks)
            progress.raise_bound(self._tighten(graph, prices, schedule))
            if progress.closed:
                return None
        return np.where(state == FORBIDDEN, math.inf, distance + prices + prices[:, None])

    def _tighten(self, graph: OneTreeGraph, prices: np.ndarray, schedule: tuple[float, int, int]) -> float:
        """Improve `prices` and forbid edges. Returns the bound."""
        progress, m = self.progress, self.encoding.m
        progress.examined += 1
        if not propagate(graph):
            return math.inf
        target = min(progress.value, self.encoding.ceiling) * 1.001
        bound = ascend(graph, prices, schedule, target, progress.cutoff, progress.budget.deadline)
        if bound < progress.cutoff and graph.degree.max() == 2:
            ends = np.append([0, 0], np.arange(2, m))
            progress.try_plan(self.encoding.plan(np.array(cycles_of(ends, graph.parent, True)[0])))
        if bound < progress.cutoff and not progress.budget.expired():
            eliminate(graph, prices, progress.cutoff - bound, np.empty((m, m)))
        return bound
