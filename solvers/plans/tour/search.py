"""The pruned search for tours: a class forces and forbids edges, and its relaxed plan is a 1-tree.

An asymmetric problem becomes a symmetric one with an entrance and an exit for each city, joined by a forced
edge (Jonker and Volgenant, "Transforming asymmetric into symmetric traveling salesman problems").
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.plans.method.classes import best_first
from solvers.plans.method.progress import MEMORY, TIME, Progress, memory_allowance
from solvers.plans.tour.encoding import TourEncoding
from solvers.plans.tour.moves import TourImprover
from solvers.plans.tour.one_tree import FORBIDDEN, FORCED, FREE, Graph, ascend, eliminate, propagate

# The first step factor, the failures after which it halves, and the most steps.
CLASS_STEPS = (0.5, 5, 40)
KICKS_A_CITY, MOST_KICKS = 5, 100_000
# The graph's matrices and the local search's, for each pair of nodes.
PAIR_BYTES = 40
# Prices this many times the best tour date from one with a huge link, and would drown the lengths.
STALE = 1e3


class _Class(NamedTuple):
    """`codes` are the states of the edges that the root left. It splits on `node`'s edges to `ends`."""

    codes: np.ndarray
    prices: np.ndarray
    node: int
    ends: list[int]


def search(progress: Progress, encoding: TourEncoding) -> str:
    """Run to the end or to a limit, which is returned."""
    if encoding.m <= 3:
        progress.try_plan(encoding.plan(np.arange(encoding.m)))
        progress.try_plan(encoding.plan(np.arange(encoding.m)[::-1]))
        progress.raise_bound(math.inf)
    if progress.closed or progress.budget.expired():
        return TIME
    symmetric = np.array_equal(encoding.distance, encoding.distance.T)
    if PAIR_BYTES * (encoding.m * (2 - symmetric)) ** 2 > memory_allowance(progress.budget):
        return MEMORY
    return _Searcher(progress, encoding, symmetric).run()


