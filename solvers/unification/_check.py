"""The checker: costs a plan and recomputes a Lagrangian bound. It shares no code with a solver."""

import math
from typing import Any

import numpy as np

from solvers._contract import Arrays, Rejected


def cost(problem: Any, i: int, volume: Any) -> Any:
    """What type i costs at volumes above 0."""
    if i not in problem.tables:
        return problem.fixed_cost[i] + problem.unit_cost[i] * volume ** problem.exponent[i]
    volumes, costs = problem.tables[i].T
    last_slope = (costs[-1] - costs[-2]) / (volumes[-1] - volumes[-2])
    beyond = last_slope * np.maximum(volume - volumes[-1], 0.0)
    return problem.fixed_cost[i] + np.interp(volume, volumes, costs) + beyond


def assignment(problem: Any, solution: Arrays) -> np.ndarray:
    chosen = _vector(solution, "assignment", problem.m)
    for j in np.flatnonzero((chosen != np.floor(chosen)) | (chosen < -1) | (chosen >= problem.n))[:1]:
        raise Rejected(f"demand {j} goes to {chosen[j]:g}, which is not a type from 0 to {problem.n - 1}")
    types = chosen.astype(np.int64)
    covered = (types >= 0) & problem.covers[types, np.arange(problem.m)]
    for j in np.flatnonzero((problem.demand > 0) & ~covered)[:1]:
        raise Rejected(f"demand {j} goes to type {types[j]}, which does not cover it")
    return types


def production(problem: Any, types: np.ndarray) -> list[tuple[int, float, float]]:
    """(type, volume, cost) of each type that is made."""
    wanted = problem.demand > 0
    volume = np.bincount(types[wanted], problem.demand[wanted], problem.n)
    return [(i, float(volume[i]), float(cost(problem, i, volume[i]))) for i in volume.nonzero()[0].tolist()]


def evaluate(problem: Any, solution: Arrays) -> float:
    return math.fsum(paid for _, _, paid in production(problem, assignment(problem, solution)))


def certify(problem: Any, certificate: Arrays) -> float:
    """Every plan costs at least what the demands pay at these prices, less each type's greatest profit.

    A type's cost is concave, so its most profitable set is a prefix of its demands by falling price.
    """
    prices = _vector(certificate, "prices", problem.m)
    order = np.argsort(-prices)
    order = order[problem.demand[order] > 0]
    volumes = problem.demand[order]
    # The error of a running sum is charged to the bound, so that huge prices prove nothing by cancellation.
    rounding = (problem.m + 4) * np.finfo(float).eps
    with np.errstate(over="ignore"):
        payments = np.maximum(prices[order], 0.0) * volumes
        if not np.isfinite(payments.sum() * (problem.n + 2)):
            raise Rejected("the prices are too large to add up")
    profits = []
    for i in range(problem.n):
        covered = problem.covers[i, order]
        income = np.cumsum(payments[covered]) * (1 + rounding)
        profits.append(np.max(income - cost(problem, i, np.cumsum(volumes[covered])), initial=0.0))
    return max(0.0, math.fsum(payments) - math.fsum(profits))


def _vector(claim: Arrays, key: str, length: int) -> np.ndarray:
    try:
        values = np.asarray(claim[key])
    except (KeyError, IndexError, TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (length,) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise Rejected(f"{key!r} must be a list of {length} finite numbers, one a demand")
    return values.astype(np.float64)
