"""Evaluate many forms at a point, and choose the highest ones for the next pool."""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.jit import kernel
from solvers._numba.kernels import inner
from solvers.piecewise._shared.accurate_sums import EPSILON
from solvers.piecewise._shared.row_sums import four_dots, four_from, row_dot, row_square

UNKNOWN = -1.0
GOLDEN = (math.sqrt(5) - 1) / 2
BLOCK = 1024  # Forms that are screened at a time.


class FormValues(NamedTuple):
    """All forms with their values at one point, so that a nearby point need not evaluate them all again."""

    a: np.ndarray
    b: np.ndarray
    unit: np.ndarray
    values: np.ndarray  # Every form's value at `at`, or an upper bound on it.
    at: np.ndarray


@inner
def highest_of(
    a: np.ndarray, b: np.ndarray, x: np.ndarray, rows: np.ndarray, values: np.ndarray | None
) -> tuple[int, float]:
    """The highest of some forms at x, and its value. `values`, if given, gets them all, each in its row."""
    top, highest = -1, -math.inf
    for first in range(0, rows.size, 4):
        k0, k1, k2, k3 = four_from(first, rows.size)
        # Without a sign, an index needs no test for whether it counts from the end.
        i0, i1, i2, i3 = np.uint64(rows[k0]), np.uint64(rows[k1]), np.uint64(rows[k2]), np.uint64(rows[k3])
        dot0, dot1, dot2, dot3 = four_dots(a, (rows[k0], rows[k1], rows[k2], rows[k3]), x)
        value0, value1, value2, value3 = b[i0] - dot0, b[i1] - dot1, b[i2] - dot2, b[i3] - dot3
        if values is not None:
            values[i0], values[i1], values[i2], values[i3] = value0, value1, value2, value3
        most = max(value0, value1, value2, value3)
        if most > highest:
            top = k0 if most == value0 else k1 if most == value1 else k2 if most == value2 else k3
            highest = most
    return rows[top] if top >= 0 else -1, highest


@kernel
def bring_to(
    screen: FormValues, x: np.ndarray, z: float, longest: float, pool: np.ndarray
) -> tuple[int, float, bool, float]:
    """Move the screen to x, with the exact value of every form that comes near z.

    No row of a * unit is longer than `longest`; a first pass finds that out if it is `UNKNOWN`. Returns the
    highest form, its value, whether the pool holds it, and `longest`.
    """
    if longest == UNKNOWN:
        top, value, longest = _measure(screen, x)
    else:
        level, candidates = z - 1e-6 * abs(z), np.empty(BLOCK, np.int64)
        most = longest * _distance(x, screen.at, screen.unit) if longest < math.inf else longest
        for rise in (most, math.inf):  # By Cauchy and Schwarz, no form rose by more.
            top, value = _revalue(screen, x, rise, level, candidates)
            if value >= level or rise == math.inf:  # Or else the highest may be one that was not read.
                break
    is_pooled = False
    for k in range(pool.size):
        is_pooled |= pool[k] == top
    for j in range(x.size):
        screen.at[j] = x[j]
    return top, value, is_pooled, longest


@inner
def _measure(screen: FormValues, x: np.ndarray) -> tuple[int, float, float]:
    """Read all forms, for the highest, its value, and the length of the longest row of a * unit."""
    top, highest, square = 0, -math.inf, 0.0
    for i in range(screen.b.size):
        square = max(square, row_square(screen.a, i, screen.unit))
        screen.values[i] = value = screen.b[i] - row_dot(screen.a, i, x)
        if value > highest:
            top, highest = i, value
    return top, highest, math.sqrt(square)


@inner
def _distance(x: np.ndarray, old: np.ndarray, unit: np.ndarray) -> float:
    """At least the length of (x - old) / unit, with the rounding that values taken at `old` carry."""
    moved = size = 0.0
    for j in range(x.size):
        moved, size = math.hypot(moved, (x[j] - old[j]) / unit[j]), math.hypot(size, old[j] / unit[j])
    return (1 + 1e-6) * moved + x.size * EPSILON * size


@inner
def _revalue(
    screen: FormValues, x: np.ndarray, rise: float, level: float, candidates: np.ndarray
) -> tuple[int, float]:
    """After a move that raised no form by more than `rise`, read those that might now reach `level`.

    Returns the highest of them, and its value.
    """
    top, highest = 0, -math.inf
    for start in range(0, screen.b.size, BLOCK):
        count, part = 0, screen.values[start : start + BLOCK]
        if rise == math.inf:
            for k in range(part.size):
                candidates[k] = start + k
            count = part.size
        else:
            for k in range(part.size):  # Without a branch, which could not be predicted.
                part[k] += rise
                candidates[count] = start + k
                count += not part[k] < level
        row, value = highest_of(screen.a, screen.b, x, candidates[:count], screen.values)
        if value > highest:
            top, highest = row, value
    return top, highest


@kernel
def near_top(values: np.ndarray, sample: np.ndarray, size: int, top: int) -> np.ndarray:
    """About `size` of the highest forms, in their order, and then `top`."""
    sampled = np.empty(sample.size)
    for k in range(sample.size):
        sampled[k] = values[sample[k]]
    level = ranked(sampled, max(0, sample.size - 1 - size * sample.size // values.size))
    count = 0
    for i in range(values.size):
        count += values[i] >= level
    rows, found = np.empty(count + 1, np.int64), 0
    for i in range(values.size):
        rows[found] = i
        found += values[i] >= level
    stride = max(1, count // size)
    for k in range(count // stride):
        rows[k] = rows[k * stride]
    rows[count // stride] = top
    return rows[: count // stride + 1]


@inner
def ranked(values: np.ndarray, rank: int) -> float:
    """The value that would have this place if they were sorted. Hoare's selection, which reorders them."""
    low, high = 0, values.size - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return values[rank]


@kernel
def spread_sample(m: int, size: int) -> np.ndarray:
    """One row from each of `size` equal stretches, at varying places: a fixed stride may match a pattern."""
    rows = np.empty(m if 2 * size >= m else size, np.int64)
    for k in range(rows.size):
        place = k * GOLDEN - math.floor(k * GOLDEN)
        rows[k] = k if rows.size == m else min(int((k + place) * (m / size)), m - 1)
    return rows
