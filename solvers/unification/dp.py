"""Algorithm A of Goldengorin, "Methods for solving multidimensional unification problems".

1. The rejection rules fix some types and reject others (`_rules`).
2. Put the demands in a row and *remove the defects*: pretend that a type covers every demand up to the
   last one it really covers, its reach. Then each type that is made serves an interval. With B the running
   total of the demands, D_t = min over types of reach t and s < t of D_s + f(B_t - B_s); D_m is a bound.
3. Repair: a demand given to a type that does not cover it goes to a chosen type that does, or to a new one.
4. The midpoint of bound and cost estimates the optimum, to a relative error (cost - bound) / (2 bound).

Steps 2 and 3 run for each order of the demands; the best bound and the best plan are kept.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result
from solvers._numba.jit import kernel, now
from solvers._options import checked
from solvers.unification._pieces import PieceModel, build_model, settled
from solvers.unification._rules import apply_rules, minorant
from solvers.unification.problem import UnificationProblem

TOLERANCE = 1e-9
# Up to this many parameters every lexicographic order is tried; beyond, one led by each parameter.
MOST_PERMUTED = 3

Order = Literal["all", "lexicographic", "cost", "given"]


class _TypeCosts(NamedTuple):
    """Type i costs the least of its pieces first[i] to first[i + 1] - 1."""

    first: np.ndarray
    fixed: np.ndarray
    unit: np.ndarray
    exponent: np.ndarray


@checked
def solve(
    problem: UnificationProblem,
    *,
    budget: Budget | None = None,
    costs: Literal["true_costs", "minorant"] = "true_costs",
    order: Order = "all",
    rules: bool = True,
) -> Result:
    """`costs` is what the recursion runs on. `order` is that of the demands: see `_orders`."""
    budget = budget or Budget()
    if answer := settled(problem):
        return answer
    model = build_model(problem)
    chords = minorant(model)
    useful = model.most > 0
    fixed, allowed = apply_rules(model, chords, budget) if rules else (np.zeros_like(useful), useful)
    true_costs = _TypeCosts(model.first, model.fixed, model.unit, model.exponent)
    affine = _TypeCosts(np.arange(problem.n + 1), chords.charge, chords.slope, np.ones(problem.n))

    # A plan and a bound to fall back on if time runs out before the first order is done.
    plan, rates = model.cheapest_rates()
    bound, cost, orders, repaired = float(rates @ model.demand), math.inf, 0, 0
    for row in _orders(model, order):
        relaxed, draft = _relax(model, true_costs if costs == "true_costs" else affine, allowed, row, budget)
        if draft is None:
            break
        moved = _repair(model.demand, model.covers, true_costs, row, fixed.copy(), allowed, draft)
        bound = max(bound, relaxed) if orders else relaxed
        orders += 1
        if (draft_cost := model.plan_cost(draft)) < cost:
            plan, cost, repaired = draft, draft_cost, moved
        budget.record(objective=cost, bound=min(bound, cost))
        if cost - bound <= TOLERANCE * cost:
            break

    metrics = _estimate(bound, model.plan_cost(plan)) | {
        "repaired": repaired,
        "types_fixed": int(fixed.sum()),
        "types_rejected": int(useful.sum() - allowed.sum()),
        "types_used": int(np.count_nonzero(model.volumes(plan))),
    }
    reason = "time limit" if budget.expired() else "algorithm A is approximate, and its bound leaves a gap"
    return model.result(plan, bound, TOLERANCE, reason, iterations=orders, metrics=metrics)


def warm_up() -> None:
    solve(UnificationProblem([1, 1, 1], 1 - np.eye(3), fixed_cost=5, unit_cost=1, exponent=0.5))


def _orders(model: PieceModel, order: Order) -> Iterator[np.ndarray]:
    """Rows of the demands, from small to large.

    `lexicographic` is the paper's (the first parameter varies fastest; without parameters, the given order).
    `cost` is by the cheapest type that covers a demand, at one volume for all; then by how many cover it.
    """
    points, given = model.problem.demand_parameters, np.arange(len(model.demand))
    if order in ("all", "lexicographic") and points is not None:
        keys, count = points[model.wanted].T, points.shape[1]
        turns: Any = (np.roll(np.arange(count), shift) for shift in range(count))
        turns = itertools.permutations(range(count)) if count <= MOST_PERMUTED else turns
        yield from (
            np.lexsort(keys[list(turn)]) for turn in itertools.islice(turns, None if order == "all" else 1)
        )
    elif order != "cost":
        yield given
    if order in ("all", "cost"):
        by_cost = np.argsort(model.cost(np.full(len(model.covers), model.demand.sum())), kind="stable")
        yield np.lexsort((-model.covers.sum(axis=0), model.covers[by_cost].argmax(axis=0)))


def _relax(
    model: PieceModel, costs: _TypeCosts, allowed: np.ndarray, row: np.ndarray, budget: Budget
) -> tuple[float, np.ndarray | None]:
    """Solve the problem without defects. Return its optimum and its plan, or no plan if time ran out."""
    if budget.expired():
        return 0.0, None
    m = len(row)
    reach = m - model.covers.take(row[::-1], axis=1).argmax(axis=1)
    types = np.flatnonzero(allowed)
    types = types[np.argsort(reach[types], kind="stable")]
    value, (start, server) = np.full(m + 1, np.inf), np.zeros((2, m + 1), dtype=np.int64)
    if not _recurse(model.demand[row], costs, types, reach, value, start, server, budget.deadline):
        return 0.0, None
    plan, end = np.empty(m, dtype=np.int64), m
    while end > 0:
        plan[row[start[end] : end]] = server[end]
        end = start[end]
    return float(value[m]), plan


def _estimate(bound: float, cost: float) -> dict[str, Any]:
    bound = min(bound, cost)
    delta = 100 * (cost - bound) / (2 * bound) if bound > 0 else None if cost > 0 else 0.0
    return {"estimate": (bound + cost) / 2, "delta_pct": delta}


@kernel
def _cost(costs: _TypeCosts, i: int, volume: float) -> float:
    least = np.inf if volume > 0 else 0.0
    for piece in range(costs.first[i], costs.first[i + 1]):
        least = min(least, costs.fixed[piece] + costs.unit[piece] * volume ** costs.exponent[piece])
    return least


@kernel
def _recurse(
    demand: np.ndarray,
    costs: _TypeCosts,
    types: np.ndarray,
    reach: np.ndarray,
    value: np.ndarray,
    start: np.ndarray,
    server: np.ndarray,
    deadline: float,
) -> bool:
    """Bellman's recursion over `types`, which come by rising reach. Return whether it ended in time."""
    value[0] = 0.0
    for i in types:
        if now() >= deadline:
            return False
        end, volume = reach[i], 0.0
        for begin in range(end - 1, -1, -1):
            volume += demand[begin]
            if value[begin] < value[end]:
                total = value[begin] + _cost(costs, i, volume)
                if total < value[end]:
                    value[end], start[end], server[end] = total, begin, i
    return True


