"""Passes over many forms. They only steer the search, so their sums may be reordered to vectorise."""

import numpy as np

from solvers._jit import kernel

REORDER = {"reassoc", "contract"}


@kernel(fastmath=REORDER)
def form_values(a: np.ndarray, b: np.ndarray, x: np.ndarray, values: np.ndarray) -> None:
    """values = b - a @ x"""
    for i in range(b.size):
        total = 0.0
        for j in range(x.size):
            total += a[i, j] * x[j]
        values[i] = b[i] - total


@kernel(fastmath=REORDER)
def values_and_lengths(
    a: np.ndarray, b: np.ndarray, x: np.ndarray, unit: np.ndarray, values: np.ndarray, lengths: np.ndarray
) -> None:
    """values = b - a @ x, and in the same pass the squared length of each row of a * unit."""
    for i in range(b.size):
        total, square = 0.0, 0.0
        for j in range(x.size):
            total += a[i, j] * x[j]
            square += (a[i, j] * unit[j]) ** 2
        values[i], lengths[i] = b[i] - total, square


@kernel(fastmath=REORDER)
def revalue(
    a: np.ndarray,
    b: np.ndarray,
    x: np.ndarray,
    distance: float,
    level: float,
    values: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """Update `values` after x has moved by `distance`, reading only the rows that might now reach `level`.

    By Cauchy and Schwarz no other can, and for those `values` holds an upper bound from here on.
    """
    for i in range(b.size):
        values[i] += distance * np.sqrt(lengths[i])
    for i in range(b.size):
        if values[i] >= level:
            total = 0.0
            for j in range(x.size):
                total += a[i, j] * x[j]
            values[i] = b[i] - total