class _Searcher:
    def __init__(self, progress: Progress, encoding: TourEncoding, symmetric: bool) -> None:
        self.progress, self.encoding, self.symmetric = progress, encoding, symmetric
        self.improver = TourImprover(encoding.distance, symmetric)
        distance, state, self.prices = (_symmetric if symmetric else _doubled)(encoding.distance)
        state[distance >= encoding.ceiling] = FORBIDDEN
        size = len(distance)
        order, parent, degree = (np.zeros(size, np.int64) for _ in range(3))
        mates, reals = np.empty((size, 2), np.int64), np.empty((3, size))
        adjacent, self.longest = np.empty((size, size), np.uint32), np.empty((size, size))
        self.graph = Graph(distance, state, adjacent, mates, order, parent, degree, reals)
        self.edges = np.empty(0, np.int64)
        self.next_local_search = 16

    def run(self) -> str:
        progress, size = self.progress, len(self.prices)
        # A first bound comes before the local search, which on a large problem may use up the time.
        self._improve(1)
        progress.raise_bound(self._tighten(self.prices, (0.5, 5, 30)))
        if not progress.closed:
            self._improve(KICKS_A_CITY * self.encoding.m)
        bound = self._tighten(self.prices, (0.5, 10 + size // 8, 20 * size))
        progress.raise_bound(bound)
        if progress.closed or progress.budget.expired():
            return TIME
        self.edges = np.flatnonzero(self.graph.state)
        return best_first(
            progress, [(bound, self._class(self.prices))], self._split, self.edges.size + 8 * size
        )

    def _improve(self, kicks: int) -> None:
        progress, encoding = self.progress, self.encoding
        assert progress.plan is not None
        deadline = progress.budget.deadline - min(progress.budget.remaining() / 2, 1e9)
        tour = self.improver.improve(encoding.tour(progress.plan), min(kicks, MOST_KICKS), deadline)
        progress.try_plan(encoding.plan(tour))

    def _split(self, parent: _Class) -> Iterator[tuple[float, _Class]]:
        """The first edge out; or it in and the second out; or both in."""
        if self.progress.examined >= self.next_local_search:
            self._improve(4 * self.next_local_search)
            self.next_local_search *= 2
        state, node = self.graph.state, parent.node
        for forced in range(len(parent.ends) + 1):
            state.fill(FORBIDDEN)
            state.put(self.edges, parent.codes)
            for at, end in enumerate(parent.ends[: forced + 1]):
                state[node, end] = state[end, node] = FORCED if at < forced else FORBIDDEN
            prices = parent.prices.copy()
            if (bound := self._tighten(prices, CLASS_STEPS)) < self.progress.cutoff:
                yield bound, self._class(prices)

    def _tighten(self, prices: np.ndarray, schedule: tuple[float, int, int]) -> float:
        """Bound the class in `graph`, improving `prices` and forbidding edges. Infinite if it is settled."""
        progress, graph = self.progress, self.graph
        progress.examined += 1
        if not propagate(graph):
            return math.inf
        if self._are_stale(prices):
            prices.fill(0.0)
        target = min(progress.value, self.encoding.ceiling) * 1.001
        bound = ascend(graph, prices, schedule, target, progress.cutoff, progress.budget.deadline)
        if bound >= progress.cutoff:
            return math.inf
        if graph.degree.max() == 2:
            progress.try_plan(self.encoding.plan(self._tour()))
            return self._tighten(prices, schedule) if self._are_stale(prices) else math.inf
        if not progress.budget.expired():
            eliminate(graph, prices, progress.cutoff - bound, self.longest)
        return bound

    def _are_stale(self, prices: np.ndarray) -> bool:
        return bool(np.abs(prices).max() > STALE * self.progress.value)

    def _class(self, prices: np.ndarray) -> _Class:
        """Split at a node of degree above 2, on its longest free edges in the tree."""
        graph = self.graph
        crowded = np.flatnonzero(graph.degree > 2)
        free = np.count_nonzero(graph.state[crowded] == FREE, axis=1)
        node = int(crowded[free.argmin()])
        ends = [int(end) for end in self._neighbours(node) if graph.state[node, end] == FREE]
        ends.sort(key=lambda end: -graph.distance[node, end] - prices[end])
        return _Class(graph.state.take(self.edges), prices, node, ends[: 2 - (graph.mates[node, 0] >= 0)])

    def _neighbours(self, node: int) -> list[int]:
        """In the tree, of a node other than 0."""
        parent = self.graph.parent
        below = [0 if v < 2 else v for v in np.flatnonzero(parent == node).tolist()]
        return below if node == 1 else [*below, int(parent[node])]

    def _tour(self) -> np.ndarray:
        # A doubled tour runs from each entrance to its exit.
        nodes = [0, int(self.graph.parent[0]) if self.symmetric else self.encoding.m]
        while len(nodes) < len(self.prices):
            nodes.append(sum(self._neighbours(nodes[-1])) - nodes[-2])
        return np.array(nodes if self.symmetric else nodes[::2])


def _symmetric(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lengths, the edges' states and the first prices."""
    state = np.full(distance.shape, FREE, np.int8)
    np.fill_diagonal(state, FORBIDDEN)
    return distance.copy(), state, np.zeros(len(distance))


def _doubled(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Node i is city i's entrance and node m + i its exit. The prices take out each node's shortest edge."""
    m = len(distance)
    doubled, state = np.zeros((2 * m, 2 * m)), np.full((2 * m, 2 * m), FORBIDDEN, np.int8)
    doubled[m:, :m], doubled[:m, m:] = distance, distance.T
    state[m:, :m] = state[:m, m:] = np.where(np.eye(m, dtype=bool), FORCED, FREE)
    away = distance + np.diag(np.full(m, math.inf))
    leaving = away.min(axis=1)
    return doubled, state, -np.concatenate(((away - leaving[:, None]).min(axis=0), leaving))
