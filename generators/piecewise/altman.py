"""The examples of sections 6.1 to 6.3 of Altman's paper."""

import numpy as np

from solvers.hosting import Count, Finite, checked, require_memory
from solvers.piecewise import PiecewiseProblem


@checked
def maxnorm(*, n: Count = 20, lower: Finite = 100.0, upper: Finite = 100_000.0) -> PiecewiseProblem:
    """Section 6.1: the maximum norm of x."""
    require_memory(40 * n * n, f"a {2 * n} x {n} matrix")
    a = np.vstack([-np.eye(n), np.eye(n)])
    return PiecewiseProblem(a, np.zeros(2 * n), lower, upper, known_optimum=float(max(lower, -upper, 0)))


@checked
def hilbert(*, n: Count = 20, lower: Finite = 0.0, upper: Finite = 100.0) -> PiecewiseProblem:
    """Section 6.2: the largest residual of H x = H 1, with H the Hilbert matrix."""
    require_memory(48 * n * n, f"a {2 * n} x {n} matrix")
    matrix = hilbert_matrix(n)
    sums = matrix.sum(axis=1)
    a, b = np.vstack([matrix, -matrix]), np.concatenate([sums, -sums])
    return PiecewiseProblem(a, b, lower, upper, known_optimum=0.0 if lower <= 1 <= upper else None)


def two_by_ten() -> PiecewiseProblem:
    """Section 6.3: ten forms of two variables."""
    a = np.array([[1, 1, 0, 5, -1, -1, 2, 8, 7, 0], [1, 0, 1, -2, 8, 0, 2, 4, -5, -3]]).T
    b = np.array([0, 1, -2, 3, -1, 1, 2, 0, 3, 4])
    return PiecewiseProblem(a, b, [0, 0], [10, 20], known_optimum=4.0)


def hilbert_matrix(n: int) -> np.ndarray:
    return 1 / (np.arange(n)[:, None] + np.arange(n) + 1.0)
