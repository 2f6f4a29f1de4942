"""Least absolute deviations for many observations, after Portnoy and Koenker ("The Gaussian hare and the
Laplacian tortoise", 1997).

Near the optimum few residuals can still change sign. The others enter the sum linearly, as one slope, and
the simplex (`pivots`) need only see a band around the fit. A round

1. reads all observations, for their signs and the exact slope, and ends if these prove the vertex optimal;
2. draws the band: all the nearest observations, and a sample of the others that thins out with distance;
3. pivots to the optimum of the band, where a sampled observation stands for those left out.

The paper cuts its band off sharply, and fits a separate sample to place it. The thinning edge does that
sample's work in every round, so a band that was misplaced, or too narrow for some regressor, still leads
towards the optimum. It widens as rounds go by, at worst to all observations.
"""

from typing import NamedTuple

import numpy as np

from solvers._budget import Budget
from solvers._numba.kernels import entry
from solvers.piecewise._fit.frame import CoordinateFrame
from solvers.piecewise._l1.pivots import OPTIMAL_WITHIN, Band, Vertex, pivot_in_band
from solvers.piecewise._shared.accurate_sums import EPSILON
from solvers.piecewise._shared.row_sums import LANES, row_dot

# Ties among residuals would let the method cycle, so they are broken at this share of the data's size.
PERTURBATION = 1e-11
NOISE = 4 * EPSILON  # The rounding error of a residual, relative to its terms.
# The band holds NEAR n + m / THINNING observations by their distance, and SPREAD n by their leverage.
NEAR, THINNING, SPREAD = 30, 200, 8
STEADY_ROUNDS, WIDENING = 4, 1.5
BLOCK = 1024


class Observations(NamedTuple):
    basis: np.ndarray  # W
    lengths: np.ndarray  # The lengths of the rows of W.
    targets: np.ndarray  # e, with the perturbation that breaks ties.
    residuals: np.ndarray
    signs: np.ndarray
    nearness: np.ndarray  # How far a residual may move next, in multiples of its size.
    slope: np.ndarray  # W' signs
    change: np.ndarray  # Scratch.


class Descent(NamedTuple):
    z: np.ndarray
    multipliers: np.ndarray  # u, within [-1, 1].
    pivots: int
    rounds: int


def descend(frame: CoordinateFrame, budget: Budget) -> Descent:
    basis, residuals, (m, n) = frame.basis, frame.residuals, frame.basis.shape
    targets, signs, nearness = _perturbed(residuals), np.zeros(m), np.empty(m)
    seen = Observations(basis, frame.lengths, targets, targets.copy(), signs, nearness, *np.zeros((2, n)))
    z, fitted, moved = np.zeros(n), np.full(n, -1), 1.0
    pivots = rounds = 0
    while True:
        held = fitted >= 0
        rows = np.where(held[:, None], basis[fitted], np.eye(n))
        edges = np.linalg.inv(rows.T)
        z += _drift(seen, fitted, z) @ edges
        _read_all(seen, z, float(np.linalg.norm(z)), moved / np.sqrt(n))
        _set_signs(seen, fitted[held], 0.0)
        own = -edges @ seen.slope
        if (np.abs(own) - held).max() <= OPTIMAL_WITHIN or pivots >= 200 * n + 1000 or budget.expired():
            break
        members, band = _draw_band(seen, fitted[held], WIDENING ** max(0, rounds - STEADY_ROUNDS))
        places = np.where(held, np.searchsorted(members, fitted), -1)
        vertex = Vertex(z.copy(), places, edges, held * 1.0, seen.slope.copy())
        done = pivot_in_band(vertex, band, 10 * n + 50, budget.deadline)
        if not done and members.size == m:
            break
        _set_signs(seen, members, band.signs)
        moved = float(np.linalg.norm(vertex.z - z)) or 1.0
        z, fitted = vertex.z, np.where(places >= 0, members[places], -1)
        pivots, rounds = pivots + done, rounds + 1
    seen.signs[fitted[held]] = np.clip(own[held], -1, 1)
    return Descent(np.linalg.solve(rows, held * residuals[fitted]), seen.signs, pivots, rounds)


