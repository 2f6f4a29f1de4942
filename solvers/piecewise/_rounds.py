"""Batched row generation: solve over a pool of forms, a working set at a time."""

import math
from typing import NamedTuple

import numpy as np

from solvers._jit import kernel, now
from solvers.piecewise._scan import highest_of
from solvers.piecewise._tableau import NOISE, Working, locate, pivot_to_feasibility, refresh_inverse

# In multiples of n + 1: the forms that a round adds, the idle ones that it keeps, and the most it may keep.
BATCH, KEPT, MOST_KEPT = 2, 1, 6
# Rounds in a row that may leave the bound where it was.
PATIENCE = 40


class Pool(NamedTuple):
    """Some rows of a matrix. They are not copied out: fresh memory costs more than scattered reads."""

    a: np.ndarray
    b: np.ndarray
    rows: np.ndarray


class Simplex:
    """A dual feasible basis that outlives changes of the pool and of the box."""

    def __init__(self, a: np.ndarray, b: float, number: int, unit: np.ndarray) -> None:
        """Start from one form, at the corner of the box where it is lowest. x / unit is well scaled."""
        d = a.size + 1
        columns = d * (2 + BATCH + MOST_KEPT)
        self.unit, self.width, self.pivots, self.rounds = unit, d + 1, 0, 0
        self.work = work = Working(
            normals=np.eye(columns, d),
            low=np.full(columns, -math.inf),
            high=np.full(columns, math.inf),
            forms=np.empty(columns, np.int64),
            values=np.zeros(columns),
            room=np.empty(columns),
            basis=np.arange(d),
            sides=np.ones(d),
            edges=np.zeros((d, d)),
        )
        work.normals[d, :-1], work.normals[d, -1], work.low[d], work.forms[d] = a * unit, 1.0, b, number
        work.basis[-1] = d
        work.sides[:-1][a > 0] = -1.0

    @staticmethod
    def nbytes(n: int) -> int:
        return 16 * (3 + BATCH + MOST_KEPT) * (n + 1) ** 2

    def set_box(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.work.low[: lower.size], self.work.high[: lower.size] = lower / self.unit, upper / self.unit

    def solve(self, pool: Pool, tolerance: float, floor: float, deadline: float) -> bool:
        """Minimise over the working forms and the pool. False if rounding or the deadline prevented it."""
        solved, self.width, rounds, pivots = _converge(
            self.work, self.width, pool, self.unit, float(tolerance), float(floor), float(deadline)
        )
        self.rounds, self.pivots = self.rounds + rounds, self.pivots + pivots
        return solved

    def vertex(self) -> tuple[np.ndarray, float]:
        n = self.unit.size
        return self.work.values[:n] * self.unit, float(self.work.values[n])

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The basic forms and their dual weights, after a step of iterative refinement."""
        work = self.work
        weights = work.edges[:, -1]
        miss = (weights * work.sides) @ work.normals[work.basis]
        miss[-1] -= 1
        is_form = work.basis >= work.basis.size
        return work.forms[work.basis[is_form]], (weights - work.edges @ miss)[is_form]

    def working_forms(self) -> np.ndarray:
        return self.work.forms[self.unit.size + 1 : self.width]


@kernel
def _converge(
    work: Working, width: int, pool: Pool, unit: np.ndarray, tolerance: float, floor: float, deadline: float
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
        width = _add_highest(work, kept, pool, unit, slack)
        if width == kept and not violated:
            return True, width, rounds, pivots
        regular = refresh_inverse(work)
        if regular:
            locate(work, width, slack)
            done = pivot_to_feasibility(work, width, 3 * d + 20, deadline)
            if not done:
                return now() < deadline, width, rounds, pivots
            rounds, pivots = rounds + 1, pivots + done
    return False, width, rounds, pivots


@kernel
def _drop_slackest(work: Working, width: int, keep: int) -> int:
    """Keep the basic forms and about `keep` others, and return the new width."""
    d = work.basis.size
    slacks, places = np.empty(width), np.empty(width, np.int64)
    for column in range(width):
        slacks[column], places[column] = work.values[column] - work.low[column], -1
    for k in range(d):
        places[work.basis[k]] = k
    kept, others = d, 0
    for column in range(d, width):
        if places[column] >= 0:
            work.basis[places[column]] = kept
        else:
            tighter = 0
            for slack in slacks[d:]:
                tighter += slack < slacks[column]
            if tighter >= keep + d or others >= keep + d:
                continue
            others += 1
        work.low[kept], work.forms[kept] = work.low[column], work.forms[column]
        for j in range(d):
            work.normals[kept, j] = work.normals[column, j]
        kept += 1
    return kept


@kernel
def _add_highest(work: Working, width: int, pool: Pool, unit: np.ndarray, slack: float) -> int:
    """Add the most violated form of each block of the pool, and return the new width.

    The most violated of the whole pool are often near copies of each other, as in a fit on a fine grid.
    """
    n = unit.size
    z, blocks = work.values[n], min(BATCH * (n + 1), work.low.size - width)
    x, rows = np.empty(n), pool.rows
    for j in range(n):
        x[j] = work.values[j] * unit[j]
    for block in range(blocks):
        part = rows[block * rows.size // blocks : (block + 1) * rows.size // blocks]
        top, highest = highest_of(pool.a, pool.b, x, part)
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
