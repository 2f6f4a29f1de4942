"""A separable objective under linear rows, held in flat arrays. All searches work on this form."""

from typing import NamedTuple

import numpy as np

from solvers._granularity import DEVIATION, common_step, granularity
from solvers.plans.problem import ROW_ROOM

# Decimals become whole numbers unless their row sums to more grains than this.
MOST_GRAINS = 1e10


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


class WorkingRow(NamedTuple):
    """A row in multiples of `unit`, for plain comparison with a sum of floats.

    It holds for every plan that the checker accepts. Unless it is `exact`, it may admit a few more.
    """

    weight: np.ndarray
    limit: float
    unit: float
    exact: bool


def working_row(weight: np.ndarray, limit: float, size: float = 0.0) -> WorkingRow:
    """`size` is that of the terms of a row whose signs differ."""
    size, total = max(abs(limit), size), np.abs(weight).sum()
    widened = limit + 2 * ROW_ROOM * size
    if total < 2.0**53 and (step := common_step(weight) or float(not total)):
        steps = (limit if limit.is_integer() else widened) // step
        return WorkingRow(weight / step, steps, step, steps == limit // step)
    if total < MOST_GRAINS * (unit := granularity(weight)):
        return WorkingRow(np.rint(weight / unit), (widened + 2 * DEVIATION * size) // unit, unit, False)
    return WorkingRow(weight, widened, 1.0, False)


def working_rows(weight: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The weights and the limits of all rows, and whether all are exact."""
    weights, limits, _, exact = zip(*map(working_row, weight, limit.tolist()), strict=True)
    return np.array(weights), np.array(limits), all(exact)


def binary(cost: np.ndarray, weight: np.ndarray, limit: np.ndarray) -> Separable:
    """Option 2i leaves item i out at no cost or weight, and option 2i + 1 takes it."""
    count = 2 * len(cost)
    form = Separable(np.arange(0, count + 1, 2), np.zeros(count), np.zeros((len(limit), count)), limit)
    form.cost[1::2], form.weight[:, 1::2] = cost, weight
    return form