@kernel
def _repair(
    demand: np.ndarray,
    covers: np.ndarray,
    costs: _TypeCosts,
    row: np.ndarray,
    chosen: np.ndarray,
    allowed: np.ndarray,
    plan: np.ndarray,
) -> int:
    """Move the uncovered demands, the last first, to where each adds least. Return their number."""
    volume = np.zeros(len(chosen))
    for j in range(len(plan)):
        chosen[plan[j]] = True
        volume[plan[j]] += demand[j] if covers[plan[j], j] else 0.0
    moved = 0
    for k in range(len(row) - 1, -1, -1):
        j = row[k]
        if not covers[plan[j], j]:
            plan[j] = _cheapest(costs, covers, chosen, volume, j, demand[j])
            if plan[j] < 0:
                plan[j] = _cheapest(costs, covers, allowed, volume, j, demand[j])
            chosen[plan[j]] = True
            volume[plan[j]] += demand[j]
            moved += 1
    return moved


@kernel
def _cheapest(
    costs: _TypeCosts, covers: np.ndarray, among: np.ndarray, volume: np.ndarray, j: int, size: float
) -> int:
    best, least = -1, np.inf
    for i in range(len(among)):
        if among[i] and covers[i, j]:
            increase = _cost(costs, i, volume[i] + size) - _cost(costs, i, volume[i])
            if increase < least:
                best, least = i, increase
    return best
