"""What the dual simplex starts from: a scale for the variables, a first basis and a box."""

import math

import numpy as np

from solvers._numba.kernels import entry
from solvers.piecewise._shared.row_sums import row_dot
from solvers.piecewise._simplex.scan import ranked
from solvers.piecewise._simplex.tableau import WorkingSet


@entry
def find_units(a: np.ndarray, rows: np.ndarray, unit: np.ndarray) -> None:
    """Powers of two that scale each column's largest entry to about 1. An empty column follows the rest."""
    largest = 0.0
    for j in range(unit.size):
        unit[j] = 0.0
    for row in rows:
        for j in range(unit.size):
            unit[j] = max(unit[j], abs(a[row, j]))
    for size in unit:
        largest = max(largest, size)
    for j in range(unit.size):
        size = unit[j] if unit[j] >= 1e-150 else largest if largest >= 1e-150 else 1.0
        unit[j] = math.ldexp(1.0, -math.frexp(size)[1])


@entry
def first_basis(
    work: WorkingSet, a: np.ndarray, b: np.ndarray, rows: np.ndarray, origin: np.ndarray, heights: np.ndarray
) -> float:
    """Take the highest of a few forms at `origin`, at the corner of the box where it is lowest.

    Returns the median size of their heights that are not 0. `work` comes as zeros; `heights` is scratch.
    """
    n, top = origin.size, 0
    for k in range(rows.size):
        heights[k] = b[rows[k]] - row_dot(a, rows[k], origin)
        top = k if heights[k] > heights[top] else top
    for column in range(work.low.size):
        work.low[column], work.high[column] = -math.inf, math.inf
    for j in range(n):
        work.normals[j, j], work.normals[n + 1, j] = 1.0, a[rows[top], j] * work.unit[j]
        work.basis[j], work.sides[j] = j, -1.0 if a[rows[top], j] > 0 else 1.0
    work.normals[n, n] = work.normals[n + 1, n] = work.sides[n] = 1.0
    work.basis[n], work.low[n + 1], work.forms[n + 1] = n + 1, b[rows[top]], rows[top]
    count = 0
    for k in range(rows.size):
        heights[count] = abs(heights[k])
        count += heights[count] > 0
    return ranked(heights[:count], (count - 1) // 2) if count else 0.0


@entry
def fit_box(work: WorkingSet, lower: np.ndarray, upper: np.ndarray, origin: np.ndarray, reach: float) -> bool:
    """Cut the box to `reach` units around `origin`, unless that leaves much of it. Returns whether it did."""
    unit, cut = work.unit, False
    for j in range(unit.size):
        cut |= 0 < 4 * reach * unit[j] < upper[j] - lower[j]
    for j in range(unit.size):
        room = reach * unit[j] if cut else math.inf
        work.low[j] = max(lower[j], origin[j] - room) / unit[j]
        work.high[j] = min(upper[j], origin[j] + room) / unit[j]
    return cut
