"""Capacitated facility location with divisible demand, and its checker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._contract import Arrays, Rejected
from solvers.plans.capacitated.supply import falls_short
from solvers.plans.problem import PlansProblem, as_json, exceeds, frozen, indices_in, labels, numbers_in

# Shipments come from floating-point arithmetic, so demands and capacities hold to this relative error.
FLOW_ROOM = 1e-9


@dataclass(frozen=True, eq=False)
class CapacitatedProblem(PlansProblem):
    """Open sites and ship all demand within their capacities at the least total cost.

    `unit_cost[i, j]` is the cost of one unit from site i to customer j; inf forbids the link. A solution is
    ``{"open": [...], "site": [...], "customer": [...], "amount": [...]}``; the last three list the shipments.
    """

    opening_cost: np.ndarray
    capacity: np.ndarray
    demand: np.ndarray
    unit_cost: np.ndarray
    site_names: Sequence[str] | None = None
    customer_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        opening_cost = frozen(self.opening_cost, "opening_cost", (None,))
        demand = frozen(self.demand, "demand", (None,))
        self._store(
            opening_cost=opening_cost,
            demand=demand,
            capacity=frozen(self.capacity, "capacity", opening_cost.shape),
            unit_cost=frozen(self.unit_cost, "unit_cost", (len(opening_cost), len(demand)), links=True),
            site_names=labels(self.site_names, len(opening_cost), "site_names"),
            customer_names=labels(self.customer_names, len(demand), "customer_names"),
        )

    @property
    def m(self) -> int:
        return len(self.opening_cost)

    @property
    def n(self) -> int:
        return 2

    def evaluate(self, solution: Arrays) -> float:
        opened, site, customer, amount = self._parts(solution)
        if (amount < 0).any():
            raise Rejected("an amount is negative")
        if not np.isin(site[amount > 0], opened).all():
            raise Rejected("a closed site ships goods")
        received = np.bincount(customer, amount, len(self.demand))
        if (wrong := np.abs(received - self.demand) > FLOW_ROOM * self.demand).any():
            at = wrong.argmax()
            raise Rejected(
                f"customer {at + 1} receives {received[at]:.15g} instead of {self.demand[at]:.15g}"
            )
        shipped = np.bincount(site, amount, self.m)
        if (wrong := shipped > self.capacity * (1 + FLOW_ROOM)).any():
            at = wrong.argmax()
            raise Rejected(f"site {at + 1} ships {shipped[at]:.15g}, above {self.capacity[at]:.15g}")
        if not self.is_covered_by(opened):
            raise Rejected("the open sites hold less than the demand")
        site, customer, amount = site[amount > 0], customer[amount > 0], amount[amount > 0]
        if (wrong := self.unit_cost[site, customer] == math.inf).any():
            at = wrong.argmax()
            raise Rejected(f"the link from site {site[at] + 1} to customer {customer[at] + 1} is forbidden")
        return math.fsum(self.opening_cost[opened]) + math.fsum(self.unit_cost[site, customer] * amount)

    def is_covered_by(self, sites: np.ndarray) -> bool:
        return not exceeds(np.append(self.demand, -self.capacity[sites]), 0.0)

    def is_infeasible(self) -> bool:
        if not self.is_covered_by(np.arange(self.m)):
            return True
        allowed = self.unit_cost < math.inf
        return not allowed.all() and falls_short(allowed, self.capacity, self.demand)

    def describe(self, solution: Arrays) -> dict[str, Any]:
        opened, site, customer, amount = self._parts(solution)
        sites, customers = self.site_names or (), self.customer_names or ()
        return {
            "open": [sites[index] for index in np.sort(opened)],
            "shipments": [
                {"site": sites[site[at]], "customer": customers[customer[at]], "amount": float(amount[at])}
                for at in np.lexsort((customer, site))
            ],
        }

    def to_json(self) -> dict[str, Any]:
        return as_json(self, unit_cost=self.unit_cost)

    def _parts(self, solution: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        amount = numbers_in(solution, "amount")
        return (
            indices_in(solution, "open", self.m, distinct=True),
            indices_in(solution, "site", self.m, len(amount)),
            indices_in(solution, "customer", len(self.demand), len(amount)),
            amount,
        )
