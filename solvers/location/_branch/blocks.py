"""Skip the blocks of 16 customers that a site cannot gain from.

On a map, a site is cheap only for the customers near it. If neighbours stand side by side, most blocks
of its row cost more than their highest price, and one comparison rules out 16 such blocks. The test is
exact, so the bound is the same as with full rows.
"""

import math

import numpy as np

from solvers._numba.kernels import inner
from solvers._numba.simd import (
    PADDING,
    epsilon,
    if_less,
    larger,
    less_bits,
    load,
    lowest_bit,
    padded,
    peak,
    spread,
    store,
    total,
)

# Short rows are read faster in full, as are those of a matrix that fits the processor's cache.
FEWEST_CUSTOMERS, FEWEST_COSTS = 512, 400_000
# So are rows in which more than this share of the blocks is in reach.
HIGHEST_DENSITY = 0.3
NO_FLOORS = np.empty((0, 0), np.float32)


def _is_large(matrix: np.ndarray) -> bool:
    return matrix.shape[1] >= FEWEST_CUSTOMERS and matrix.size >= FEWEST_COSTS


def neighbours_first(service: np.ndarray) -> np.ndarray:
    """An order of the customers in which each block has similar costs, by repeated halving."""
    order = np.arange(service.shape[1])
    parts = [order] if _is_large(service) else []
    while parts:
        part = parts.pop()
        if len(part) > PADDING:
            # Two sites at opposite ends of the part: each is nearest to the customer furthest from the other.
            one = two = service[service[:, part[0]].argmin(), part]
            for _ in range(2):
                one, two = two, service[service[:, part[two.argmax()]].argmin(), part]
            part[:] = part[np.argsort(np.minimum(one, 1e300) - np.minimum(two, 1e300), kind="stable")]
            half = -(-len(part) // (2 * PADDING)) * PADDING
            parts += part[:half], part[half:]
    return order


def block_floors(matrix: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The least cost in each block of each row; `NO_FLOORS` if at these prices too few blocks are skipped."""
    if not _is_large(matrix):
        return NO_FLOORS
    least = matrix[:, ::PADDING].copy()
    for lane in range(1, PADDING):
        np.minimum(least, matrix[:, lane::PADDING], out=least)
    if np.mean(least < prices.reshape(-1, PADDING).max(axis=1)) > HIGHEST_DENSITY:
        return NO_FLOORS
    floors = padded(len(matrix), -(-least.shape[1] // 64) * 64, np.float32)
    floors[:] = math.inf
    floors[:, : least.shape[1]] = least
    return floors


@inner
def find_gains_by_blocks(
    matrix: np.ndarray,
    floors: np.ndarray,
    sites: np.ndarray,
    prices: np.ndarray,
    peaks: np.ndarray,
    gains: np.ndarray,
) -> None:
    """As `find_gains`, rounded up. Sets `peaks` to the highest price of each block."""
    zero = spread(0.0, matrix)
    for block in range(len(prices) // PADDING):
        peaks[block] = peak(load(prices, block * PADDING))
    for k in range(len(sites)):
        row, gain, roundings = sites[k] * matrix.shape[1], zero, 6
        for first in range(0, floors.shape[1], 64):
            blocks = _in_reach(floors, sites[k], peaks, first)
            while blocks:
                j = (first + lowest_bit(blocks)) * PADDING
                gain = gain + larger(load(prices, j) - load(matrix, row + j), zero)
                blocks, roundings = blocks & (blocks - 1), roundings + 1
        gains[k] = total(gain) * (1 + roundings * epsilon(matrix))


@inner
def count_served(
    matrix: np.ndarray,
    floors: np.ndarray,
    sites: np.ndarray,
    prices: np.ndarray,
    peaks: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Take 1 off a customer's slope for each of `sites` that is cheaper than its price."""
    zero, one = spread(0.0, matrix), spread(1.0, matrix)
    for k in range(len(sites)):
        row = sites[k] * matrix.shape[1]
        for first in range(0, floors.shape[1], 64):
            blocks = _in_reach(floors, sites[k], peaks, first)
            while blocks:
                j = (first + lowest_bit(blocks)) * PADDING
                store(slopes, j, load(slopes, j) - if_less(load(matrix, row + j), load(prices, j), one, zero))
                blocks &= blocks - 1


@inner
def _in_reach(floors: np.ndarray, site: int, peaks: np.ndarray, first: int) -> int:
    """Return a bit for each of 64 blocks from `first` on: whether the site may gain from that block."""
    bits = 0
    for k in range(0, 64, PADDING):
        bits |= less_bits(load(floors, site * floors.shape[1] + first + k), load(peaks, first + k)) << k
    return bits
