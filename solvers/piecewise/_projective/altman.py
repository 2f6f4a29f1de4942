"""Altman's iteration on the dual of the relaxed problem.

With a working set M of forms, Ab = [I, -I, A_M'], bb = (lower, -upper, b_M) and g = (0, 0, 1):

    maximise bb . s   subject to   Ab s = 0,  g . s = 1,  s = (v, w, u) > 0.

The paper projects S bb and S g, then subtracts theta times the one from the other, which cancels near
the optimum. Here bb is first replaced by `slack` = bb - Ab' x - theta g, taken at the best point x with
theta = f(x). Since Ab s = 0 the iterates are the same, and they stay accurate for several more digits.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.piecewise._projective.kernels import (
    back_substitute,
    barrier_step,
    factor_by_updates,
    search_line,
    solve_normal,
)
from solvers.piecewise._shared.accurate_sums import combine, frozen
from solvers.piecewise._shared.record import STALLED, SolveRecord

# Iterations without a new form in which the dual gap must fall by a tenth.
PATIENCE = 100
QR_BLOCK = 4096
REFINEMENTS = 2  # Steps of iterative refinement when the factor is ill conditioned.


class AltmanVariant(NamedTuple):
    """Which of the method's variants to run. `projective.solve` describes the choices."""

    full_qr: bool
    quick: bool
    paper_test: bool
    max_iterations: int


def minimise(record: SolveRecord, rows: np.ndarray, variant: AltmanVariant) -> tuple["Iterate", str]:
    """Run from these forms, and return the last iterate and why it ended.

    Quick steps can come too near the boundary for the last digits. The paper's steps then start afresh
    from the forms that were found.
    """
    iterate = Iterate(record, rows, variant)
    reason = iterate.run()
    if variant.quick and reason == STALLED and not record.closed:
        iterate = Iterate(record, iterate.rows, variant._replace(quick=False), iterate.iterations)
        reason = iterate.run()
    return iterate, reason


