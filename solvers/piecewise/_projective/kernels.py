"""The compiled inner loops of the projective method."""

import math

import numpy as np

from solvers._numba.jit import kernel, now

LONGEST_STEP = 1000.0


@kernel
def factor_by_updates(a: np.ndarray, s: np.ndarray, slack: np.ndarray, deadline: float) -> np.ndarray:
    """The top n rows [R, y2, y3] of the QR factor of S [A', slack, g]: the paper's variant F.

    The two diagonal blocks of the box are factored by formula, and each form is then rotated in.
    """
    m, n = a.shape
    top = np.zeros((n, n + 2))
    for j in range(n):
        v, w = s[j], s[n + j]
        top[j, j] = math.hypot(v, w)
        top[j, n] = (v * v * slack[j] - w * w * slack[n + j]) / top[j, j]
    row = np.empty(n + 2)
    for i in range(m):
        u = s[2 * n + i]
        for j in range(n):
            row[j] = u * a[i, j]
        row[n], row[n + 1] = u * slack[2 * n + i], u
        for j in range(n):
            if row[j] != 0.0:
                _rotate(top[j, j:], row[j:])
        if i % 256 == 255 and now() > deadline:
            break
    return top


@kernel(inline="always")
def _rotate(kept: np.ndarray, row: np.ndarray) -> None:
    """The Givens rotation that clears row[0]."""
    length = math.sqrt(kept[0] * kept[0] + row[0] * row[0])
    cosine, sine = kept[0] / length, row[0] / length
    for k in range(kept.size):
        kept[k], row[k] = cosine * kept[k] + sine * row[k], cosine * row[k] - sine * kept[k]


@kernel
def back_substitute(top: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Solve R x = y."""
    x = np.empty(y.size)
    for j in range(y.size - 1, -1, -1):
        rest = y[j]
        for k in range(j + 1, y.size):
            rest -= top[j, k] * x[k]
        x[j] = rest / top[j, j]
    return x


@kernel
def solve_normal(top: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Solve R'R x = y. `y` is overwritten."""
    for j in range(y.size):
        y[j] /= top[j, j]
        for k in range(j + 1, y.size):
            y[k] -= top[j, k] * y[j]
    return back_substitute(top, y)


@kernel
def search_line(level: np.ndarray, slope: np.ndarray, n: int) -> tuple[float, float]:
    """Minimise the highest of the lines level + t slope, from 2 n on, while the first 2 n stay <= 0.

    Returns t and the minimum, which is infinite if no t is allowed. This is the paper's cutting-plane
    search: the two lines that bracket the minimum meet at the next point to try.
    """
    left, right = -math.inf, math.inf
    for i in range(2 * n):
        if slope[i] > 0:
            right = min(right, -level[i] / slope[i])
        elif slope[i] < 0:
            left = max(left, -level[i] / slope[i])
        elif level[i] > 0:
            return 0.0, math.inf
    if left > right:
        return 0.0, math.inf
    if math.isinf(right - left):  # The point does not move with t.
        left = right = 0.0
    level, slope = level[2 * n :], slope[2 * n :]
    falling, value = _top_line(level, slope, left)
    if slope[falling] >= 0:
        return left, value
    rising, value = _top_line(level, slope, right)
    t = right
    for _ in range(level.size + 2):
        if slope[rising] <= 0:
            break
        t = min(max((level[falling] - level[rising]) / (slope[rising] - slope[falling]), left), right)
        top, value = _top_line(level, slope, t)
        if top in (falling, rising):
            break
        if slope[top] < 0:
            falling = top
        else:
            rising = top
    return t, value


@kernel
def _top_line(level: np.ndarray, slope: np.ndarray, t: float) -> tuple[int, float]:
    top, highest = 0, -math.inf
    for i in range(level.size):
        value = level[i] + t * slope[i]
        if value > highest:
            top, highest = i, value
    return top, highest


@kernel
def barrier_step(q: np.ndarray) -> float:
    """The step that maximises sum(log(1 + step q)), by bisection on the derivative."""
    low, high = 0.0, LONGEST_STEP
    for value in q:
        if value < 0:
            high = min(high, -1 / value)
    for _ in range(20):
        step, derivative = (low + high) / 2, 0.0
        for value in q:
            derivative += value / (1 + step * value)
        if derivative > 0:
            low = step
        else:
            high = step
    return low
