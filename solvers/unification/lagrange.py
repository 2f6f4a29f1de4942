"""Our method: a Lagrangian bound with local search, made exact by branching. Its modules are in `_lagrange`.

1. Put a price on each demand in place of its constraint. Every type then picks its most profitable
   demands, a prefix by falling price, and that gives a lower bound (`relaxation`, `scan`).
2. Raise the bound by subgradient steps (`ascent`), and turn the types' choices into plans
   (`local_search`). The prices at the root are the certificate.
3. If a gap remains, rule out types and volumes by their reduced costs and branch (`branching`, `search`):
   on whether a type is made, or on whether its volume is below or above its mean in the relaxation.
"""

import math

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result
from solvers._options import Count, Fraction, checked
from solvers.unification._lagrange.search import UnificationSearch
from solvers.unification._pieces import FINEST_TOLERANCE, build_model, settled
from solvers.unification.problem import UnificationProblem


@checked
def solve(
    problem: UnificationProblem,
    *,
    budget: Budget | None = None,
    tolerance: Fraction = 1e-9,
    max_nodes: Count | None = None,
) -> Result:
    """`tolerance` is the relative gap that counts as optimal. ``max_nodes=1`` stops at the certificate."""
    budget = budget or Budget()
    if answer := settled(problem):
        return answer
    model, tolerance = build_model(problem), max(float(tolerance), FINEST_TOLERANCE)
    search = UnificationSearch(model, tolerance, budget)
    reason = search.run(max_nodes or math.inf)
    budget.record(objective=search.cost, bound=min(search.bound, search.cost))
    prices = np.zeros(problem.m)
    prices[model.wanted] = search.root_prices
    metrics = {
        "nodes": search.nodes,
        "root_gap_pct": max(0.0, 100 * (1 - search.root_bound / search.cost)) if search.cost else 0.0,
        "types_used": int(np.count_nonzero(model.volumes(search.plan))),
    }
    details = {"certificate": {"prices": prices}, "iterations": search.steps, "metrics": metrics}
    return model.result(search.plan, search.bound, tolerance, reason, **details)


def warm_up() -> None:
    # Three types that each cover two of three demands: the relaxation opens each by half, so it must branch.
    solve(UnificationProblem([1, 1, 1], 1 - np.eye(3), fixed_cost=5, unit_cost=1, exponent=0.5))
