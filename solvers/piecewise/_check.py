"""The checkers' arithmetic.

For weights u >= 0 that sum to 1, f(x) >= u.b - r.x with r = A'u, so over the box

    min f >= u.b - sum_j max(r_j lower_j, r_j upper_j).

At an optimum r cancels to almost nothing and is then multiplied by the width of the box. So sums are
taken in twice the working precision, and the bound is lowered by the rounding error that can remain.
"""

from typing import Any

import numpy as np

from solvers._contract import Rejected
from solvers.piecewise._validate import LARGEST

EPSILON = float(np.finfo(np.float64).eps)
_BLOCK = 2**15  # Entries worked on at a time.


def vector(values: Any, what: str, size: int | None = None) -> np.ndarray:
    found = np.asarray(values, dtype=np.float64)
    if found.ndim != 1 or size not in (None, found.size):
        raise Rejected(f"{what} must be a list of {'' if size is None else f'{size} '}numbers")
    if not (np.abs(found) <= LARGEST).all():
        raise Rejected(f"{what} must be finite and at most {LARGEST:g} in size")
    return found


def indices(values: Any, what: str, shape: tuple[int, ...], counts: Any) -> np.ndarray:
    """Whole numbers from 0 to below `counts`."""
    found = np.asarray(values, dtype=np.float64)
    if found.shape != shape:
        raise Rejected(f"{what} must have the shape {shape}, not {found.shape}")
    if not ((found >= 0) & (found < counts) & (found == np.floor(found))).all():
        raise Rejected(f"{what} must be whole numbers within their range")
    return found.astype(np.int64)


def point_in_box(values: Any, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    x = vector(values, "x", lower.size)
    for j in np.flatnonzero((x < lower) | (x > upper))[:1]:
        raise Rejected(f"x[{j}] = {float(x[j])!r} is outside [{lower[j]:g}, {upper[j]:g}]")
    return x


def form_weights(values: Any) -> np.ndarray:
    weights = vector(values, "weights")
    if (weights < 0).any() or not weights.any():
        raise Rejected("weights must not be negative, nor all zero")
    return near_one(weights)


def near_one(weights: np.ndarray) -> np.ndarray:
    """Scale by a power of two, which is exact, so that products with tiny weights do not underflow."""
    return np.ldexp(weights, -np.frexp(np.abs(weights).max())[1])


def highest_value(a: np.ndarray, b: np.ndarray, x: np.ndarray) -> float:
    """max(b - a @ x). Only the forms that rounding could have kept from the top are summed accurately."""
    values = b - a @ x
    products = max(a.max(), -a.min()) * np.abs(x).sum()
    noise = (x.size + 2) * EPSILON * (np.abs(b) + products)
    rivals = np.flatnonzero(values + noise >= (values - noise).max())
    parts = np.array_split(rivals, 1 + rivals.size * x.size // _BLOCK)
    return max(float(residuals(a[part], b[part], x).max()) for part in parts if part.size)


def box_bound(
    a: np.ndarray, b: np.ndarray, weights: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float:
    slope, slope_error = weighted_sums(a, weights)
    (level, total), (level_error, _) = weighted_sums(np.column_stack([b, np.ones_like(b)]), weights)
    terms = np.maximum(*(slope * side + slope_error * np.abs(side) for side in (lower, upper)))
    error = level_error + (lower.size + 4) * EPSILON * (abs(level) + np.abs(terms).sum())
    return float((level - terms.sum() - error) / total)


def residuals(a: np.ndarray, b: np.ndarray, x: np.ndarray) -> np.ndarray:
    """b - a @ x, as if computed in twice the precision and then rounded."""
    step, factors = 1 + _BLOCK // (x.size + 1), np.append(-x, 1.0)
    blocks = (np.vstack([a[at : at + step].T, b[at : at + step]]) for at in range(0, b.size, step))
    return np.concatenate([np.add(*_dot(block, factors)) for block in blocks])


def weighted_sums(a: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """weights @ a in twice the precision, and a bound on each sum's error."""
    step = 2 + _BLOCK // a.shape[1]
    blocks = (slice(at, at + step) for at in range(0, len(a), step))
    parts = np.concatenate([_dot(np.asfortranarray(a[rows]), weights[rows]) for rows in blocks])
    sums = np.add(*_dot(parts, np.ones(len(parts))))
    growth = (weights.size + 2) * (np.log2(weights.size) + 2)
    return sums, EPSILON * np.abs(sums) + growth * EPSILON**2 * (np.abs(weights) @ np.abs(a))


def _dot(a: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the rows in pairs. Beside the sum, return what the products (Dekker) and sums (Knuth) lost."""
    terms = a * weights[:, None]
    (a_high, a_low), (w_high, w_low) = _halves(a), _halves(weights[:, None])
    lost = (((a_high * w_high - terms) + a_high * w_low + a_low * w_high) + a_low * w_low).sum(axis=0)
    while len(terms) > 1:
        half = len(terms) // 2
        left, right = terms[:half], terms[half : 2 * half]
        both = left + right
        from_right = both - left
        lost += ((left - (both - from_right)) + (right - from_right)).sum(axis=0)
        terms = np.concatenate([both, terms[2 * half :]])
    return terms[0], lost


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high
