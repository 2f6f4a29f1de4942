"""Encode capacitated location: a binary variable for each site, and one row that covers the demand."""

import math

import numpy as np

from solvers._contract import Arrays
from solvers._granularity import DEVIATION
from solvers.plans.capacitated.problem import CapacitatedProblem
from solvers.plans.capacitated.transport import RESIDUE, transport
from solvers.plans.method.encoding import Encoding, Resource
from solvers.plans.method.separable import binary, working_row
from solvers.plans.problem import MOST_ROOM, ROW_ROOM


class SitesEncoding(Encoding):
    """Q is the transportation optimum. Its minorant sends each customer to the nearest of all sites.

    That minorant is the `base`, and `unit_cost` is what a link costs beyond it, so that a constant does not
    change the search. `needed` is the capacity that a plan must have. A value worked out after the deadline
    is that of feasible shipments, which need not be the cheapest.
    """

    problem: CapacitatedProblem
    floor = 0.0

    def __init__(self, problem: CapacitatedProblem, deadline: float) -> None:
        self.problem, self._deadline = problem, deadline
        self._best = math.inf, b"", np.empty(0)
        nearest = np.nan_to_num(problem.unit_cost.min(axis=0), posinf=0.0)
        self.base, self.unit_cost = float(nearest @ problem.demand), problem.unit_cost - nearest
        row = working_row(-problem.capacity, -math.fsum(problem.demand))
        self.form = binary(problem.opening_cost, row.weight[None], np.array([row.limit]))
        self.exact_rows = row.exact
        self.needed = -row.limit * row.unit * (1 if row.exact or row.unit == 1 else 1 - 2 * DEVIATION)
        self._forbids = self.unit_cost.max() == math.inf
        if self._forbids and self._all_open() is None:
            self.floor = math.inf

    def plan(self, is_open: np.ndarray) -> np.ndarray:
        return self.form.start[:-1] + is_open

    def value(self, plan: np.ndarray) -> float | None:
        if not (self.form.fits(plan) and self.meets_rows(plan)):
            return None
        opened, flow = self._ship(plan)
        if self._forbids and self._leaves_demand(flow):
            return None
        used = flow > 0
        value = math.fsum([*self.problem.opening_cost[opened], *self.unit_cost[opened][used] * flow[used]])
        if value < self._best[0]:
            self._best = value, plan.tobytes(), flow
        return value

    def meets_rows(self, plan: np.ndarray) -> bool:
        return self.exact_rows or self.problem.is_covered_by(np.flatnonzero(plan % 2))

    def solution(self, plan: np.ndarray) -> Arrays:
        opened, flow = self._ship(plan)
        at, customer = np.nonzero(flow)
        return {"open": opened, "site": opened[at], "customer": customer, "amount": flow[at, customer]}

    def first_plan(self) -> np.ndarray | None:
        """Sites by rising opening cost per unit of capacity, until the demand is covered; or else all."""
        capacity = self.problem.capacity
        order = np.argsort(self.problem.opening_cost / np.maximum(capacity, 1e-150))
        plan = self.form.start[:-1].copy()
        plan[order[: capacity[order].cumsum().searchsorted(self.needed) + 1]] += 1
        return plan if self.value(plan) is not None else self._all_open()

    def resource(self) -> Resource:
        return Resource(-self.form.weight[0], -float(self.form.limit[0]), math.inf)

    def _all_open(self) -> np.ndarray | None:
        plan = self.form.start[:-1] + 1
        return plan if self.value(plan) is not None else None

    def _leaves_demand(self, flow: np.ndarray) -> bool:
        demand = self.problem.demand
        room = np.maximum(np.minimum(10 * ROW_ROOM * demand, MOST_ROOM), 2 * RESIDUE * demand)
        return bool((demand - flow.sum(axis=0) > room).any())

    def _ship(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem, opened = self.problem, np.flatnonzero(plan % 2)
        if plan.tobytes() == self._best[1]:
            return opened, self._best[2]
        return opened, transport(
            self.unit_cost[opened], problem.capacity[opened], problem.demand, self._deadline
        )