def _perturbed(residuals: np.ndarray) -> np.ndarray:
    sizes = np.abs(residuals)
    sizes += np.median(sizes[:: 1 + sizes.size // BLOCK]) or sizes.mean()
    sizes *= np.random.default_rng(0).uniform(-PERTURBATION, PERTURBATION, sizes.size)
    return np.add(residuals, sizes, out=sizes)


def _drift(seen: Observations, fitted: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the residuals of the fitted observations, with 0 for those that are only rounding error."""
    drift = seen.targets[fitted] - seen.basis[fitted] @ z
    noise = NOISE * (np.abs(seen.targets[fitted]) + seen.lengths[fitted] * np.linalg.norm(z))
    return drift * ((fitted >= 0) & (np.abs(drift) > 64 * noise))


def _set_signs(seen: Observations, rows: np.ndarray, signs: np.ndarray | float) -> None:
    seen.slope[:] += (signs - seen.signs[rows]) @ seen.basis[rows]
    seen.signs[rows] = signs


@entry
def _read_all(seen: Observations, z: np.ndarray, size: float, movement: float) -> None:
    """Update all residuals and signs for the point z, whose length is `size`.

    A residual that is 0 but for rounding keeps its sign. The next move of a residual is estimated as its last
    move plus `movement` times the length of its row.
    """
    basis, lengths, targets, residuals, signs, nearness, slope, change = seen
    for start in range(0, targets.size, BLOCK):  # One long sum would gather too much rounding.
        for j in range(z.size):
            change[j] = 0.0
        for i in range(start, min(start + BLOCK, targets.size)):
            left = targets[i] - row_dot(basis, i, z)
            nearness[i] = (movement * lengths[i] + abs(left - residuals[i])) / (abs(left) + 1e-200)
            residuals[i] = left
            if left * signs[i] <= -NOISE * (abs(targets[i]) + size * lengths[i]) * abs(signs[i]):
                sign = np.sign(left)
                for j in range(z.size):
                    change[j] += (sign - signs[i]) * basis[i, j]
                signs[i] = sign
        for j in range(z.size):
            slope[j] += change[j]


def _draw_band(seen: Observations, fitted: np.ndarray, width: float) -> tuple[np.ndarray, Band]:
    """Choose the observations of the next band, and return their sorted indices and the band.

    Some are chosen by leverage, so that a regressor that is nearly always 0 is represented too.
    """
    m, n = seen.basis.shape
    count = width * (NEAR * n + m / THINNING)
    seen.nearness[fitted] = np.inf
    members = np.empty(m, np.int64)
    factor, floor = (_factor(seen.nearness, count), width * SPREAD / m) if 2 * count < m else (1.0, 2.0)
    members = members[: _draw(seen.nearness, seen.lengths, factor, floor, members)]
    weights, signs, sizes = 1 / seen.nearness[members], seen.signs[members], np.abs(seen.residuals[members])
    columns = np.zeros((n, (members.size + LANES - 1) & -LANES))
    columns[:, : members.size] = seen.basis[members].T
    scratch = np.empty(columns.shape[1]), np.empty(members.size), np.empty(members.size, np.int64)
    return members, Band(columns, weights, signs, sizes, *scratch)


def _factor(nearness: np.ndarray, count: float) -> float:
    """The t at which the chances min(1, t nearness) sum to about `count`."""
    step = 1 + int(count) // 128
    tails = np.cumsum(np.sort(nearness[::step]))[::-1]
    certain = np.arange(int(count / step))
    return float(((count / step - certain) / tails[certain]).max())


@entry
def _draw(chances: np.ndarray, lengths: np.ndarray, factor: float, floor: float, members: np.ndarray) -> int:
    """Turn `chances` into probabilities, and sample systematically into `members`. Return the count."""
    count, credit = 0, 0.5
    for i in range(chances.size):
        chances[i] = min(1.0, factor * chances[i] + floor * lengths[i] * lengths[i])
        credit += chances[i]
        if credit >= 1:
            members[count], count, credit = i, count + 1, credit - 1
    return count
