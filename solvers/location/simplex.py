"""The integrality-preserving simplex method of N. I. Yanev, "On a simple plant-location problem solution"
(JINR preprint P11-12405, 1979).

A primal simplex method runs on the strong LP relaxation, but pivots only on entries equal to 1, so that
every basis is a plan. Each round:

1. Find the first variable with a negative reduced cost: the y_i, then the pairs' twins (see `_basis`).
2. Express its column in the basis, and do the ratio test. If no position with the least ratio has the
   entry 1, the column is *blocked*: go on with the next.
3. Pivot, and start the scan again.

With no negative reduced cost the plan is optimal. The paper claims the same when all such columns are
blocked, which is false, so that stop is only `feasible`. The paper's method can also cycle; here a pivot
back into a basis already visited counts as blocked.
"""

import math

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._memory import MB
from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner
from solvers._options import Natural, checked
from solvers.location._basis import (
    ZERO,
    Basis,
    expand,
    first_basis,
    hash_change,
    next_candidate,
    pivot,
    ratio_test,
    refactor,
)
from solvers.location._plan import INFEASIBLE, plan_from
from solvers.location.problem import LocationProblem

TOLERANCE = 1e-9
_PIVOTS, _IMPROVING, _TO_BEST, _COLUMNS, _HASH = range(5)
_PAUSED, _PRICED_OUT, _BLOCKED, _OVERFLOW = range(4)