class Iterate:
    """The working set and the interior point s. Variables that the box fixes are substituted out."""

    def __init__(
        self, record: SolveRecord, rows: np.ndarray, variant: AltmanVariant, iterations: int = 0
    ) -> None:
        self.record, self.forms, self.variant = record, record.forms, variant
        self.free = self.forms.lower < self.forms.upper
        self.lower, self.upper = self.forms.lower[self.free], self.forms.upper[self.free]
        self.n, self.iterations = self.lower.size, iterations
        self.rows = rows
        self.a, self.b = self._take(rows)
        u = np.full(rows.size, 1 / rows.size)
        slope = u @ self.a
        # Data far from 1 get a start of their own size, or rounding would swamp Ab s = 0.
        margin = 256.0 ** round(math.log(np.abs(self.a).max(initial=0) or 1, 256)) / rows.size
        self.s = np.concatenate([np.maximum(-slope, 0) + margin, np.maximum(slope, 0) + margin, u])

    @property
    def u(self) -> np.ndarray:
        return self.s[2 * self.n :]

    def run(self) -> str:
        """Iterate until the stopping test holds, and return why it ended."""
        record = self.record
        if not self.n:  # The box is one point, and the form that is highest there proves it.
            return ""
        slack = self._slack()
        progress = _StallDetector(record)
        while self.iterations < self.variant.max_iterations:
            if reason := record.limit():
                return reason
            with np.errstate(all="ignore"):
                if not self._iterate(slack):
                    break
            self.iterations += 1
            slack = self._slack()
            dual_gap = -float(slack @ self.s)
            record.offer_weights(self.rows, self.u, sharpen=progress.wants_sharpening(dual_gap))
            if self.variant.paper_test and _paper_test(record.objective, dual_gap, record.tolerance):
                return "the paper's test stopped the run"
            if (record.closed and not self.variant.paper_test) or progress.stalled(dual_gap, self.rows.size):
                break
        else:
            return "stopped at max_iterations"
        record.offer_weights(self.rows, self.u, sharpen=True)
        return record.limit() or STALLED

    def dual_value(self) -> float:
        """bb . s, the paper's WDFC. It is a bound only as far as Ab s = 0 holds."""
        return self.record.objective + float(self._slack() @ self.s)

    def _iterate(self, slack: np.ndarray) -> bool:
        """Steps 2 to 6. False if rounding or the deadline left no usable step."""
        n, s = self.n, self.s
        top = self._factor(slack)
        if self.record.budget.expired():
            return False
        x2, x3 = back_substitute(top, top[:, n].copy()), back_substitute(top, top[:, n + 1].copy())
        level, slope = slack - self._spread(x2), self._spread(x3)
        t, change = search_line(level, slope, n)  # The paper's estimate is theta + change.

        q = self._direction(top, slack, level, slope, min(change, 0.0))
        step = barrier_step(q) if self.variant.quick else 1 / (1 + np.abs(q).max())
        stepped = s * (1 + step * q)
        repair = self._cancel(self._gather(stepped), top, s)  # Removes the rounding error in Ab s.
        stepped += repair / max(1.0, 2 * np.abs(repair / stepped).max())  # Damped, to stay inside.
        if not (stepped.min() > 0 and stepped.max() < math.inf):
            return False
        self.s = stepped
        if change < 0:
            point = self.record.x.copy()
            point[self.free] += x2 - t * x3
            row, _ = self.record.visit(point)
            if row not in self.rows:
                self._add_form(row, top, s)
        self.s /= self.u.sum()
        return True

    def _factor(self, slack: np.ndarray) -> np.ndarray:
        n, s, budget = self.n, self.s, self.record.budget
        if not self.variant.full_qr:
            return factor_by_updates(self.a, s, slack, float(budget.deadline))
        sides = np.column_stack([np.vstack([np.eye(n), -np.eye(n)]), slack[: 2 * n], np.zeros(2 * n)])
        factor = sides * s[: 2 * n, None]
        for start in range(0, self.b.size, QR_BLOCK):  # In blocks, which keeps memory and deadline.
            part = slice(start, start + QR_BLOCK)
            block = np.column_stack([self.a[part], slack[2 * n :][part], np.ones_like(self.b[part])])
            factor = np.linalg.qr(np.vstack([factor, block * self.u[part, None]]), mode="r")
            if budget.expired():
                break
        return np.ascontiguousarray(factor[:n])

    def _direction(
        self, top: np.ndarray, slack: np.ndarray, level: np.ndarray, slope: np.ndarray, change: float
    ) -> np.ndarray:
        """Step 4: the projection q of the vector of ones."""
        gamma = level + change * slope
        gamma[2 * self.n :] -= change
        gamma *= self.s
        q = 1 - (slack @ self.s - change * self.u.sum()) / (gamma @ gamma) * gamma
        # Without a second projection Ab s drifts from 0, and bb . s climbs above the optimum.
        return q + self._cancel(self._gather(self.s * q), top, self.s) / self.s

    def _add_form(self, row: int, top: np.ndarray, factored: np.ndarray) -> None:
        """Step 5: give a new form a weight, and restore Ab s = 0. `top` was made for s = `factored`."""
        (a,), (b,) = self._take(np.array([row]))
        if self.variant.quick:
            shift = self._cancel(a, top, factored)
            weight = 0.9 / np.linalg.norm(shift / self.s)
        else:
            below, above = np.maximum(-a, 0), np.maximum(a, 0)
            shift = np.concatenate([below, above, np.zeros(self.rows.size)])
            cost = self.record.objective - b - self.lower @ below + self.upper @ above
            weight = -(self._slack() @ self.s) / (self.s.size * cost)
        if not 0 < weight < math.inf:
            weight = self.u.mean()
        self.s = np.append(self.s + weight * shift, weight)
        self.rows, self.a, self.b = np.append(self.rows, row), np.vstack([self.a, a]), np.append(self.b, b)

    def _cancel(self, excess: np.ndarray, top: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The least change of s, relative to s, that changes Ab s by -excess."""
        change = -s * s * self._spread(solve_normal(top, excess.copy()))
        diagonal = np.abs(top.diagonal())
        for _ in range(REFINEMENTS if diagonal.min() < 1e-6 * diagonal.max() else 0):
            change -= s * s * self._spread(solve_normal(top, excess + self._gather(change)))
        return change

    def _slack(self) -> np.ndarray:
        x = self.record.x[self.free]
        return np.concatenate([self.lower - x, x - self.upper, self.b - self.a @ x - self.record.objective])

    def _spread(self, x: np.ndarray) -> np.ndarray:
        """Ab' x"""
        return np.concatenate([x, -x, self.a @ x])

    def _gather(self, s: np.ndarray) -> np.ndarray:
        """Ab s. It should be 0, so plain sums would give mostly their own rounding."""
        slope = combine(frozen(self.a), frozen(self.b), np.arange(self.b.size), s[2 * self.n :])[0]
        return s[: self.n] - s[self.n : 2 * self.n] + slope

    def _take(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = self.forms.a[rows], self.forms.b[rows]
        if self.free.all():
            return a, b
        return np.ascontiguousarray(a[:, self.free]), b - a[:, ~self.free] @ self.forms.lower[~self.free]


class _StallDetector:
    """Tells when the dual gap theta - bb . s has stopped falling. The proved bound stalls before it does."""

    def __init__(self, record: SolveRecord) -> None:
        self._record = record
        self._gap, self._size, self._idle, self._sharpened_at = math.inf, 0, 0, math.inf

    def wants_sharpening(self, dual_gap: float) -> bool:
        wanted = dual_gap < min(self._record.allowed, self._sharpened_at) / 4
        if wanted:
            self._sharpened_at = dual_gap
        return wanted

    def stalled(self, dual_gap: float, size: int) -> bool:
        self._idle += 1
        if size > self._size or dual_gap < 0.9 * self._gap:
            self._gap, self._size, self._idle = dual_gap, size, 0
        return self._idle > PATIENCE or not dual_gap > 1e-6 * self._record.allowed


def _paper_test(theta: float, dual_gap: float, tolerance: float) -> bool:
    """Return whether the paper's stopping test (its step 7) holds."""
    size = abs(theta - dual_gap)
    return dual_gap < (tolerance if size < tolerance else tolerance * size)
