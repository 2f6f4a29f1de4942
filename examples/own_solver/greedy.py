"""A solver of your own for plant location: keep opening the site that saves the most.

optsweep --config-dir . experiment=race
"""

import numpy as np

from solvers import Budget, Result, Status
from solvers.location import LocationProblem


def solve(problem: LocationProblem, *, budget: Budget, min_saving: float = 0.0) -> Result:
    # A forbidden link costs inf; a price above that of any plan lets savings be compared.
    allowed = np.isfinite(problem.service_cost)
    penalty = 1 + problem.opening_cost.sum() + 2 * np.abs(problem.service_cost[allowed]).sum()
    service = np.where(allowed, problem.service_cost, penalty)

    opened: list[int] = []
    paid = np.full(problem.n, np.inf)  # What each customer pays at its cheapest open site.
    cost = np.inf
    while True:
        costs = problem.opening_cost + np.minimum(service, paid).sum(axis=1)
        costs += problem.opening_cost[opened].sum()
        costs[opened] = np.inf
        site = int(costs.argmin())
        if paid.max() < penalty and (cost - costs[site] <= min_saving or budget.expired()):
            break
        if np.isinf(costs[site]):  # Every site is open, and some customer is still not served.
            return Result(status=Status.INFEASIBLE)
        opened.append(site)
        paid, cost = np.minimum(paid, service[site]), costs[site]
        budget.record(objective=cost)

    assignment = np.array(opened)[service[opened].argmin(axis=0)]
    return Result(
        solution={"open": opened, "assignment": assignment},
        iterations=len(opened),
        metrics={"opening_cost": problem.opening_cost[opened].sum()},
    )
