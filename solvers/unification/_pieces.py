"""The solvers' view of a problem: positive demands only, and every cost as a minimum of power laws.

A concave table is the minimum of its segments' lines. Each line becomes a *piece* that covers what its
type covers. Using two pieces of one type never beats merging them, so the optimum stays the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._contract import Result, Status
from solvers.unification.problem import UnificationProblem

# A relative gap below this is lost in the rounding of sums.
FINEST_TOLERANCE = 1e-11


@dataclass(frozen=True)
class PieceModel:
    """A *plan* gives each positive demand a type. Pieces are listed type by type."""

    problem: UnificationProblem
    wanted: np.ndarray  # the problem's index of each positive demand
    demand: np.ndarray
    covers: np.ndarray  # types x positive demands
    least: np.ndarray  # the smallest volume above 0 that a type can have (infinite if it covers nothing)
    most: np.ndarray  # the sum of all that it covers
    first: np.ndarray  # type i has the pieces first[i] to first[i + 1] - 1
    owner: np.ndarray  # each piece's type
    fixed: np.ndarray
    unit: np.ndarray
    exponent: np.ndarray

    def cost(self, volume: np.ndarray) -> np.ndarray:
        """Each type's cost at its own volume."""
        pieces = self.fixed + self.unit * volume[self.owner] ** self.exponent
        return np.where(volume > 0, np.minimum.reduceat(pieces, self.first[:-1]), 0.0)

    def volumes(self, plan: np.ndarray) -> np.ndarray:
        return np.bincount(plan, self.demand, len(self.covers))

    def plan_cost(self, plan: np.ndarray) -> float:
        return float(self.cost(self.volumes(plan)).sum())

    def cheapest_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each demand the type with the least cost per unit at full volume; return plan and rates.

        No plan serves a demand at a lower rate, so ``rates @ demand`` is a lower bound.
        """
        with np.errstate(invalid="ignore"):
            rate = self.cost(self.most) / self.most
        order = np.argsort(rate, kind="stable")
        plan = order[self.covers[order].argmax(axis=0)]
        return plan, rate[plan]

    def result(self, plan: np.ndarray, bound: float, tolerance: float, reason: str, **rest: Any) -> Result:
        """`reason` says why a gap remains, if one does."""
        assignment = np.full(self.problem.m, -1)
        assignment[self.wanted] = plan
        objective = self.problem.evaluate({"assignment": assignment})
        proved = objective - bound <= tolerance * objective
        return Result(
            status=Status.OPTIMAL if proved else Status.FEASIBLE,
            solution={"assignment": assignment},
            objective=objective,
            bound=min(float(bound), objective),
            tolerance=tolerance,
            message="" if proved else reason,
            **rest,
        )


def settled(problem: UnificationProblem) -> Result | None:
    """The answer, if there is nothing to choose: a demand that no type covers, or no demand at all."""
    wanted = problem.demand > 0
    for j in np.flatnonzero(wanted & ~problem.covers.any(axis=0))[:1]:
        name = repr(problem.demand_names[j]) if problem.demand_names else j
        return Result(status=Status.INFEASIBLE, message=f"no type covers demand {name}", iterations=0)
    if wanted.any():
        return None
    return Result(
        status=Status.OPTIMAL,
        solution={"assignment": np.full(problem.m, -1)},
        objective=0.0,
        bound=0.0,
        certificate={"prices": np.zeros(problem.m)},
        iterations=0,
    )


def build_model(problem: UnificationProblem) -> PieceModel:
    wanted = np.flatnonzero(problem.demand)
    demand = problem.demand[wanted]
    covers = problem.covers if len(wanted) == problem.m else problem.covers.take(wanted, axis=1)
    # Read-only whether copied or not, so that each kernel is compiled once.
    demand.flags.writeable = covers.flags.writeable = False
    most = np.einsum("ij,j->i", covers, demand)
    rising = np.argsort(demand)
    least = np.where(most > 0, demand[rising][covers.take(rising, axis=1).argmax(axis=1)], np.inf)

    lines = {i: _lines(table, least[i], most[i]) for i, table in (problem.tables or {}).items()}
    counts = np.ones(problem.n, dtype=np.int64)
    counts[list(lines)] = [len(slopes) for _, slopes in lines.values()]
    first = np.concatenate([[0], np.cumsum(counts)])
    owner = np.repeat(np.arange(problem.n), counts)

    curved = (problem.unit_cost > 0) & (problem.exponent > 0)
    fixed = (problem.fixed_cost + np.where(curved, 0.0, problem.unit_cost))[owner]
    unit = np.where(curved, problem.unit_cost, 0.0)[owner]
    exponent = np.where(curved, problem.exponent, 1.0)[owner]
    for i, (intercepts, slopes) in lines.items():
        fixed[first[i] : first[i + 1]] += intercepts
        unit[first[i] : first[i + 1]] = slopes
    return PieceModel(problem, wanted, demand, covers, least, most, first, owner, fixed, unit, exponent)


def _lines(table: np.ndarray, least: float, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Intercepts and slopes of the segments that volumes from `least` to `most` can reach."""
    # Rounding may leave a row a hair below its neighbours' chord; a short segment's line would magnify that.
    hull: list[list[float]] = []
    for x, y in table.tolist():
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) > (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append([x, y])
    volume, cost = np.array(hull).T
    slopes = np.diff(cost) / np.diff(volume)
    intercepts = np.maximum(cost[:-1] - slopes * volume[:-1], 0.0)
    start, last = np.searchsorted(volume[1:-1], [min(least, most), most])
    return intercepts[start : last + 1], slopes[start : last + 1]
