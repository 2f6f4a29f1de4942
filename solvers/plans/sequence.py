"""The method of a sequence of plans.

V. A. Emelichev and V. I. Komlik, "Solution of discrete programming problems by the method of constructing
a sequence of plans" (1969).

To minimise F = g_1 o ... o g_m o Q over the plans in G that meet one resource row:

1. Replace Q by its separable minorants and drop G. This gives the relaxed problem, with Fbar <= F.
2. Tabulate the relaxed problem over the resource by dynamic programming.
3. List its plans in order of Fbar (algorithm phi), and evaluate F on those in G.
4. Stop when the next Fbar is at least the best F (algorithm psi).

The paper's side condition in step 3 and its stopping rule in step 4 both lose optima;
see docs/families/plans.md.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers._budget import Budget
from solvers._contract import Arrays, InputError, Result
from solvers._options import Positive, checked
from solvers.plans import CapacitatedProblem, GeneralProblem, PlansProblem
from solvers.plans._encode import encode
from solvers.plans.general.encoding import GeneralEncoding
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.phi import EXHAUSTED, FOUND, FULL, PlanSequence
from solvers.plans.method.progress import MEMORY, TIME, SearchProgress, memory_allowance
from solvers.plans.method.psi import TABLE_MB, examine, open_sequence

__all__ = ["Plan", "best_plans", "relaxed_plans", "solve", "warm_up"]


class Plan(NamedTuple):
    solution: Arrays
    objective: float


@checked
def solve(problem: PlansProblem, *, budget: Budget | None = None, table_mb: Positive = TABLE_MB) -> Result:
    """Run algorithm psi. A resource row whose table would pass `table_mb` is scaled down."""
    budget = budget or Budget()
    progress = SearchProgress(encode(problem, budget.deadline), budget)
    if progress.closed:  # The encoding has seen that forbidden links leave no plan.
        return progress.result("")
    progress.try_plan(progress.encoding.first_plan())
    return progress.result(examine(progress, open_sequence(progress.encoding, budget, table_mb)))


def relaxed_plans(problem: GeneralProblem, *, budget: Budget | None = None) -> Iterator[Plan]:
    """Algorithm phi: lazily, each plan that meets `problem.resource` once, with its Fbar, least first.

    Raises `TimeoutError` or `MemoryError` at the budget's limits.
    """
    if not isinstance(problem, GeneralProblem):
        raise InputError("relaxed_plans needs a GeneralProblem; best_plans takes any problem of the family")
    return _relaxed(GeneralEncoding(replace(problem, rows=())), budget or Budget())


def best_plans(problem: PlansProblem, *, budget: Budget | None = None) -> Iterator[Plan]:
    """Lazily, each feasible plan once, with its objective, best first.

    Raises `TimeoutError` or `MemoryError` at the budget's limits.
    """
    return _feasible(encode(problem), budget or Budget())


def warm_up() -> None:
    solve(CapacitatedProblem(np.ones(2), np.ones(2), np.ones(1), np.array([[1.0], [2.0]])))


def _relaxed(encoding: GeneralEncoding, budget: Budget) -> Iterator[Plan]:
    sequence = open_sequence(encoding, budget)
    while _step(sequence, budget):
        if encoding.meets_rows(sequence.plan):
            yield Plan(encoding.solution(sequence.plan), encoding.combine(encoding.form.cost[sequence.plan]))


def _feasible(encoding: Encoding, budget: Budget) -> Iterator[Plan]:
    """A plan is held back until the sequence's key shows that no better one can follow."""
    if encoding.floor >= encoding.ceiling:
        return
    sequence, arrivals = open_sequence(encoding, budget, prune=True), itertools.count()
    most_held = memory_allowance(budget) / (8 * encoding.form.m + 300)
    held: list[tuple[float, int, np.ndarray]] = []
    while True:
        more = _step(sequence, budget)
        if more and (value := encoding.value(sequence.plan)) is not None:
            heapq.heappush(held, (value, next(arrivals), sequence.plan.copy()))
        while held and held[0][0] <= sequence.key + 1e-13 * abs(sequence.key):
            value, _, plan = heapq.heappop(held)
            yield Plan(encoding.solution(plan), encoding.objective(value))
        if not more:
            return
        if len(held) > most_held:
            raise MemoryError(MEMORY)


def _step(sequence: PlanSequence, budget: Budget) -> bool:
    outcome = sequence.advance(math.inf, budget.deadline)
    if outcome not in (FOUND, EXHAUSTED):
        raise MemoryError(MEMORY) if outcome == FULL else TimeoutError(TIME)
    return outcome == FOUND
