"""The flat form that the searches work on."""

from typing import NamedTuple

import numpy as np

from solvers.plans.problem import ROW_ROOM


class Separable(NamedTuple):
    """An *option* is one value of one variable, and a *plan* lists an option for each variable.

    Variable i owns the options from ``start[i]`` up to ``start[i + 1]``. A plan costs ``cost[plan]``
    summed (or multiplied) and must keep ``weight[k, plan].sum() <= limit[k]`` for every row k.
    """

    start: np.ndarray
    cost: np.ndarray
    weight: np.ndarray
    limit: np.ndarray

    @property
    def m(self) -> int:
        return len(self.start) - 1

    def owners(self) -> np.ndarray:
        return np.arange(self.m).repeat(self.start[1:] - self.start[:-1])

    def least(self, values: np.ndarray) -> np.ndarray:
        """Each variable's minimum, along the last axis."""
        return np.minimum.reduceat(values, self.start[:-1], axis=-1)

    def most(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.start[:-1], axis=-1)

    def cheapest(self, values: np.ndarray) -> np.ndarray:
        """The plan that minimises each variable's value."""
        ties = np.flatnonzero(values == self.least(values)[self.owners()])
        return ties[ties.searchsorted(self.start[:-1])]

    def fits(self, plan: np.ndarray) -> bool:
        return bool((self.weight[:, plan].sum(axis=1) <= self.limit).all())


def starts(sizes: np.ndarray) -> np.ndarray:
    start = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=start[1:])
    return start


def common_step(values: np.ndarray) -> float:
    """The largest whole number that divides all values, or 0 if there is none."""
    if not (np.abs(values).max(initial=0) < 2.0**53 and (values == np.floor(values)).all()):
        return 0.0
    whole = values.astype(np.int64).ravel()
    return 1.0 if np.gcd.reduce(whole[:64]) == 1 else float(np.gcd.reduce(whole))


def working_limits(weight: np.ndarray, limit: np.ndarray, size: np.ndarray | float = 0.0) -> np.ndarray:
    """Limits for plain comparison with a sum: rounded down for whole weights, widened for fractions.

    `size` is that of the terms of a row whose signs differ. Half of the checker's room is used.
    """
    widened = limit + 0.5 * ROW_ROOM * np.maximum(np.abs(limit), size)
    for k, row in enumerate(weight):
        if step := common_step(row):
            widened[k] = (limit[k] if limit[k].is_integer() else widened[k]) // step * step
    return widened


def binary(cost: np.ndarray, weight: np.ndarray, limit: np.ndarray) -> Separable:
    """Option 2i leaves item i out at no cost or weight, and option 2i + 1 takes it."""
    count = 2 * len(cost)
    form = Separable(np.arange(0, count + 1, 2), np.zeros(count), np.zeros((len(limit), count)), limit)
    form.cost[1::2], form.weight[:, 1::2] = cost, weight
    return form
