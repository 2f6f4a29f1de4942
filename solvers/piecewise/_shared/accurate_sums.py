"""Sums in twice the working precision (Ogita, Rump and Oishi, "Accurate sum and dot product").

Only the solvers use these. The checker has its own arithmetic, so that one mistake cannot pass both.
"""

from typing import Any

import numpy as np
from numba import float64
from numba.extending import intrinsic

from solvers._numba.jit import kernel
from solvers._numba.kernels import entry, inlined

EPSILON = 2.0**-52


def frozen(array: np.ndarray) -> np.ndarray:
    """Return a read-only view. Kernels get only these, or Numba would compile each of them twice."""
    view = array.view()
    view.flags.writeable = False
    return view


def _multiply_add(typing_context: Any, p: Any, q: Any, r: Any) -> Any:
    """p q + r, rounded once."""
    return float64(float64, float64, float64), lambda _, builder, __, values: builder.fma(*values)


_fused: Any = intrinsic(_multiply_add)


@inlined
def _add_product(high: float, low: float, p: float, q: float) -> tuple[float, float]:
    """(high + low) + p q, again as a leading part and a remainder."""
    product = p * q
    lost = _fused(p, q, -product)
    total = high + product
    part = total - high
    return total, low + (((high - (total - part)) + (product - part)) + lost)


@kernel
def accurate_values(a: np.ndarray, b: np.ndarray, x: np.ndarray, intercept: float) -> np.ndarray:
    """b - intercept - a @ x"""
    values = np.empty(b.size)
    for i in range(b.size):
        high, low = _add_product(b[i], 0.0, 1.0, -intercept)
        for j in range(x.size):
            high, low = _add_product(high, low, a[i, j], -x[j])
        values[i] = high + low
    return values


@kernel
def combine(
    a: np.ndarray, b: np.ndarray, rows: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The weighted sum of some forms, as its slope and its level, and the sum of the weights."""
    slope, slope_low = np.zeros(a.shape[1]), np.zeros(a.shape[1])
    level = level_low = total = total_low = 0.0
    for k in range(rows.size):
        row, weight = rows[k], weights[k]
        level, level_low = _add_product(level, level_low, b[row], weight)
        total, total_low = _add_product(total, total_low, 1.0, weight)
        for j in range(slope.size):
            slope[j], slope_low[j] = _add_product(slope[j], slope_low[j], a[row, j], weight)
    for j in range(slope.size):
        slope[j] += slope_low[j]
    return slope, level + level_low, total + total_low


@entry
def lowest_in_box(slope: np.ndarray, level: float, lower: np.ndarray, upper: np.ndarray) -> float:
    """Return a lower bound on level - slope . x over the box, for inputs that are right to the last digit."""
    fall = size = 0.0
    for j in range(slope.size):
        term = max(slope[j] * lower[j], slope[j] * upper[j])
        fall, size = fall + term, size + abs(term)
    return level - fall - (slope.size + 8) * EPSILON * (abs(level) + size)


@entry
def term_sizes(
    a: np.ndarray, b: np.ndarray, rows: np.ndarray, weights: np.ndarray, x: np.ndarray
) -> tuple[float, float]:
    """Return the weighted sums of |b| and of |a| @ |x| over the forms in `rows`."""
    levels = products = 0.0
    for k in range(rows.size):
        size = 0.0
        for j in range(x.size):
            size += abs(a[rows[k], j] * x[j])
        levels, products = levels + weights[k] * abs(b[rows[k]]), products + weights[k] * size
    return levels, products


def sharpened(
    a: np.ndarray, b: np.ndarray, rows: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Correct the weights so that slopes which nearly cancel do so to about 30 digits.

    A bound loses the slope times the width of the box, so in a wide box 16 digits are too few. Each form
    comes back twice, with a leading weight and a remainder.
    """
    scaled = a[rows] * weights[:, None]
    sizes = np.abs(scaled).sum(axis=0)
    cancelling = np.abs(combine(a, b, rows, weights)[0]) < 1e-6 * sizes
    # The last equation holds the sum of the weights, for shrinking them all would cancel any slope.
    system = np.vstack([(scaled[:, cancelling] / sizes[cancelling]).T, weights])
    inverse = np.linalg.pinv(system, rcond=1e-12)[:, :-1]
    twice, high, low = np.tile(rows, 2), weights, np.zeros_like(weights)
    for _ in range(3):
        slope = combine(a, b, twice, np.concatenate([high, low]))[0]
        low = low - weights * (inverse @ (slope[cancelling] / sizes[cancelling]))
        leading = np.maximum(high + low, 0.0) * (1 - 2 * EPSILON)  # Rounded down: no weight may be negative.
        high, low = leading, np.maximum((high - leading) + low, 0.0)
    return twice, np.concatenate([high, low])
