"""Fast dot products with the rows of a matrix. They only guide a search, so their rounding is harmless.

They use explicit SIMD, because a loop that LLVM vectorises handles most of a short row one entry at a time.
"""

import numpy as np

from solvers._numba.kernels import inlined
from solvers._numba.simd import load, load_first, multiply_add, total

LANES = 8
ROWS_AT_ONCE = 8  # Of a table that is swept column by column: as many as the processor prefetches well.

Four = tuple[float, float, float, float]
FourRows = tuple[int, int, int, int]


@inlined
def row_dot(a: np.ndarray, i: int, x: np.ndarray) -> float:
    """a[i] @ x"""
    n = a.shape[1]
    whole = (n - 1) & -LANES
    sums = load_first(a, i * n + whole, n - whole) * load_first(x, whole, n - whole)
    for j in range(0, whole, LANES):
        sums = multiply_add(load(a, i * n + j), load(x, j), sums)
    return total(sums)


@inlined
def four_from(first: int, count: int) -> FourRows:
    """Return four indices from `first` on. If fewer than four are below `count`, the last is repeated."""
    return first, min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)


@inlined
def four_dots(a: np.ndarray, rows: FourRows, x: np.ndarray) -> Four:
    """a[rows] @ x. The four share the loop and the loads of x."""
    n = a.shape[1]
    at0, at1, at2, at3 = rows[0] * n, rows[1] * n, rows[2] * n, rows[3] * n
    whole = (n - 1) & -LANES
    rest = n - whole
    part = load_first(x, whole, rest)
    sum0, sum1 = load_first(a, at0 + whole, rest) * part, load_first(a, at1 + whole, rest) * part
    sum2, sum3 = load_first(a, at2 + whole, rest) * part, load_first(a, at3 + whole, rest) * part
    for j in range(0, whole, LANES):
        part = load(x, j)
        sum0, sum1 = multiply_add(load(a, at0 + j), part, sum0), multiply_add(load(a, at1 + j), part, sum1)
        sum2, sum3 = multiply_add(load(a, at2 + j), part, sum2), multiply_add(load(a, at3 + j), part, sum3)
    return total(sum0), total(sum1), total(sum2), total(sum3)


@inlined
def row_square(a: np.ndarray, i: int, unit: np.ndarray) -> float:
    """The squared length of a[i] * unit."""
    n = a.shape[1]
    whole = (n - 1) & -LANES
    part = load_first(a, i * n + whole, n - whole) * load_first(unit, whole, n - whole)
    squares = part * part
    for j in range(0, whole, LANES):
        part = load(a, i * n + j) * load(unit, j)
        squares = multiply_add(part, part, squares)
    return total(squares)
