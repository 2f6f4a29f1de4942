"""Raise the Lagrangian bound by deflected subgradient steps, and average what the pieces choose."""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import kernel, now
from solvers.unification._lagrange.relaxation import PieceChoices, PieceRelaxation, respond

# Fields of `Ascent.progress`: the best bound; the step as a multiple of Polyak's; the steps taken; the bound
# that counted as progress last, and the steps since then.
BOUND, PACE, STEPS, MARK, STALLED = range(5)

DEFLECTION = 0.5  # the newest subgradient's share of the direction
MEMORY = 25  # the running means span about this many steps
PROGRESS = 0.02  # the share of the gap that must close for the pace to be kept
SLOW_DOWN, SPEED_UP, TOP_PACE = 0.6, 1.03, 2.0


class Ascent(NamedTuple):
    progress: np.ndarray
    best_prices: np.ndarray
    prices: np.ndarray
    direction: np.ndarray
    weight: np.ndarray  # each demand's share of a step
    # Running means, which come near an optimum of the linear relaxation: for each piece whether it is
    # chosen, its volume and its volume squared.
    means: np.ndarray


def new_ascent(relaxation: PieceRelaxation, prices: np.ndarray) -> Ascent:
    prices = np.minimum(np.maximum(prices, relaxation.floor), relaxation.ceiling)
    progress = np.array([-np.inf, 1.0, 0.0, -np.inf, 0.0])
    means = np.zeros((3, len(relaxation.is_open)))
    return Ascent(progress, prices.copy(), prices, np.zeros(len(prices)), np.ones(len(prices)), means)


def reweigh(relaxation: PieceRelaxation, ascent: Ascent, cost: float) -> None:
    """Give larger steps to the demands that pay more. Payments may differ by orders of magnitude."""
    share = ascent.best_prices * relaxation.demand / cost
    ascent.weight[:] = (share + 0.1 / len(share)) ** 0.7


@kernel
def ascend(
    relaxation: PieceRelaxation,
    ascent: Ascent,
    response: PieceChoices,
    steps: int,
    patience: int,
    target: float,
    cutoff: float,
    deadline: float,
) -> None:
    """Step towards `target` until the bound reaches `cutoff`. At optimal prices the pace becomes 0."""
    for _ in range(steps):
        bound = respond(relaxation, ascent.prices, response, np.float64(0))
        _note(ascent, bound, target, patience)
        _average(ascent, relaxation.is_open, response)
        if bound >= cutoff or now() >= deadline or not _move(relaxation, ascent, response, target - bound):
            return


@kernel
def _note(ascent: Ascent, bound: float, target: float, patience: int) -> None:
    progress = ascent.progress
    progress[STEPS] += 1
    progress[STALLED] += 1
    if bound > progress[BOUND]:
        progress[BOUND], progress[PACE] = bound, min(progress[PACE] * SPEED_UP, TOP_PACE)
        for j in range(len(ascent.prices)):
            ascent.best_prices[j] = ascent.prices[j]
    if bound - progress[MARK] > PROGRESS * (target - bound):
        progress[MARK], progress[STALLED] = bound, 0
    elif progress[STALLED] >= patience:
        # The mark falls back too: a climb out of an overshoot is progress, though it sets no record.
        progress[MARK], progress[STALLED] = bound, 0
        progress[PACE] *= SLOW_DOWN


@kernel
def _average(ascent: Ascent, is_open: np.ndarray, response: PieceChoices) -> None:
    means, share = ascent.means, 1 / min(ascent.progress[STEPS], MEMORY)
    for i in range(len(is_open)):
        chosen = 1.0 if (response.reduced[i] < 0) | is_open[i] else 0.0
        volume = chosen * response.volume[i]
        means[0, i] += share * (chosen - means[0, i])
        means[1, i] += share * (volume - means[1, i])
        means[2, i] += share * (volume * volume - means[2, i])


@kernel
def _move(relaxation: PieceRelaxation, ascent: Ascent, response: PieceChoices, gap: float) -> bool:
    """Take one step inside the box of prices; return False if no direction leads up."""
    prices, direction, weight = ascent.prices, ascent.direction, ascent.weight
    floor, ceiling = relaxation.floor, relaxation.ceiling
    length = plain_length = 0.0
    for j in range(len(prices)):
        up = np.inf if prices[j] < ceiling[j] else 0.0
        down = -np.inf if prices[j] > floor[j] else 0.0
        plain = min(max(response.shortfall[j], down), up)
        direction[j] = min(max(direction[j] + DEFLECTION * (plain - direction[j]), down), up)
        length += weight[j] * direction[j] ** 2
        plain_length += weight[j] * plain**2
    if plain_length == 0:
        ascent.progress[PACE] = 0.0
        return False
    # Old and new directions may all but cancel, which must not make the step huge.
    step = DEFLECTION * ascent.progress[PACE] * gap / max(length, DEFLECTION**2 * plain_length / 2)
    for j in range(len(prices)):
        moved = prices[j] + step * direction[j] * weight[j] / relaxation.demand[j]
        prices[j] = min(max(moved, floor[j]), ceiling[j])
    return True
