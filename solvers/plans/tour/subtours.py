"""The sets of cities that a fractional tour enters and leaves less than once.

Cities are merged into ever larger parts, in an order that keeps a least cut: first across whole links
(Padberg and Rinaldi, "An efficient algorithm for the minimum capacity cut problem"), then as in Stoer and
Wagner's "A simple min-cut algorithm". Each new part is a candidate.
"""

import numpy as np

from solvers._numba.kernels import entry

LEAST_VIOLATION = 1e-3


def broken_subtours(m: int, tail: np.ndarray, head: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A row of flags for each set found, or for its complement if that is smaller."""
    found, cities = np.empty((m, m), np.bool_), np.tile(np.arange(m), (2, 1))
    found = found[: _shrink(tail, head, x, np.zeros((m, m)), cities, np.full((2, m), 2.0), found)]
    return found ^ (2 * found.sum(axis=1, keepdims=True) > m)


@entry
def _shrink(
    tail: np.ndarray,
    head: np.ndarray,
    x: np.ndarray,
    between: np.ndarray,
    cities: np.ndarray,
    reals: np.ndarray,
    found: np.ndarray,
) -> int:
    """Each `part` is named after one of its cities, and the first `left` of `parts` are those names."""
    part, parts, border, pull = cities[0], cities[1], reals[0], reals[1]
    left, count, link, is_thorough = len(part), 0, 0, False
    for j in range(len(x)):
        between[tail[j], head[j]] += x[j]
        between[head[j], tail[j]] += x[j]
    while left > 2:
        if link < len(x):
            kept, gone, link = part[tail[link]], part[head[link]], link + 1
            if kept == gone or between[kept, gone] < 1 - 1e-9:
                continue
        elif count and not is_thorough:
            break
        else:
            is_thorough = True
            for at in range(left):
                pull[parts[at]] = 0.0
            for place in range(1, left):  # Next comes the part most tightly joined to those before it.
                last, tightest = parts[place - 1], place
                for at in range(place, left):
                    pull[parts[at]] += between[last, parts[at]]
                    if pull[parts[at]] > pull[parts[tightest]]:
                        tightest = at
                parts[place], parts[tightest] = parts[tightest], parts[place]
            kept, gone = parts[left - 2], parts[left - 1]
        border[kept] += border[gone] - 2 * between[kept, gone]
        left -= 1
        for at in range(left):
            if parts[at] == gone:
                parts[at] = parts[left]
            between[kept, parts[at]] += between[gone, parts[at]]
            between[parts[at], kept] = between[kept, parts[at]]
        for city in range(len(part)):
            part[city] = kept if part[city] == gone else part[city]
            found[count, city] = part[city] == kept
        count += border[kept] < 2 - LEAST_VIOLATION
    return count
