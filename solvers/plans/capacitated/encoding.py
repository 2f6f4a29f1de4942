"""Capacitated location as problem A: a variable a site, and one row that covers the demand."""

import math

import numpy as np

from solvers._contract import Arrays
from solvers.plans.capacitated.problem import CapacitatedProblem
from solvers.plans.method.encoding import Encoding, Resource
from solvers.plans.method.separable import binary, working_limits


class SitesEncoding(Encoding):
    """Q is the transportation optimum. Its minorant sends each customer to the nearest of all sites.

    A value worked out after the deadline is that of feasible shipments, which need not be the cheapest.
    """

    def __init__(self, problem: CapacitatedProblem, deadline: float) -> None:
        self.problem, self._deadline = problem, deadline
        self._best = math.inf, b"", np.empty(0)
        self.floor = float(problem.unit_cost.min(axis=0) @ problem.demand)
        weight = -problem.capacity[None]
        limit = working_limits(weight, np.array([-math.fsum(problem.demand)]))
        self.form = binary(problem.opening_cost, weight, limit)
        self.form.cost[:2] += self.floor

    def plan(self, is_open: np.ndarray) -> np.ndarray:
        return self.form.start[:-1] + is_open

    def value(self, plan: np.ndarray) -> float:
        opened, flow = self._ship(plan)
        value = float(self.problem.opening_cost[opened].sum() + (self.problem.unit_cost[opened] * flow).sum())
        if value < self._best[0]:
            self._best = value, plan.tobytes(), flow
        return value

    def solution(self, plan: np.ndarray) -> Arrays:
        opened, flow = self._ship(plan)
        at, customer = np.nonzero(flow)
        return {"open": opened, "site": opened[at], "customer": customer, "amount": flow[at, customer]}

    def first_plan(self) -> np.ndarray | None:
        """Sites by rising opening cost per unit of capacity, until the demand is covered."""
        capacity = self.problem.capacity
        order = np.argsort(self.problem.opening_cost / np.maximum(capacity, 1e-150))
        plan = self.form.start[:-1].copy()
        plan[order[: capacity[order].cumsum().searchsorted(-self.form.limit[0]) + 1]] += 1
        return plan if self.form.fits(plan) else None

    def resource(self) -> Resource:
        return Resource(-self.form.weight[0], -float(self.form.limit[0]), math.inf)

    def _ship(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from solvers.plans.capacitated.transport import transport

        problem, opened = self.problem, np.flatnonzero(plan % 2)
        if plan.tobytes() == self._best[1]:
            return opened, self._best[2]
        return opened, transport(
            problem.unit_cost[opened], problem.capacity[opened], problem.demand, self._deadline
        )
