"""Batched row generation: solve over a pool of forms, a working set at a time."""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner
from solvers._numba.simd import PADDING, padded
from solvers.piecewise._shared.row_sums import row_dot
from solvers.piecewise._simplex.scan import highest_of
from solvers.piecewise._simplex.start import find_units, first_basis, fit_box
from solvers.piecewise._simplex.tableau import (
    NOISE,
    WorkingSet,
    find_weights_miss,
    locate,
    pivot_to_feasibility,
    refresh_inverse,
)

# In multiples of n + 1: the forms that a round adds, the idle ones that it keeps, and the most it may keep.
BATCH, KEPT, MOST_KEPT = 2, 1, 6
# Rounds in a row that may leave the bound where it was.
PATIENCE = 40


class FormPool(NamedTuple):
    """Some rows of a matrix, by index. Copying them out would cost more than the scattered reads do."""

    a: np.ndarray
    b: np.ndarray
    rows: np.ndarray


class DualSimplex:
    """A dual feasible basis, which is kept when the pool of forms or the box changes."""

    def __init__(self, few: FormPool, origin: np.ndarray) -> None:
        """A few forms give the variables' scale, the first basis, and `height`, a typical size of f."""
        d = origin.size + 1
        # An odd multiple, or the rows of the table might all compete for one place in the cache.
        columns = PADDING * (math.ceil(d * (2 + BATCH + MOST_KEPT) / PADDING) | 1)
        table = padded(d + 3, columns, np.float64)
        self.origin, self.width, self.pivots, self.rounds = origin, d + 1, 0, 0
        self.work = WorkingSet(
            normals=np.zeros((columns, d)),
            low=np.zeros(columns),
            high=np.zeros(columns),
            forms=np.zeros(columns, np.int64),
            values=np.zeros(columns),
            room=np.zeros(columns),
            basis=np.zeros(d, np.int64),
            sides=np.zeros(d),
            edges=np.zeros((d, d)),
            unit=np.zeros(d - 1),
            table=table[:d],
            scratch=table[d:],
        )
        find_units(few.a, few.rows, self.work.unit)
        self.height = first_basis(self.work, *few, origin, np.zeros(few.rows.size))

    @staticmethod
    def nbytes(n: int) -> int:
        return 16 * (3 + BATCH + MOST_KEPT) * (n + 1) ** 2

    def set_box(self, lower: np.ndarray, upper: np.ndarray, reach: float) -> bool:
        """Keep within `reach` units of the origin, if the box is much wider. Returns whether it is."""
        return fit_box(self.work, lower, upper, self.origin, reach)

    def box(self) -> tuple[np.ndarray, np.ndarray]:
        unit = self.work.unit
        return self.work.low[: unit.size] * unit, self.work.high[: unit.size] * unit

    def solve(self, pool: FormPool, tolerance: float, floor: float, deadline: float, left: int = 0) -> bool:
        """Minimise over the working forms and the pool. False if rounding or the deadline prevented it.

        It is enough if no more than `left` blocks of the pool hold a violated form.
        """
        solved, self.width, rounds, pivots = _converge(
            self.work, self.width, pool, left, float(tolerance), float(floor), float(deadline)
        )
        self.rounds, self.pivots = self.rounds + rounds, self.pivots + pivots
        return solved

    def vertex(self) -> tuple[np.ndarray, float]:
        n = self.origin.size
        return self.work.values[:n] * self.work.unit, float(self.work.values[n])

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The basic forms and their dual weights, after a step of iterative refinement."""
        forms, weights = np.zeros(self.origin.size + 1, np.int64), np.zeros(self.origin.size + 1)
        count = _basic_weights(self.work, forms, weights)
        return forms[:count], weights[:count]

    def working_forms(self) -> np.ndarray:
        return self.work.forms[self.origin.size + 1 : self.width]


@entry
def _basic_weights(work: WorkingSet, forms: np.ndarray, weights: np.ndarray) -> int:
    d, miss, count = work.basis.size, work.scratch[0], 0
    find_weights_miss(work, miss)
    for k in range(d):
        if work.basis[k] >= d:
            forms[count] = work.forms[work.basis[k]]
            weights[count] = work.edges[k, d - 1] - row_dot(work.edges, k, miss)
            count += 1
    return count


@entry
def _converge(
    work: WorkingSet, width: int, pool: FormPool, left: int, tolerance: float, floor: float, deadline: float
) -> tuple[bool, int, int, int]:
    """Rounds until no form is violated. Returns whether so, the new width, the rounds and the pivots."""
    d = work.basis.size
    rounds, pivots, idle, best = 0, 0, 0, -math.inf
    regular = refresh_inverse(work)
    while regular and idle <= PATIENCE and now() < deadline:
        slack = max(tolerance * abs(work.values[d - 1]), floor) if rounds else floor
        violated = locate(work, width, slack)
        z = work.values[d - 1]
        idle = 0 if z > best + slack else idle + 1
        best = max(best, z)
        # Dropping forms while the bound stands still could cycle.
        kept = _drop_slackest(work, width, d * (MOST_KEPT if idle else KEPT))
        width = _add_highest(work, kept, pool, slack)
        if width - kept <= left and not violated:
            return True, kept, rounds, pivots
        regular = refresh_inverse(work)
        if regular:
            locate(work, width, slack)
            done = pivot_to_feasibility(work, width, 3 * d + 20, deadline)
            if not done:
                return now() < deadline, width, rounds, pivots
            rounds, pivots = rounds + 1, pivots + done
    return False, width, rounds, pivots


@inner
def _drop_slackest(work: WorkingSet, width: int, keep: int) -> int:
    """Keep the basic forms and about `keep` others, and return the new width."""
    d = work.basis.size
    slacks, places = work.scratch[0, :width], work.scratch[1]
    for column in range(width):
        slacks[column], places[column] = work.values[column] - work.low[column], -1
    for k in range(d):
        places[work.basis[k]] = k
    kept, others = d, 0
    for column in range(d, width):
        if places[column] >= 0:
            work.basis[int(places[column])] = kept
        else:
            tighter, rivals = 0, slacks[d:]
            for k in range(rivals.size):
                tighter += rivals[k] < slacks[column]
            if tighter >= keep + d or others >= keep + d:
                continue
            others += 1
        work.low[kept], work.forms[kept] = work.low[column], work.forms[column]
        for j in range(d):
            work.normals[kept, j] = work.normals[column, j]
        kept += 1
    return kept


@inner
def _add_highest(work: WorkingSet, width: int, pool: FormPool, slack: float) -> int:
    """Add the most violated form of each block of the pool, and return the new width.

    The most violated of the whole pool are often near copies of each other, as in a fit on a fine grid.
    """
    unit, n = work.unit, work.unit.size
    z, blocks = work.values[n], min(BATCH * (n + 1), work.low.size - width)
    x, rows = work.scratch[0], pool.rows
    for j in range(n):
        x[j] = work.values[j] * unit[j]
    for block in range(blocks):
        part = rows[block * rows.size // blocks : (block + 1) * rows.size // blocks]
        top, highest = highest_of(pool.a, pool.b, x, part, None)
        if not highest - z > slack:
            continue
        size = abs(z)
        for j in range(n):
            work.normals[width, j] = pool.a[top, j] * unit[j]
            size += abs(work.normals[width, j] * work.values[j])
        if highest - z > slack + NOISE * size:
            work.normals[width, n], work.low[width], work.forms[width] = 1.0, pool.b[top], top
            width += 1
    return width
