"""The solvers' own sums in twice the working precision (Ogita, Rump and Oishi, "Accurate sum and dot
product"). The checker has its own."""

import numpy as np

from solvers._jit import kernel

EPSILON = 2.0**-52


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view. Kernels get every matrix of forms so, and are then compiled only once."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _add_product(high: float, low: float, p: float, q: float) -> tuple[float, float]:
    """(high + low) + p q, again as a leading part and a remainder."""
    product = p * q
    p_spread, q_spread = 134217729.0 * p, 134217729.0 * q
    p1, q1 = p_spread - (p_spread - p), q_spread - (q_spread - q)
    p2, q2 = p - p1, q - q1
    lost = p2 * q2 - (((product - p1 * q1) - p2 * q1) - p1 * q2)
    total = high + product
    part = total - high
    return total, low + (((high - (total - part)) + (product - part)) + lost)


@kernel
def accurate_values(a: np.ndarray, b: np.ndarray, x: np.ndarray) -> np.ndarray:
    """b - a @ x"""
    values = np.empty(b.size)
    for i in range(b.size):
        high, low = b[i], 0.0
        for j in range(x.size):
            high, low = _add_product(high, low, a[i, j], -x[j])
        values[i] = high + low
    return values


@kernel
def combine(a: np.ndarray, b: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """The weighted sum of some forms, as its slope and its level."""
    slope, slope_low = np.zeros(a.shape[1]), np.zeros(a.shape[1])
    level, level_low = 0.0, 0.0
    for k in range(rows.size):
        row, weight = a[rows[k]], weights[k]
        level, level_low = _add_product(level, level_low, b[rows[k]], weight)
        for j in range(row.size):
            slope[j], slope_low[j] = _add_product(slope[j], slope_low[j], row[j], weight)
    for j in range(slope.size):
        slope[j] += slope_low[j]
    return slope, level + level_low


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