@checked
def solve(
    problem: LocationProblem,
    *,
    budget: Budget | None = None,
    relax: bool = False,
    max_pivots: Natural = 50_000,
) -> Result:
    """Run the paper's method. `relax` allows any pivot, so that the bound becomes the LP's optimum."""
    budget = budget or Budget()
    if problem.is_infeasible():
        return INFEASIBLE
    if (needed := 8 * problem.n**2 + 33 * problem.m * problem.n) > budget.memory_mb * MB:
        return Result(status=Status.OUT_OF_MEMORY, message=f"the basis needs {needed / MB:,.0f} MB")
    opening, service = problem.opening_cost.copy(), _finite_costs(problem)
    noise = 1e-13 * max(opening.max(), np.abs(service).max())
    basis, counters = first_basis(opening, service), np.zeros(5, np.int64)
    visited, stop = np.zeros(0, np.int64), _PAUSED
    while stop == _PAUSED and counters[_PIVOTS] < max_pivots and not budget.expired():
        if counters[_PIVOTS] and not relax:
            budget.record(objective=basis.prices.sum())
        earlier = visited[:0]
        if counters[_PIVOTS] >= len(visited) // 2:
            earlier, visited = visited, np.zeros(max(256, 4 * len(visited)), np.int64)
        limit = min(max_pivots, len(visited) // 2)
        if relax:
            limit = min(limit, counters.item(_PIVOTS) + 100 + 2 * problem.n)
        stop = _run(
            basis, opening, service, counters, earlier, visited, bool(relax), noise, limit, budget.deadline
        )
        if relax and not budget.expired():
            refactor(basis, opening, service)

    solution = _best_plan(problem, basis)
    objective, bound = problem.evaluate(solution), _bound(problem, basis.prices)
    budget.record(objective=objective, bound=bound)
    proved = stop == _PRICED_OUT and objective - bound <= max(TOLERANCE * abs(objective), problem.resolution)
    pivots, improving, to_best, columns, _ = counters.tolist()
    return Result(
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        message="" if proved else _reason(stop, relax, pivots >= max_pivots),
        solution=solution,
        objective=objective,
        bound=min(bound, objective),
        certificate={"prices": basis.prices},
        iterations=pivots,
        metrics={
            "pivots_to_best": to_best,
            "improving_pivots": improving,
            "pivots": pivots,
            "columns": columns,
        },
        tolerance=TOLERANCE,
    )


def warm_up() -> None:
    solve(LocationProblem(np.ones(2), np.eye(2)))


@entry
def _run(
    basis: Basis,
    opening: np.ndarray,
    service: np.ndarray,
    counters: np.ndarray,
    earlier: np.ndarray,
    visited: np.ndarray,
    relax: bool,
    noise: float,
    limit: int,
    deadline: float,
) -> int:
    """Pivot until the count reaches `limit`. The hashes in `earlier` first move to the larger `visited`."""
    for k in range(len(earlier)):
        if earlier[k]:
            _visit(visited, earlier[k])
    _visit(visited, counters[_HASH])
    entering, stop = -1, _PRICED_OUT
    while counters[_PIVOTS] < limit:
        entering, reduced_cost = next_candidate(basis, opening, service, entering + 1, noise)
        if entering < 0:
            return stop
        counters[_COLUMNS] += 1
        if counters[_COLUMNS] % 16 == 0 and now() >= deadline:
            break
        expand(basis, entering)
        leaving = ratio_test(basis, entering, relax)
        arrival = 0 if leaving < 0 else counters[_HASH] ^ hash_change(basis, entering, leaving)
        if leaving < 0 or not _visit(visited, arrival):
            stop = _BLOCKED
            continue
        step, largest = pivot(basis, entering, reduced_cost, leaving)
        counters[_HASH] = arrival
        counters[_PIVOTS] += 1
        if step > 0:
            counters[_IMPROVING] += 1
            counters[_TO_BEST] = counters[_PIVOTS]
        if largest > 2.0**36:  # Sums of such entries could soon pass 2^53 and stop being exact.
            return _OVERFLOW
        entering, stop = -1, _PRICED_OUT
    return _PAUSED


@inner
def _visit(table: np.ndarray, code: int) -> bool:
    """Add a hash to an open-addressing set, in which 0 is an empty slot. Returns whether it is new."""
    code |= 1
    slot = (code >> 1) & (len(table) - 1)
    while table[slot] != 0 and table[slot] != code:
        slot = (slot + 1) & (len(table) - 1)
    is_new, table[slot] = table[slot] == 0, code
    return is_new


def _finite_costs(problem: LocationProblem) -> np.ndarray:
    """Forbidden links get a cost that opening a site for the customer alone would beat."""
    service = problem.service_cost
    alone = (service + problem.opening_cost[:, None]).min(axis=0)
    return np.where(service < math.inf, service, alone + (np.abs(alone).max() or 1.0))


def _best_plan(problem: LocationProblem, basis: Basis) -> dict[str, np.ndarray]:
    """The basis's plan; from a fractional basis, the best rounding of y at one threshold."""
    y, service = basis.values[basis.position[: problem.m]], problem.service_cost
    plans = []
    for level in np.unique(np.append(y[y > ZERO], y.max()).round(2)):
        sites = np.flatnonzero(y >= max(level - 0.0051, min(ZERO, y.max())))
        unserved = service[sites].min(axis=0) == math.inf
        added = (service[:, unserved] + problem.opening_cost[:, None]).argmin(axis=0)
        plans.append(plan_from(problem, np.union1d(sites, added)))
    return min(plans, key=problem.evaluate)


def _bound(problem: LocationProblem, prices: np.ndarray) -> float:
    """The Lagrangian bound, which holds for any prices."""
    gains = np.maximum(prices - problem.service_cost, 0.0).sum(axis=1)
    return math.fsum([*prices, *np.minimum(problem.opening_cost - gains, 0.0)])


def _reason(stop: int, relax: bool, out_of_pivots: bool) -> str:
    if stop == _PAUSED:
        return "stopped at the pivot limit" if out_of_pivots else "stopped at the time limit"
    if stop == _BLOCKED:
        return "blocked: no improving column may enter, which does not prove the plan optimal"
    if stop == _OVERFLOW:
        return "stopped because the basis inverse grew too large to stay exact"
    return (
        "the LP is solved, but its rounding costs more than its bound"
        if relax
        else "rounding errors leave a gap"
    )
