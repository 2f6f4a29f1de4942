"""Coordinates in which a linear fit is well conditioned, and a box in them that holds a minimiser.

With Z = [1, data - centre] and a triangular T that makes W = Z T nearly orthonormal, every fit is a
reference fit plus W z, and its residuals are e - W z. A minimiser is no worse than the reference, so
|W z| <= 2 |e| in the fit's norm. With s the least singular value of W / sqrt(m), that gives

    linf:  |z|_2 <= 2 max|e| / s
    l1:    |z|_2 <= 2 mean|e| max_i |W_i|_2 / s^2,   because |W z|_2^2 <= |W z|_1 |W z|_inf.

A column that the others explain to 15 digits is left out of W. Unless they explain it exactly, what remains
of it can improve the fit, with huge coefficients, and the box proves nothing about the user's problem.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.piecewise._check import EPSILON, residuals
from solvers.piecewise._fit.rank import has_rank_above

# A column is dependent if earlier ones explain it to this share of the terms involved: 15 printed digits.
DEPENDENT = 16 * EPSILON
# Columns are clearly independent if their cosines have no eigenvalue below this.
CLEAR = 1e-6
# Residuals are summed in the working precision where that can spoil no more than this share of their norm.
PLAIN_WITHIN = 1e-12
BLOCK = 2**15  # Entries worked on at a time.


@dataclass(frozen=True, eq=False)
class CoordinateFrame:
    centre: np.ndarray
    transform: np.ndarray  # T: a row for the intercept and for each column, zero for a dependent column.
    basis: np.ndarray  # W: its columns have a mean square of 1.
    lengths: np.ndarray  # The lengths of the rows of W.
    error: float  # No row of `basis` is further than this from the exact Z T.
    reference: np.ndarray  # Coefficients in the user's units, the intercept first.
    residuals: np.ndarray  # e
    radius: float
    proved: bool  # False where the argument above fails, by rounding or for a column left out.


def build_frame(data: np.ndarray, response: np.ndarray, order: float) -> CoordinateFrame:
    """Compute the coordinates for a fit in the norm of this `order`, which is 1 or infinity."""
    m = len(data)
    centre = np.ones(m) @ data / m
    basis = np.empty((m, centre.size + 1))  # Z at first, and W in its place.
    basis[:, 0] = 1.0
    np.subtract(data, centre, out=basis[:, 1:])
    transform = _orthonormalise(basis, np.append(0.0, centre))
    row_errors = absolute_product(basis, np.linalg.norm(transform, axis=1))
    error = (len(transform) + 1) * EPSILON * float(row_errors.max())
    rank = transform.shape[1]
    for block in _blocks(basis):
        block[:, :rank] = block @ transform
    basis = np.ascontiguousarray(basis[:, :rank])
    lengths = np.sqrt(np.einsum("ij,ij->i", basis, basis))

    reference, left = _reference(data, response, order, centre, transform, basis)
    least_square = np.linalg.eigvalsh(basis.T @ basis / m)[0] - m * rank * EPSILON
    least = math.sqrt(max(least_square, 0.0)) - error
    proved = least >= 0.5 and not (
        rank < len(transform) and has_rank_above(np.column_stack([np.ones(m), data]), rank)
    )
    least = max(least, 0.5)
    if order == 1:
        radius = 2 * np.abs(left).mean() * (lengths.max() + error) / least**2
    else:
        radius = 2 * np.abs(left).max() / least
    for array in (centre, transform, basis, lengths, reference, left):
        array.flags.writeable = False
    # The extra hundredth covers the rounding of e and of the lines above.
    return CoordinateFrame(
        centre, transform, basis, lengths, error, reference, left, 1.01 * float(radius), proved
    )


def moved(coefficients: np.ndarray, step: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Add a step in Z's coordinates. The intercept makes up for the rounding of the other coefficients."""
    result = coefficients + step
    result[0] = coefficients[0] + (step[0] - centre @ (result[1:] - coefficients[1:]))
    return result


def fit_residuals(data: np.ndarray, response: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return residuals(np.column_stack([np.ones(len(data)), data]), response, coefficients)


def absolute_product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """|matrix| @ |vector|, without a copy of the matrix."""
    sizes = np.abs(vector)
    return np.concatenate([np.abs(block) @ sizes for block in _blocks(matrix)])


def _blocks(matrix: np.ndarray) -> list[np.ndarray]:
    return np.array_split(matrix, 1 + matrix.size // BLOCK)


def _orthonormalise(design: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return T. If no column is nearly dependent, Cholesky's factor gives it in one pass over the data."""
    products = design.T @ design / len(design)
    spreads = np.sqrt(products.diagonal())
    sizes = np.abs(centre) + spreads
    if spreads.all() and np.linalg.eigvalsh(cosines := products / spreads / spreads[:, None])[0] > CLEAR:
        transform = np.triu(np.linalg.inv(np.linalg.cholesky(cosines).T)) / spreads[:, None]
        if (DEPENDENT * sizes @ np.abs(transform) < CLEAR).all():
            return transform
    return _gram_schmidt(design, sizes)


def _gram_schmidt(design: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return T by two passes of Gram-Schmidt. Of columns that depend on each other, the first is kept."""
    m, n = design.shape
    basis, transform = np.empty((min(m, n), m)), np.zeros((min(m, n), n))
    rank = 0
    for j in range(n):
        rest, recipe = design[:, j].copy(), np.eye(1, n, j)[0]
        for _ in range(2):
            shares = basis[:rank] @ rest / m
            rest -= shares @ basis[:rank]
            recipe -= shares @ transform[:rank]
        length = math.sqrt(rest @ rest / m)
        if rank < m and length > DEPENDENT * (np.abs(recipe) @ sizes):
            basis[rank], transform[rank] = rest / length, recipe / length
            rank += 1
    return np.ascontiguousarray(transform[:rank].T)


def _reference(
    data: np.ndarray,
    response: np.ndarray,
    order: float,
    centre: np.ndarray,
    transform: np.ndarray,
    basis: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a first fit and its residuals: the better of the median and least squares.

    The median resists outliers. Least squares is refined once, with accurate sums, if its terms nearly
    cancel.
    """
    coefficients = np.append(np.median(response), np.zeros(centre.size))
    fits = [(coefficients, response - coefficients[0])]
    for _ in range(2):
        coefficients, left = fits[-1]
        coefficients = moved(coefficients, transform @ (left @ basis / len(basis)), centre)
        left = response - coefficients[0] - data @ coefficients[1:]
        terms = np.abs(response) + abs(coefficients[0]) + absolute_product(data, coefficients[1:])
        noise = (coefficients.size + 1) * EPSILON / 2 * np.linalg.norm(terms, order)
        if noise < PLAIN_WITHIN * np.linalg.norm(left, order):
            fits.append((coefficients, left))
            break
        fits.append((coefficients, fit_residuals(data, response, coefficients)))
    return min(fits, key=lambda fit: float(np.linalg.norm(fit[1], order)))
