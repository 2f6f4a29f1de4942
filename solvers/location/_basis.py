"""The compact basis of Yanev's simplex method, and the steps of one pivot.

Rows: sum_i x_ij = 1 for each customer, and x_ij + s_ij - y_i = 0 for each pair. Every pair has one of
x_ij and s_ij in the basis at a position of its own, its *key*; the other is its *twin*. The remaining n
positions are *free*. A key's value is y_i less its twin's, and so is its row of the basis inverse, so only
the free positions' n x n block of the inverse (the paper's beta) is stored.

Variable i < m is y_i, and variable m + i n + j is the twin of pair (i, j), whichever that is now.
Position q < n is free, and position n + i n + j holds the key of pair (i, j).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers._numba.kernels import inner

# Entries of a column or of the solution below this are 0. With integrality kept they are whole numbers.
ZERO = 1e-9


class Basis(NamedTuple):
    variable: np.ndarray  # By free position.
    position: np.ndarray  # By variable: its free position, or n if it is not basic.
    key_is_x: np.ndarray  # By site and customer.
    inverse: np.ndarray  # Transposed: [customer, free position].
    prices: np.ndarray  # The customers' duals, the paper's -pi. They add up to the cost.
    # These three go by free position, and end in a 0 that stands for every variable outside the basis.
    values: np.ndarray
    shifts: np.ndarray  # The values' change when each pair's right side grows by its `perturbation`.
    column: np.ndarray  # The entering variable in terms of the basis, the paper's alpha.
    row: np.ndarray  # The leaving position's row of the inverse.


def first_basis(opening: np.ndarray, service: np.ndarray) -> Basis:
    """The paper's start: site 1 serves everyone."""
    m, n = service.shape
    slacks = np.arange(n - 2, -1, -1)
    variable = np.append(m + slacks, 0)
    position = np.full(m + m * n, n)
    position[variable] = np.arange(n)
    key_is_x = np.zeros((m, n), np.bool_)
    key_is_x[0] = True
    inverse = np.zeros((n, n))
    inverse[slacks, np.arange(n - 1)] = -1.0
    inverse[n - 1] = 1.0
    prices, values = service[0].copy(), np.zeros(n + 1)
    prices[n - 1] += opening[0]
    values[n - 1] = 1.0
    # Pair (1, n) has the perturbation 1, the least of all, which makes every basic variable positive.
    shifts = np.append(perturbation(slacks) - 1.0, [-1.0, 0.0])
    return Basis(variable, position, key_is_x, inverse, prices, values, shifts, np.zeros(n + 1), np.zeros(n))


def refactor(basis: Basis, opening: np.ndarray, service: np.ndarray) -> None:
    """Work out the inverse, prices and values afresh, which clears the rounding of fractional pivots."""
    m, n = service.shape
    matrix, costs = np.zeros((n, n)), np.empty(n)
    for q, variable in enumerate(basis.variable.tolist()):
        if variable < m:
            matrix[q] = basis.key_is_x[variable]
            costs[q] = opening[variable] + service[variable, basis.key_is_x[variable]].sum()
        else:
            i, j = divmod(variable - m, n)
            matrix[q, j] = -1.0 if basis.key_is_x[i, j] else 1.0
            costs[q] = matrix[q, j] * service[i, j]
    try:
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:  # The prices in hand still give a valid bound.
        return
    basis.inverse[:] = np.where(np.abs(inverse) > 1e-3 * ZERO, inverse, 0.0)
    basis.prices[:], basis.values[:n] = inverse @ costs, inverse.sum(axis=0)


def perturbation(pair: Any) -> Any:
    """A number between 1 and 2 with no simple relation to another pair's. It breaks ties."""
    return 1.5 + 0.49 * np.sin(pair * (pair + 1.0) + 1.0)


_perturbation = inner(perturbation)


