"""Surrogate rows from the number of items (Martello and Toth, "Upper bounds and algorithms for hard 0-1
knapsack problems").

The linear relaxation takes some number of items and a part of one more, but a plan has at most that number
or at least one more. For either *side*, a multiple of its row is added to the weights. Any multiple gives a
relaxation, and the best one closes most of the gap of correlated items, or of a constant in all profits.
"""

import numpy as np

from solvers._numba.kernels import entry, inner, reordered

# The share of a sum by which its rounding may not decide a count or a fit.
ROOM = 1e-12
# A multiple this many times the data is as good as an infinite one.
FAR = 1e3


def open_sides(
    profit: np.ndarray, weight: np.ndarray, capacity: float, fitting: int, wanted: float
) -> list[int]:
    """1 if `fitting` items might bring the `wanted` profit, and -1 if one more might fit."""
    richest = np.partition(profit, -fitting)[len(profit) - fitting :].sum()
    lightest = np.partition(weight, fitting)[: fitting + 1].sum()
    is_open = {1: richest >= wanted * (1 - ROOM), -1: lightest <= capacity * (1 + ROOM)}
    return [side for side in is_open if is_open[side]]


def surrogate_row(
    profit: np.ndarray, weight: np.ndarray, capacity: float, fitting: int, side: int
) -> tuple[np.ndarray, float]:
    """Weights and a capacity that hold for all plans of a side."""
    count, far_fee = (fitting, profit.max()) if side > 0 else (fitting + 1, -FAR * profit.max())
    shift = side * max(0.0, side * _best_shift(profit, weight, capacity, float(count), far_fee))
    if capacity.is_integer():
        shift = float(round(shift))
    return weight + shift, capacity + shift * count + ROOM * (capacity + abs(shift) * count)


@entry
def _best_shift(
    profit: np.ndarray, weight: np.ndarray, capacity: float, count: float, far_fee: float
) -> float:
    """The fee on an item over the price of weight, where the two make the least Lagrangian bound.

    The bound is convex in the fee. Each step goes to where its tangents from the two sides meet.
    """
    near, far = _relaxed(profit, weight, capacity, far_fee * 0), _relaxed(profit, weight, capacity, far_fee)
    fee, price, side = far_fee, far[2], 1.0 if far_fee > 0 else -1.0
    while side * far[1] <= side * count < side * near[1]:
        fee = (near[0] - far[0]) / (near[1] - far[1])
        middle = _relaxed(profit, weight, capacity, fee)
        price = middle[2]
        if not side * far[1] + 1e-9 < side * middle[1] < side * near[1] - 1e-9:
            break
        if side * middle[1] > side * count:
            near = middle
        else:
            far = middle
    return fee / price if abs(fee) < FAR * capacity * price else side * FAR * capacity


@inner
def _relaxed(
    profit: np.ndarray, weight: np.ndarray, capacity: float, fee: float
) -> tuple[float, float, float]:
    """The linear relaxation's profit, number of items and price of weight, found by tangents likewise."""
    price, light = fee * 0, (0.0, 0.0, 0.0)
    heavy = _worthwhile(profit, weight, price, fee)
    if heavy[2] <= capacity:
        return heavy[0], heavy[1], 0.0
    while True:
        price = (heavy[0] - light[0] - fee * (heavy[1] - light[1])) / (heavy[2] - light[2])
        middle = _worthwhile(profit, weight, price, fee)
        if not light[2] < middle[2] < heavy[2]:
            break
        if middle[2] > capacity:
            heavy = middle
        else:
            light = middle
    share = (capacity - light[2]) / (heavy[2] - light[2])
    return light[0] + share * (heavy[0] - light[0]), light[1] + share * (heavy[1] - light[1]), price


@reordered
def _worthwhile(
    profit: np.ndarray, weight: np.ndarray, price: float, fee: float
) -> tuple[float, float, float]:
    """The profit, number and weight of the items that pay for their weight and the fee."""
    gained = count = used = 0.0
    for at in range(len(profit)):
        taken = 1.0 if profit[at] > price * weight[at] + fee else 0.0
        gained, count, used = gained + taken * profit[at], count + taken, used + taken * weight[at]
    return gained, count, used
