"""The pruned search for capacitated location: a class fixes some sites and prices the customers anew."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.plans.capacitated.bound import CLOSED, FREE, OPEN, SiteRelaxation, ascend, fix_sites
from solvers.plans.capacitated.encoding import SitesEncoding
from solvers.plans.method.classes import best_first
from solvers.plans.method.progress import SearchProgress

COVER_CELLS = 255
# The first step factor, the failures after which it halves, and the most steps.
ROOT_STEPS, CLASS_STEPS = (0.5, 10, 150), (0.5, 4, 30)


class _SiteClass(NamedTuple):
    fixed: np.ndarray
    prices: np.ndarray
    branch: int


def search(progress: SearchProgress, encoding: SitesEncoding) -> str:
    """Run to the end or to a limit, which is returned."""
    if progress.plan is None or progress.closed:  # The first plan exists whenever any does.
        progress.raise_bound(math.inf)
        return ""
    searcher = _SiteSearch(progress, encoding)
    fixed, prices = np.full(encoding.form.m, FREE, np.int8), searcher.sites.unit_cost.min(axis=0)
    searcher.first_bound = searcher.tighten(fixed, prices, (0.5, 1, 1))
    # The first passes find plans, and with them a better target for the steps.
    for _ in range(2):
        progress.raise_bound(searcher.tighten(fixed, prices, ROOT_STEPS))
    root = searcher.bounded(fixed, prices, ROOT_STEPS)
    return best_first(progress, root, searcher.split, fixed.nbytes + prices.nbytes)


class _SiteSearch:
    def __init__(self, progress: SearchProgress, encoding: SitesEncoding) -> None:
        problem = encoding.problem
        self.progress, self.encoding = progress, encoding
        served = problem.demand > 0
        m, customers = problem.m, int(served.sum())
        self.sites = SiteRelaxation(
            opening_cost=problem.opening_cost.copy(),
            capacity=problem.capacity.copy(),
            demand=problem.demand[served],
            unit_cost=np.ascontiguousarray(encoding.unit_cost[:, served]),
            needed=encoding.needed,
            worth=np.empty(m),
            shipped=np.empty((m, customers)),
            is_open=np.empty(m, np.int8),
            best=np.empty((2, COVER_CELLS + 1)),
            took=np.empty((m, COVER_CELLS + 1), np.bool_),
            gaining=np.empty(customers + 1, np.int64),
        )
        self.work, self.openness = np.empty((2, customers)), np.zeros(m)
        self.seen: set[bytes] = set()
        self.first_bound = 0.0

    def split(self, parent: _SiteClass) -> Iterator[tuple[float, _SiteClass]]:
        for value in (CLOSED, OPEN):
            fixed = parent.fixed.copy()
            fixed[parent.branch] = value
            yield from self.bounded(fixed, parent.prices.copy(), CLASS_STEPS)

    def bounded(
        self, fixed: np.ndarray, prices: np.ndarray, schedule: tuple[float, int, int]
    ) -> Iterator[tuple[float, _SiteClass]]:
        """The class with its bound, unless it is settled."""
        bound = self.tighten(fixed, prices, schedule)
        if bound >= self.progress.cutoff:
            return
        free = fixed == FREE
        if not free.any():
            self._try(fixed)
        # A single plan is not settled if the deadline cut its shipments short.
        if free.any() or self.progress.budget.expired():
            fractionality = np.where(free, self.openness * (1 - self.openness) + 1e-3, -1.0)
            yield (
                bound,
                _SiteClass(fixed, prices, int((fractionality * (self.sites.capacity + 1e-200)).argmax())),
            )

    def tighten(self, fixed: np.ndarray, prices: np.ndarray, schedule: tuple[float, int, int]) -> float:
        """Improve `prices` and add to `fixed`, in place, and return the bound."""
        progress = self.progress
        # Steps aim a little past the best plan, by a share of what the prices have to gain.
        target = progress.value + 0.004 * max(progress.value - self.first_bound, 0.0)
        limits = target, progress.cutoff, progress.budget.deadline
        bound = ascend(self.sites, fixed, prices, self.work, self.openness, schedule, *limits)
        progress.examined += 1
        if bound < progress.cutoff and not progress.budget.expired():
            fix_sites(self.sites, fixed, prices, is_open := np.empty_like(fixed), progress.cutoff)
            self._try(is_open)
        return bound

    def _try(self, is_open: np.ndarray) -> None:
        if len(self.seen) > 10_000:
            self.seen.clear()
        if (key := is_open.tobytes()) not in self.seen:
            self.seen.add(key)
            self.progress.try_plan(self.encoding.plan(is_open))
