"""Multipliers for the rows of a separable sum: the duals of its linear relaxation.

The relaxation is solved over mixtures of whole plans (Dantzig and Wolfe's decomposition), so the basis has
one row for each constraint and one more, however many variables there are. The entering plan takes each
variable's cheapest option at the current prices. Any multipliers of at least 0 give a valid bound, so
neither rounding nor an early stop can cost more than strength.
"""

from typing import NamedTuple

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner
from solvers.plans.method.separable import Separable

# The cost of the artificial plan that weighs nothing, in units of the whole range of costs.
ARTIFICIAL = 1e4


class LagrangianBound(NamedTuple):
    """The Lagrangian bound, each option's reduced cost, and the rounding error that the bound allows for."""

    bound: float
    reduced: np.ndarray
    noise: float


def relax(form: Separable, prices: np.ndarray) -> LagrangianBound:
    priced = form.cost + prices @ form.weight
    least = form.least(priced)
    noise = 2e-15 * float(np.abs(least).sum() + prices @ np.abs(form.limit))
    return LagrangianBound(
        float(least.sum() - prices @ form.limit) - noise, priced - least[form.owners()], noise
    )


def row_prices(form: Separable, deadline: float) -> tuple[np.ndarray, np.ndarray]:
    """The multipliers, and a plan close to the relaxation's solution (it need not be feasible)."""
    rows, owner = len(form.limit), form.owners()
    least = form.least(form.weight)
    extra = form.weight - least.take(owner, axis=1)
    room = np.maximum(form.limit - least.sum(axis=1), 1e-9 * extra.max(axis=1) + 1e-100)
    weight = extra / room[:, None]
    cost = form.cost - form.least(form.cost)[owner]
    unit = float(form.most(cost).sum()) or 1.0

    # The first basis holds the rows' slacks and the artificial plan.
    plans = np.full((rows + 1, form.m), -1)
    prices, mixture, basic_cost = np.zeros(rows), np.ones(rows + 1), np.zeros(rows + 1)
    basic_cost[-1] = ARTIFICIAL
    work = np.empty((3, rows + 1)), np.empty(len(cost)), np.empty(form.m, np.int64)
    _simplex(
        form.start, cost / unit, weight, np.eye(rows + 1), basic_cost, mixture, plans, prices, *work, deadline
    )
    mixed = (plans[:, 0] >= 0) & (mixture > 1e-9)
    prices *= unit / room
    if not mixed.any():
        return prices, form.cheapest(form.cost + prices @ form.weight)
    plan = np.empty(form.m, np.int64)
    _round(weight, plans[mixed], mixture[mixed] / mixture[mixed].sum(), np.zeros(rows), plan)
    return prices, plan


@entry
def _simplex(
    start: np.ndarray,
    cost: np.ndarray,
    weight: np.ndarray,
    inverse: np.ndarray,
    basic_cost: np.ndarray,
    mixture: np.ndarray,
    plans: np.ndarray,
    best_prices: np.ndarray,
    small: np.ndarray,
    priced: np.ndarray,
    plan: np.ndarray,
    deadline: float,
) -> None:
    """The revised simplex method, with every limit scaled to 1."""
    rows, best_bound = len(weight), -np.inf
    duals, column, direction = small[0], small[1], small[2]
    for _ in range(200 + 30 * rows * rows):
        slack = 0
        for k in range(rows + 1):
            duals[k] = column[k] = 0.0
            for i in range(rows + 1):
                duals[k] += basic_cost[i] * inverse[i, k]
            slack = k if k < rows and duals[k] > duals[slack] else slack
        if duals[slack] > 1e-13:
            column[slack], entering_cost, plan[0] = 1.0, 0.0, -1
        else:
            entering_cost = _cheapest_plan(start, cost, weight, duals, priced, plan, column)
            bound, value = entering_cost, duals[rows]
            for k in range(rows):
                bound -= min(duals[k], 0.0) * (column[k] - 1)
                value += duals[k]
            if bound >= best_bound:
                best_bound = bound
                for k in range(rows):
                    best_prices[k] = max(-duals[k], 0.0)
            if value - best_bound <= 1e-12 * abs(value) or now() >= deadline:
                return
        leaving = _pivot(inverse, mixture, column, direction)
        if leaving < 0:
            return
        basic_cost[leaving] = entering_cost
        for i in range(len(plan)):
            plans[leaving, i] = plan[i]


@inner
def _cheapest_plan(
    start: np.ndarray,
    cost: np.ndarray,
    weight: np.ndarray,
    duals: np.ndarray,
    priced: np.ndarray,
    plan: np.ndarray,
    column: np.ndarray,
) -> float:
    rows = len(weight)
    for option in range(len(cost)):
        priced[option] = cost[option]
    for k in range(rows):
        price = -duals[k]
        for option in range(len(cost) if price > 0 else 0):
            priced[option] += price * weight[k, option]
    total, column[rows] = 0.0, 1.0
    for i in range(len(plan)):
        best, least = start[i], np.inf
        for option in range(start[i], start[i + 1]):
            if priced[option] < least:
                best, least = option, priced[option]
        plan[i] = best
        total += cost[best]
    for k in range(rows):
        used = 0.0
        for i in range(len(plan)):
            used += weight[k, plan[i]]
        column[k] = used
    return total


@inner
def _pivot(inverse: np.ndarray, mixture: np.ndarray, column: np.ndarray, direction: np.ndarray) -> int:
    size, leaving, step = len(mixture), -1, np.inf
    for i in range(size):
        direction[i] = 0.0
        for k in range(size):
            direction[i] += inverse[i, k] * column[k]
        if direction[i] > 1e-9 and mixture[i] < step * direction[i]:
            leaving, step = i, mixture[i] / direction[i]
    if leaving >= 0:
        for k in range(size):
            inverse[leaving, k] /= direction[leaving]
        for i in range(size):
            if i != leaving:
                mixture[i] = max(0.0, mixture[i] - step * direction[i])
                for k in range(size):
                    inverse[i, k] -= direction[i] * inverse[leaving, k]
        mixture[leaving] = step
    return leaving


@entry
def _round(
    weight: np.ndarray, plans: np.ndarray, share: np.ndarray, drift: np.ndarray, plan: np.ndarray
) -> None:
    """Give each variable the option, among the mixed plans', that keeps the rows nearest to the mixture's.

    With many ties the mixed plans differ almost everywhere, and none of them is near the limits by itself.
    """
    for i in range(len(plan)):
        for k in range(len(drift)):
            for p in range(len(share)):
                drift[k] -= share[p] * weight[k, plans[p, i]]
        plan[i], least = plans[0, i], np.inf
        for p in range(len(share)):
            distance = 0.0
            for k in range(len(drift)):
                distance += (drift[k] + weight[k, plans[p, i]]) * (drift[k] + weight[k, plans[p, i]])
            if distance < least:
                plan[i], least = plans[p, i], distance
        for k in range(len(drift)):
            drift[k] += weight[k, plan[i]]
