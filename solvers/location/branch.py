"""Exact branch and bound for plant location."""

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._options import checked
from solvers.location.problem import LocationProblem


@checked
def solve(problem: LocationProblem, *, budget: Budget | None = None) -> Result:
    budget = budget or Budget()
    if problem.is_infeasible():
        return Result(status=Status.INFEASIBLE, message="a customer has no permitted site")
    opening, service = problem.opening_cost, problem.service_cost
    best_open = np.ones(problem.m, bool)
    floor = float(service.min(axis=0).sum())
    best = floor + float(opening.sum())
    stack, nodes = [(best_open, ~best_open, service.min(axis=0))], 0
    while stack and not budget.expired():
        allowed, forced, prices = stack.pop()
        nodes += 1
        free = np.flatnonzero(allowed & ~forced)
        if not allowed.any() or np.isinf(service[allowed].min(axis=0)).any():
            continue
        for step in range(60):
            reduced = opening - np.maximum(prices - service, 0).sum(axis=1)
            chosen = forced | (allowed & (reduced < 0))
            cost = opening[chosen].sum() + service[chosen].min(axis=0, initial=np.inf).sum()
            if cost < best:
                best, best_open = float(cost), chosen
            gap = best - prices.sum() - reduced[chosen].sum()
            slope = 1 - (service[chosen] < prices).sum(axis=0)
            if gap <= 1e-10 * abs(best) or not free.size:
                break
            prices = prices + 0.96**step * gap * slope / max(1, slope @ slope)
        else:
            site = np.arange(problem.m) == free[reduced[free].argmin()]
            stack += [(allowed & ~site, forced, prices), (allowed, forced | site, prices)]
    sites = np.flatnonzero(best_open)
    return Result(
        status=Status.FEASIBLE if stack else Status.OPTIMAL,
        message="time limit" if stack else "",
        solution={"open": sites, "assignment": sites[service[sites].argmin(axis=0)]},
        objective=best,
        bound=floor if stack else best,
        iterations=nodes,
        metrics={"nodes": nodes},
    )


def warm_up() -> None:
    solve(LocationProblem(np.ones(2), np.eye(2)))
