"""Classes of tours that force and forbid links, bounded by the linear relaxation with subtour rows.

1. Solve the relaxation on a few links a city. Add broken rows and links of negative reduced length until
   there are none.
2. Keep only the links whose reduced length leaves room for a better tour.
3. Split the class of the least bound on a fractional link: the one, of a few that are tried, that raises
   both bounds most. Where cities are twins, forbidding a link forbids its copies too (Ostrowski, Linderoth,
   Rossi and Smriglio, "Orbital branching").
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.plans.method.classes import best_first
from solvers.plans.method.progress import MEMORY, TIME, SearchProgress, memory_allowance
from solvers.plans.tour.cycles import cycles_of
from solvers.plans.tour.encoding import TourEncoding
from solvers.plans.tour.relaxation import SubtourRelaxation

FIRST_LINKS_A_CITY, TRIALS, CLASSES_A_GUESS = 5, 6, 8
# The basis inverse and its copies, for each pair of degree rows.
INVERSE_BYTES = 40
WHOLE = 1e-6


class _TourClass(NamedTuple):
    """The lower and upper `limits` of each link. Cities of one `kind` can still change places."""

    limits: np.ndarray
    kind: np.ndarray


def branch(
    progress: SearchProgress,
    encoding: TourEncoding,
    link_scores: np.ndarray,
    improve: Callable[[np.ndarray], None],
) -> str:
    """Search by branch and cut. `link_scores` come from `search`, and `improve` is its local search."""
    if INVERSE_BYTES * (encoding.m * (2 - encoding.symmetric)) ** 2 > memory_allowance(progress.budget):
        return MEMORY
    return _Brancher(progress, encoding, link_scores, improve).run()


class _Brancher:
    def __init__(
        self,
        progress: SearchProgress,
        encoding: TourEncoding,
        link_scores: np.ndarray,
        improve: Callable[[np.ndarray], None],
    ) -> None:
        self.progress, self.encoding, self.improve = progress, encoding, improve
        self.allowed = np.triu(link_scores < math.inf) if encoding.symmetric else link_scores < math.inf
        likely = _least_in_rows(link_scores) | _least_in_rows(link_scores.T).T
        assert progress.plan is not None
        likely.put(progress.plan, True)
        links = np.flatnonzero((likely | likely.T if encoding.symmetric else likely) & self.allowed)
        self.lp = SubtourRelaxation(progress, encoding.distance, encoding.symmetric, links)

    def run(self) -> str:
        progress, lp = self.progress, self.lp
        bound, reduced = self._price()
        if not progress.closed and not progress.budget.expired():
            self._guess()
        if progress.closed or progress.budget.expired():
            return TIME
        lp.choose_links(self.allowed & (reduced < progress.cutoff - bound))
        # What forbidding and forcing each link last added to the bound. Those not yet tried come first.
        self.gain = np.full((2, len(lp.links)), progress.cutoff - bound)
        root = _TourClass(np.repeat([[False], [True]], len(lp.links), axis=1), _kinds(self.encoding.distance))
        return best_first(progress, [(bound, root)], self._split, root.limits.nbytes + root.kind.nbytes)

    def _price(self) -> tuple[float, np.ndarray]:
        """The bound over all allowed links, and their reduced lengths."""
        progress, lp = self.progress, self.lp
        while True:
            bound, reduced = self._tighten(None), lp.reduced_matrix()
            outside = np.where(self.allowed, reduced, 0.0)
            outside.put(lp.links, 0.0)
            missed = float(outside[outside < 0].sum())
            progress.raise_bound(bound + missed)
            if progress.closed or progress.budget.expired() or -missed <= 0.01 * progress.margin(bound):
                return bound + missed, reduced
            wanted = _least_in_rows(outside) & (outside < 0)
            wanted.put(lp.links, True)
            lp.choose_links(wanted)

    def _tighten(self, limits: np.ndarray | None) -> float:
        """Add rows for as long as any is broken, and keep the tour if one comes out."""
        progress, lp = self.progress, self.lp
        progress.examined += 1
        while (bound := lp.solve(limits)) < progress.cutoff and lp.is_sound and not progress.budget.expired():
            if not lp.add_broken_rows():
                cutoff = progress.cutoff
                if np.count_nonzero(chosen := lp.x > WHOLE) == self.encoding.m:
                    self._try(chosen)
                if progress.cutoff == cutoff:
                    break
        return bound

    def _try(self, chosen: np.ndarray) -> None:
        tour = cycles_of(self.lp.tail[chosen], self.lp.head[chosen], self.encoding.symmetric)[0]
        if len(tour) == self.encoding.m:
            self.progress.try_plan(self.encoding.plan(np.array(tour)))

    def _guess(self) -> None:
        """Follow the relaxation's links as far as they lead to new cities."""
        lp, lengths = self.lp, np.minimum(self.encoding.distance, self.progress.cutoff)
        lengths[lp.tail, lp.head] -= self.progress.cutoff * lp.x
        if self.encoding.symmetric:
            lengths = np.minimum(lengths, lengths.T)
        self.improve(self.encoding.nearest_first(lengths, self.progress.examined % self.encoding.m))

    def _split(self, parent: _TourClass) -> Iterator[tuple[float, _TourClass]]:
        progress, lp, (lower, upper) = self.progress, self.lp, parent.limits
        bound = self._tighten(parent.limits)
        if bound < progress.cutoff and progress.examined % CLASSES_A_GUESS == 0:
            self._guess()
        if bound >= progress.cutoff:
            return
        if progress.budget.expired():
            yield bound, parent
            return
        free, gap = lower < upper, progress.cutoff - bound
        lower |= free & (lp.reduced <= -gap)
        upper &= ~(free & (lp.reduced >= gap))
        if not (free := lower < upper).any():
            if np.count_nonzero(lower) == self.encoding.m:
                self._try(lower)
            return
        for child_bound, child in self._best_split(parent, bound, free):
            yield progress.rounded(child_bound), child

    def _best_split(
        self, parent: _TourClass, bound: float, free: np.ndarray
    ) -> list[tuple[float, _TourClass]]:
        progress, x = self.progress, self.lp.x
        links = np.flatnonzero(free & (x > WHOLE) & (x < 1 - WHOLE))
        if not len(links):  # Rounding has kept the bound from meeting a tour.
            links = np.array([np.where(free, x, -math.inf).argmax()])
        least, best, most = 1e-3 * (progress.cutoff - bound), [], -1.0
        expected_gain = (self.gain[:, links] + least).prod(axis=0) * x[links] * (1 - x[links])
        for link in links[np.argsort(-expected_gain)[:TRIALS]].tolist():
            children = [(self._bound(child, bound), child) for child in self._children(parent, link)]
            self.gain[:, link] = [min(found, progress.cutoff) - bound for found, _ in children]
            if max(found for found, _ in children) >= progress.cutoff:
                return children
            if (score := float((self.gain[:, link] + least).prod())) > most:
                best, most = children, score
        return best

    def _bound(self, child: _TourClass, known: float) -> float:
        lower, upper = child.limits
        return math.inf if (lower > upper).any() else max(known, self.lp.solve(child.limits))

    def _children(self, parent: _TourClass, link: int) -> tuple[_TourClass, _TourClass]:
        """Without the link and its copies, and with it."""
        tail, head = parent.kind[self.lp.tail], parent.kind[self.lp.head]
        without, forced = parent.limits.copy(), parent.limits.copy()
        without[1] &= (tail != tail[link]) | (head != head[link])
        if self.encoding.symmetric:
            without[1] &= (tail != head[link]) | (head != tail[link])
        forced[0, link], kind = True, parent.kind.copy()
        for city in self.lp.tail[link], self.lp.head[link]:
            kind[city] = -1 - city
        return _TourClass(without, parent.kind), _TourClass(forced, kind)


def _least_in_rows(values: np.ndarray) -> np.ndarray:
    """Mark the least few entries of each row. Rows are read from the diagonal on, which spreads the ties."""
    m, flags = len(values), np.zeros(values.shape, np.bool_)
    rows, count = np.arange(m)[:, None], min(FIRST_LINKS_A_CITY, m - 1)
    turned = values[rows, (rows + np.arange(m)) % m]
    flags[rows, (rows + turned.argpartition(count)[:, :count]) % m] = True
    return flags


def _kinds(distance: np.ndarray) -> np.ndarray:
    """Number the cities, with one number for cities whose distances to and from all others are equal."""
    first: dict[bytes, int] = {}
    keys = (distance[city].tobytes() + distance[:, city].tobytes() for city in range(len(distance)))
    return np.array([first.setdefault(key, city) for city, key in enumerate(keys)], np.int32)
