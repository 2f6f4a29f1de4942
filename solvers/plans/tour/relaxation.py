"""The linear relaxation with subtour rows (Dantzig, Fulkerson and Johnson, "Solution of a large-scale
traveling-salesman problem"), over a changing choice of links and rows."""

import numpy as np

from solvers.plans.method.progress import SearchProgress
from solvers.plans.tour.simplex import Tableau, optimise
from solvers.plans.tour.subtours import broken_subtours

# Ties would stall the pivots, so random amounts lengthen a tour by up to this share of the margin.
JITTER = 0.02
# Rows with room to spare are dropped once there are this many.
MOST_LOOSE = 15


class SubtourRelaxation:
    """Link m i + j leads from `tail` i to `head` j; if `symmetric`, i < j and it serves both ways.

    Each of `sets` has a row that allows fewer links among its cities than it has cities.
    """

    _lp: Tableau
    _inside: np.ndarray
    _cutoff: float

    def __init__(
        self, progress: SearchProgress, distance: np.ndarray, symmetric: bool, links: np.ndarray
    ) -> None:
        self.progress, self.distance, self.m = progress, distance, len(distance)
        self.degrees = np.full(self.m, 2.0) if symmetric else np.ones(2 * self.m)
        self.sets = np.zeros((0, self.m), np.bool_)
        self._random = np.random.default_rng(0)
        self._use(links)
        self._build(len(links) + np.arange(len(self.degrees)), np.eye(len(self.degrees)))

    @property
    def x(self) -> np.ndarray:
        return self._lp.x[: len(self.links)]

    @property
    def reduced(self) -> np.ndarray:
        return self._lp.reduced[: len(self.links)]

    def solve(self, limits: np.ndarray | None = None) -> float:
        """A bound for the tours on `links` that keep the lower and upper `limits` of each."""
        progress, lp, count = self.progress, self._lp, len(self.links)
        lp.lower[:count], lp.upper[:count] = (0, 1) if limits is None else limits
        jitter = JITTER * progress.margin(min(progress.value, progress.encoding.ceiling))
        if self._cutoff != progress.cutoff:
            # A link that no better tour can use is capped, since a huge length would spoil the accuracy.
            lengths = np.minimum(self.distance.take(self.links), 2 * progress.cutoff)
            self._cutoff, lp.cost[:count] = progress.cutoff, lengths + jitter / self.m * self._noise
        goal = progress.cutoff + 5 * jitter, 0.01 * jitter / self.m, progress.budget.deadline
        bound, self.is_sound = optimise(lp, *goal)
        if not self.is_sound and bound - jitter < progress.cutoff:
            lp.basis[:], lp.inverse[:] = count + np.arange(len(lp.basis)), np.eye(len(lp.basis))
            bound, self.is_sound = optimise(lp, *goal)
        return bound - jitter

    def reduced_matrix(self) -> np.ndarray:
        """The reduced length of every link, in `links` or not."""
        prices, first = self._lp.prices, len(self.degrees)
        priced = np.flatnonzero(prices[first:])
        sets = self.sets[priced].astype(np.float64)
        reduced = self.distance - prices[: self.m, None] - prices[first - self.m : first]
        reduced -= (sets.T * prices[first + priced]) @ sets
        return reduced

    def add_broken_rows(self) -> bool:
        """Whether `x` broke any. Their slacks join the basis, and those of dropped rows leave it."""
        lp, count, first, used = self._lp, len(self.links), len(self.degrees), np.flatnonzero(self.x > 1e-9)
        found = broken_subtours(self.m, self.tail[used], self.head[used], self.x[used])
        if not len(found):
            return False
        basis, inverse = lp.basis, lp.inverse
        loose = (basis >= count + first) & (lp.x[basis] > 1e-3)
        if np.count_nonzero(loose) >= MOST_LOOSE:
            stays = np.ones(len(lp.x), np.bool_)
            stays[basis[loose]] = False
            basis, inverse = (
                stays.cumsum()[basis[~loose]] - 1,
                inverse[~loose].compress(stays[count:], axis=1),
            )
            self.sets, self._inside = self.sets[stays[count + first :]], self._inside[stays[count + first :]]
        inside, old = self._links_inside(found), len(basis)
        grown = np.eye(old + len(found))
        grown[:old, :old] = inverse
        grown[old:, :old] = -((inside.take(basis, axis=1, mode="clip") & (basis < count)) @ inverse)
        self.sets, self._inside = np.vstack((self.sets, found)), np.vstack((self._inside, inside))
        self._build(np.append(basis, count + np.arange(old, len(grown))), grown)
        return True

    def choose_links(self, wanted: np.ndarray) -> None:
        """Go on with the links that the matrix `wanted` flags, and with those in the basis."""
        basis, count = self._lp.basis, len(self.links)
        basic, chosen = self.links[basis[basis < count]], wanted.flatten()
        chosen[basic] = True
        self._use(np.flatnonzero(chosen))
        moved = basis + len(self.links) - count
        moved[basis < count] = self.links.searchsorted(basic)
        self._build(moved, self._lp.inverse)

    def _use(self, links: np.ndarray) -> None:
        self.links, self._noise = links, self._random.random(len(links))
        self.tail, self.head = np.divmod(links, self.m)
        self._inside = self._links_inside(self.sets)

    def _links_inside(self, sets: np.ndarray) -> np.ndarray:
        return sets.take(self.tail, axis=1) & sets.take(self.head, axis=1)

    def _build(self, basis: np.ndarray, inverse: np.ndarray) -> None:
        limit = np.append(self.degrees, self.sets.sum(axis=1) - 1)
        ends = self.tail.astype(np.uint32), (self.head + len(self.degrees) - self.m).astype(np.uint32)
        by_variable, by_row = np.zeros((7, len(self.links) + len(basis))), np.zeros((3, len(basis)))
        self._lp = Tableau(*ends, self._inside.view(np.uint8), limit, basis, inverse, *by_variable, *by_row)
        self._lp.upper[len(self.links) + len(self.degrees) :] = limit[len(self.degrees) :]
        self._cutoff = np.nan
