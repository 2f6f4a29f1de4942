"""The dynamic programme over the resource row: the paper's f_h(z), taken from the last variable back."""

import math
from typing import NamedTuple

import numpy as np

from solvers._granularity import common_step
from solvers._numba.jit import now
from solvers._numba.kernels import entry
from solvers.plans.method.encoding import Resource
from solvers.plans.method.separable import Separable

CELL_BYTES = 12
# Rounding loses up to a cell for each variable, so a scaled row gets this many cells for each.
CELLS_A_VARIABLE = 1000


class ResourceTable(NamedTuple):
    """`best[h, z]` is the least cost of variables h, h + 1, ... with z units left, and `choice` its option.

    Infinity marks what cannot be completed. In a product 0 times infinity is NaN, which loses every
    comparison, as it should. With `at_least`, using more units than are left is allowed.
    """

    start: np.ndarray
    cost: np.ndarray
    units: np.ndarray
    best: np.ndarray
    choice: np.ndarray
    product: bool
    at_least: bool


def new_table(
    form: Separable, resource: Resource, product: bool, size_bytes: float
) -> tuple[ResourceTable, bool]:
    """An unfilled table of about `size_bytes` at most, and whether the row had to be scaled down.

    Scaling rounds so that no plan is lost; it admits some that the exact row, tested later, turns away.
    """
    least = form.least(resource.weight)
    weight, offset = resource.weight - least[form.owners()], math.fsum(least)
    low, high, span = resource.low - offset, resource.high - offset, float(form.most(weight).sum())
    step = common_step(weight) if common_step(least) or not least.any() else 0.0
    if not step:  # The shift by `least` has rounding errors of its own.
        noise = 1e-14 * (np.abs(least).sum() + min(span, max(abs(low), 0.0) if high > span else abs(high)))
        low, high = low - noise, high + noise
    at_least = high >= span
    most_cells = max(1, int(size_bytes / (CELL_BYTES * (form.m + 1))) - 1)
    target = low if at_least else high
    exact = bool(step) and target / step <= most_cells
    if target <= 0 or low > min(span, high):
        # Either every plan fits, or none does, or only those of no weight do.
        units, cells, spare, exact = (
            (weight > 0) * 1.0,
            0,
            0 if low <= min(span, high) and high >= 0 else -1,
            True,
        )
    elif exact:
        cells = math.ceil(target / step) if at_least else math.floor(target / step)
        units, spare = weight / step, 0 if at_least else cells - math.ceil(max(low, 0.0) / step)
    else:
        cells = min(most_cells, CELLS_A_VARIABLE * form.m)
        scaled = np.minimum(weight, 2 * target) / target * cells
        units = np.ceil(scaled * (1 + 1e-12)) if at_least else np.floor(scaled * (1 - 1e-12))
        spare = 0 if at_least else math.ceil((1 - max(low, 0.0) / high) * cells) + form.m + 1
    best = np.empty((form.m + 1, cells + 1))
    best[-1] = math.inf
    best[-1, : max(0, spare + 1)] = float(product)
    whole_units = np.minimum(units, cells + 1).astype(np.int64)
    choice = np.empty((form.m, cells + 1), np.int32)
    return ResourceTable(form.start, form.cost, whole_units, best, choice, product, bool(at_least)), not exact


@entry
def fill(table: ResourceTable, deadline: float) -> bool:
    """Returns false if the deadline came first."""
    cells = table.best.shape[1]
    for h in range(len(table.start) - 2, -1, -1):
        if now() >= deadline:
            return False
        best, choice, after = table.best[h], table.choice[h], table.best[h + 1]
        for z in range(cells):
            best[z] = np.inf
        for option in range(table.start[h], table.start[h + 1]):
            cost, units = table.cost[option], table.units[option]
            factor, term = (cost, 0.0) if table.product else (1.0, cost)
            for z in range(units if table.at_least else 0):
                if factor * after[0] + term < best[z]:
                    best[z], choice[z] = factor * after[0] + term, option
            shifted_best, shifted_choice = best[units:], choice[units:]
            for z in range(len(shifted_best)):
                total = factor * after[z] + term
                if total < shifted_best[z]:
                    shifted_best[z], shifted_choice[z] = total, option
    return True