@inner
def next_candidate(
    basis: Basis, opening: np.ndarray, service: np.ndarray, first: int, noise: float
) -> tuple[int, float]:
    """The first variable from `first` on with a negative reduced cost, and that cost; -1 if there is none."""
    m, n = service.shape
    for i in range(first, m):
        if basis.position[i] == n:
            cost = opening[i]
            for j in range(n):
                cost -= basis.key_is_x[i, j] * (basis.prices[j] - service[i, j])
            if cost < -noise:
                return i, cost
    pair = first - m if first > m else 0
    for i in range(pair // n, m):
        for j in range(pair % n if i == pair // n else 0, n):
            cost = (service[i, j] - basis.prices[j]) * (1 - 2 * basis.key_is_x[i, j])
            if cost < -noise and basis.position[m + i * n + j] == n:
                return m + i * n + j, cost
    return -1, 0.0


@inner
def expand(basis: Basis, entering: int) -> None:
    """Set `column`, the free positions' part of the entering column."""
    m, n = basis.key_is_x.shape
    if entering < m:
        for q in range(n):
            basis.column[q] = 0.0
        for j in range(n):
            if basis.key_is_x[entering, j]:
                for q in range(n):
                    basis.column[q] += basis.inverse[j, q]
    else:
        i, j = divmod(entering - m, n)
        sign = -1.0 if basis.key_is_x[i, j] else 1.0
        for q in range(n):
            basis.column[q] = sign * basis.inverse[j, q]


@inner
def _entry(basis: Basis, entering: int, place: int) -> tuple[float, float, float]:
    """The entering column's entry at a position, with the value and the shift at that position."""
    m, n = basis.key_is_x.shape
    if place < n:
        return basis.column[place], basis.values[place], basis.shifts[place]
    pair = place - n
    site, twin = basis.position[pair // n], basis.position[m + pair]
    rate = basis.column[site] - basis.column[twin] + (entering == m + pair) - (entering == pair // n)
    return rate, basis.values[site] - basis.values[twin], basis.shifts[site] - basis.shifts[twin]


@inner
def _own_perturbation(n: int, place: int) -> float:
    return 0.0 if place < n else 1.0 if place == 2 * n - 1 else _perturbation(place - n)


@inner
def ratio_test(basis: Basis, entering: int, relax: bool) -> int:
    """The position that leaves, or -1 if the column is blocked.

    The paper's rule takes, of the positions with the least ratio, one whose entry is 1; we take the lowest.
    With `relax`, any entry will do and the shifts break ties. A key whose twin is neither basic nor entering
    moves exactly as its y_i does and would lose the tie, so only 2 n + 1 positions are looked at.
    """
    m, n = basis.key_is_x.shape
    leaving, least, least_shift = -1, math.inf, math.inf
    for k in range(2 * n + 1):
        twin = -1 if k < n else basis.variable[k - n] if k < 2 * n else entering
        if k >= n and twin < m:
            continue
        place = k if k < n else n + twin - m
        rate, value, slope = _entry(basis, entering, place)
        if rate <= (100 * ZERO if relax else ZERO):
            continue
        ratio = value / rate if value > ZERO else 0.0
        if ratio < least - ZERO * relax:
            leaving, least, least_shift = -1, ratio, math.inf
        if ratio > least + ZERO * relax:
            continue
        if relax:
            slope = (slope + _own_perturbation(n, place)) / rate
            if slope < least_shift:
                leaving, least_shift = place, slope
        elif rate == 1 and (leaving < 0 or place < leaving):
            leaving = place
    return leaving


@inner
def pivot(basis: Basis, entering: int, reduced_cost: float, leaving: int) -> tuple[float, float]:
    """Change the basis. Returns the entering variable's value and the largest product in the update."""
    m, n = basis.key_is_x.shape
    rate, value, slope = _entry(basis, entering, leaving)
    step, slope = value / rate if value > ZERO else 0.0, (slope + _own_perturbation(n, leaving)) / rate
    plus, minus = leaving, n
    if leaving >= n:  # The twin becomes the key, and the entering variable takes the twin's place, if any.
        i, j = divmod(leaving - n, n)
        basis.key_is_x[i, j] = not basis.key_is_x[i, j]
        plus, minus = basis.position[i], basis.position[m + leaving - n]
    place = leaving if leaving < n else minus
    row_size = column_size = 0.0
    for j in range(n):
        entry = (basis.inverse[j, plus] if plus < n else 0.0) - (
            basis.inverse[j, minus] if minus < n else 0.0
        )
        basis.row[j] = entry / rate if abs(entry) > 1e-3 * ZERO else 0.0
        row_size = abs(entry) if abs(entry) > row_size else row_size
        column_size = abs(basis.column[j]) if abs(basis.column[j]) > column_size else column_size
    for j in range(n):
        factor = basis.row[j]
        if factor != 0:
            basis.prices[j] += reduced_cost * factor
            for q in range(n):
                basis.inverse[j, q] -= factor * basis.column[q]
        if place < n:
            basis.inverse[j, place] = factor
    for q in range(n):
        basis.values[q] -= step * basis.column[q]
        basis.shifts[q] -= slope * basis.column[q]
    if place < n:
        basis.position[basis.variable[place]] = n
        basis.variable[place], basis.position[entering] = entering, place
        basis.values[place], basis.shifts[place] = step, slope
    return step, row_size * column_size


@inner
def hash_change(basis: Basis, entering: int, leaving: int) -> int:
    """What a pivot does to the exclusive or of the basic variables' hashes."""
    m, n = basis.key_is_x.shape
    if leaving < n:
        return _hash(basis, entering, 0) ^ _hash(basis, basis.variable[leaving], 0)
    return _hash(basis, entering, 0) ^ _hash(basis, m + leaving - n, 1)


@inner
def _hash(basis: Basis, variable: int, other: int) -> int:
    """A hash of y_i, x_ij or s_ij: of `variable` itself, or with `other` = 1 of its pair's key."""
    m, n = basis.key_is_x.shape
    is_s = 0 if variable < m else basis.key_is_x[(variable - m) // n, (variable - m) % n] ^ other
    bits = 2 * variable + is_s + 1
    for _ in range(3):
        bits *= 6364136223846793005
        bits ^= (bits >> 32) & 0xFFFFFFFF
    return bits
