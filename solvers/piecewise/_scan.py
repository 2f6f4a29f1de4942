"""Passes over many forms. They only steer the search, so their sums may be reordered to vectorise."""

import math

import numpy as np

from solvers._jit import kernel

REORDER = {"reassoc", "contract"}


@kernel(fastmath=REORDER)
def highest_of(a: np.ndarray, b: np.ndarray, x: np.ndarray, rows: np.ndarray) -> tuple[int, float]:
    """The highest of some forms at x, and its value. Four at a time share the loads of x."""
    top, highest, last = -1, -math.inf, rows.size - 1
    for k in range(0, rows.size, 4):
        i0, i1, i2, i3 = rows[k], rows[min(k + 1, last)], rows[min(k + 2, last)], rows[min(k + 3, last)]
        row0, row1, row2, row3 = a[i0], a[i1], a[i2], a[i3]
        sum0 = sum1 = sum2 = sum3 = 0.0
        for j in range(x.size):
            sum0 += row0[j] * x[j]
            sum1 += row1[j] * x[j]
            sum2 += row2[j] * x[j]
            sum3 += row3[j] * x[j]
        for i, total in ((i0, sum0), (i1, sum1), (i2, sum2), (i3, sum3)):
            if b[i] - total > highest:
                top, highest = i, b[i] - total
    return top, highest


@kernel(fastmath=REORDER)
def value_all(a: np.ndarray, b: np.ndarray, x: np.ndarray, unit: np.ndarray, values: np.ndarray) -> float:
    """values = b - a @ x. The same pass finds the length of the longest row of a * unit, and returns it."""
    longest = 0.0
    for i in range(b.size):
        total, square = 0.0, 0.0
        for j in range(x.size):
            scaled = a[i, j] * unit[j]
            total += a[i, j] * x[j]
            square += scaled * scaled
        values[i], longest = b[i] - total, max(longest, square)
    return math.sqrt(longest)


@kernel(fastmath=REORDER)
def revalue(
    a: np.ndarray, b: np.ndarray, x: np.ndarray, rise: float, level: float, values: np.ndarray
) -> None:
    """Update `values` after a move that raised no form by more than `rise`.

    Only the rows that might now reach `level` are read. For the others `values` holds an upper bound.
    """
    doubtful = np.empty(1024, np.int64)
    for start in range(0, b.size, doubtful.size):
        count, part = 0, values[start : start + doubtful.size]
        for k in range(part.size):  # Without a branch, which could not be predicted.
            part[k] += rise
            doubtful[count] = start + k
            count += not part[k] < level
        for i in doubtful[:count]:
            row, total = a[i], 0.0
            for j in range(x.size):
                total += row[j] * x[j]
            values[i] = b[i] - total
