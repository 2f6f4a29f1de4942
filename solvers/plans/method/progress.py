"""The best plan and the best bound of a search, and the result that they make."""

import math
from typing import Any

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._memory import MB, memory_limit_bytes
from solvers.plans.method.encoding import Encoding

# A plan that is better by less than this share is not looked for: bounds carry rounding errors.
ROUNDING = 1e-10
# The interpreter, numpy and Numba count towards a task's memory limit.
BASELINE_BYTES = 250 * MB
TIME, MEMORY = "the time limit was reached", "the memory limit was reached"


def memory_allowance(budget: Budget) -> float:
    """Bytes that a search may hold. Half of the room stays free, for copies made while arrays grow."""
    limit = min(budget.memory_mb * MB, memory_limit_bytes())
    return max((limit - BASELINE_BYTES) / 2, limit / 8)


class Progress:
    """Values are the encoding's, to be minimised. Only a plan below `cutoff` is still of interest."""

    def __init__(self, encoding: Encoding, budget: Budget, tolerance: float = 0.0) -> None:
        self.encoding, self.budget, self.tolerance = encoding, budget, tolerance
        self.plan: np.ndarray | None = None
        self.value = self.cutoff = math.inf
        self.bound = encoding.floor
        self.examined = 0
        self.metrics: dict[str, Any] = {}

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def try_plan(self, plan: np.ndarray | None) -> None:
        """Keep a plan that meets the rows, if it passes the problem's own test and is the best so far."""
        value = None if plan is None else self.encoding.value(plan)
        if plan is not None and value is not None and value < self.value:
            self.plan, self.value = plan.copy(), value
            noise = ROUNDING * abs(value)
            self.cutoff = value - max(noise, self.encoding.step - noise, self._allowed_gap())
            self._record()

    def raise_bound(self, bound: float) -> None:
        """No plan below the cutoff is better than `bound`."""
        step = self.encoding.step
        if step and math.isfinite(bound):
            bound = max(bound, step * math.ceil((bound - ROUNDING * abs(bound)) / step - 1e-6))
        if bound > self.bound:
            self.bound = bound
            self._record()

    def result(self, reason: str) -> Result:
        """`reason` names the limit that stopped the search, should it not be closed."""
        counts: dict[str, Any] = {"iterations": self.examined, "metrics": self.metrics}
        if self.plan is None:
            if self.closed:
                return Result(status=Status.INFEASIBLE, message="no plan meets all constraints", **counts)
            status = Status.OUT_OF_MEMORY if reason == MEMORY else Status.TIMEOUT
            return Result(status=status, bound=self._proved(), message=reason, **counts)
        return Result(
            status=Status.OPTIMAL if self.closed else Status.FEASIBLE,
            solution=self.encoding.solution(self.plan),
            objective=self.encoding.objective(self.value),
            bound=self._proved(),
            message="" if self.closed else reason,
            tolerance=self.tolerance + 1e-9,
            **counts,
        )

    def _allowed_gap(self) -> float:
        return self.encoding.allowed_gap(self.value, self.tolerance)

    def _proved(self) -> float:
        if self.plan is None:
            return self.encoding.objective(self.bound)
        # What lay between the cutoff and the best plan was never searched.
        gap = self._allowed_gap()
        unsearched = self.value - (gap if gap >= self.encoding.step else 0.0)
        return self.encoding.objective(unsearched if self.closed else min(self.bound, unsearched))

    def _record(self) -> None:
        self.budget.record(
            objective=None if self.plan is None else self.encoding.objective(self.value), bound=self._proved()
        )
