"""Solve an application's integer programme in HiGHS, and claim only what HiGHS's tolerances allow.

1. Solve. HiGHS's point only names a plan; the encoding says whether it is feasible and what it costs.
2. If the bound falls short of the best plan, add the rows that the point breaks, if it breaks any.
3. Or else cap the costs that are far above the best plan's, such as a big-M, since they hide the others.
4. Or else cut off the plan, whose value is now known. After a few of those the gap is left open.

Every programme is a relaxation of what is left to search, so each bound holds.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from solvers._contract import Result, Status
from solvers._highs import BEYOND_RANGE, HighsOutcome, HighsProgramme
from solvers.plans.method.encoding import Encoding
from solvers.plans.method.progress import NO_PLAN

# HiGHS's bound belongs to a point that is integral only to its tolerance, so it may miss by this share.
FEASIBILITY = 1e-6
# Costs are capped at this many times the best plan's cost, if the largest is ten times that cap.
CAP = 10
MOST_CUT_OFF = 20


class Programme(ABC):
    """`model` minimises the encoding's value plus `offset`. Its first `choices` columns decide the plan."""

    encoding: Encoding
    model: HighsProgramme
    choices: int
    bound = -math.inf

    @property
    def offset(self) -> float:
        return self.encoding.base / self.encoding.unit

    @abstractmethod
    def plan(self, chosen: np.ndarray) -> np.ndarray: ...

    def add_broken_rows(self, chosen: np.ndarray, is_feasible: bool) -> bool:
        """Cut off a point that is no feasible plan, and return whether a row was added."""
        if not is_feasible:
            self.model.add_rows(chosen[None] * 1.0, upper=chosen.sum() - 1)
        return not is_feasible

    def metrics(self, iterations: int) -> dict[str, Any]:
        return {"simplex_iterations": iterations}


def run(programme: Programme, tolerance: float) -> Result:
    encoding, model = programme.encoding, programme.model
    if encoding.floor >= encoding.ceiling:
        return Result(status=Status.INFEASIBLE, message=NO_PLAN, iterations=0)
    allowed = max(tolerance, FEASIBILITY)
    best, value, bound = None, encoding.ceiling, max(encoding.floor, programme.bound)
    nodes = iterations = cut_off = 0
    while True:
        outcome = model.solve()
        nodes, iterations = nodes + outcome.nodes, iterations + outcome.iterations
        if outcome.bound is not None:
            bound = max(bound, outcome.bound - programme.offset)
        if outcome.x is None:
            break
        chosen = outcome.x[: programme.choices] > 0.5
        found = encoding.value(plan := programme.plan(chosen))
        if found is not None and found < value:
            best, value = plan, found
        if outcome.status is not Status.OPTIMAL or _is_proved(encoding, value, bound, tolerance):
            break
        if programme.add_broken_rows(chosen, found is not None):
            continue
        if 0 < 10 * CAP * value < model.largest_cost:
            model.cap_costs(CAP * value)
        elif cut_off == MOST_CUT_OFF or _is_proved(encoding, value, bound, allowed):
            break
        else:
            model.add_rows(np.where(chosen, 1.0, -1.0)[None], upper=chosen.sum() - 1)
            cut_off += 1
    counts: dict[str, Any] = {
        "iterations": nodes,
        "metrics": programme.metrics(iterations),
        "tolerance": allowed,
    }
    if best is None:
        return _without_plan(encoding, outcome, bound, counts)
    proved = outcome.status is Status.INFEASIBLE or _is_proved(encoding, value, bound, allowed)
    return Result(
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        message="" if proved else outcome.message or BEYOND_RANGE,
        **encoding.answer(best, value, value if outcome.status is Status.INFEASIBLE else bound),
        **counts,
    )


def _is_proved(encoding: Encoding, value: float, bound: float, tolerance: float) -> bool:
    return value < encoding.ceiling and value - bound <= encoding.allowed_gap(value, tolerance)


def _without_plan(encoding: Encoding, outcome: HighsOutcome, bound: float, counts: dict[str, Any]) -> Result:
    """Where HiGHS fails, or finds no plan although there is one, the encoding's first plan is the answer."""
    if outcome.status not in (Status.INFEASIBLE, Status.ERROR):
        status = Status.OUT_OF_MEMORY if outcome.status is Status.OUT_OF_MEMORY else Status.TIMEOUT
        return Result(status=status, bound=encoding.objective(bound), message=outcome.message, **counts)
    plan = encoding.first_plan()
    if plan is not None and (value := encoding.value(plan)) is not None and value < encoding.ceiling:
        answer = encoding.answer(plan, value, encoding.floor)
        return Result(message=f"{BEYOND_RANGE} ({outcome.message})", **answer, **counts)
    message = NO_PLAN if outcome.status is Status.INFEASIBLE else outcome.message
    return Result(status=outcome.status, message=message, **counts)
