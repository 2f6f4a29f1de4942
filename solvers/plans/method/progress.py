"""The best plan and the best bound of a search, and the result that they make."""

import math
from typing import Any

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._memory import MB, memory_limit_bytes
from solvers.plans.method.encoding import Encoding

# Sums of decimals miss their multiple of the step by less than this share of it.
OFF_STEP = 1e-3
# The interpreter, numpy and Numba count towards a task's memory limit.
BASELINE_BYTES = 250 * MB
TIME, MEMORY = "the time limit was reached", "the memory limit was reached"
NO_PLAN = "no plan meets all constraints"


def memory_allowance(budget: Budget) -> float:
    """Bytes that a search may hold. Half of the room stays free, for copies made while arrays grow."""
    limit = min(budget.memory_mb * MB, memory_limit_bytes())
    return max((limit - BASELINE_BYTES) / 2, limit / 8)


class SearchProgress:
    """Values are the encoding's, to be minimised. Only a plan below `cutoff` is still of interest."""

    def __init__(self, encoding: Encoding, budget: Budget, tolerance: float = 0.0) -> None:
        self.encoding, self.budget, self.tolerance = encoding, budget, tolerance
        self.plan: np.ndarray | None = None
        self.value, self.cutoff = math.inf, encoding.ceiling
        self.bound = encoding.floor
        self.examined = 0
        self.metrics: dict[str, Any] = {}

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def has_answer(self) -> bool:
        return self.value < self.encoding.ceiling

    def try_plan(self, plan: np.ndarray | None) -> bool:
        """Whether a plan that meets the rows passes the problem's own test. The best such plan is kept."""
        value = None if plan is None else self.encoding.value(plan)
        if plan is not None and value is not None and value < self.value:
            self.plan, self.value = plan.copy(), value
            if self.has_answer:
                self.cutoff = value - self.margin(value)
                self._record()
        return value is not None

    def margin(self, value: float) -> float:
        """By how much a plan must beat one of this value to be of interest."""
        noise = self._noise(value)
        return max(noise, self.encoding.step - noise, self.encoding.allowed_gap(value, self.tolerance))

    def rounded(self, bound: float) -> float:
        """Up to the next value that a plan can have."""
        step = self.encoding.step
        if step and math.isfinite(bound):
            bound = max(bound, step * math.ceil((bound - self._noise(bound)) / step))
        return bound

    def raise_bound(self, bound: float) -> None:
        """No plan below the cutoff is better than `bound`."""
        if (bound := self.rounded(bound)) > self.bound:
            self.bound = bound
            self._record()

    def result(self, reason: str) -> Result:
        """`reason` names the limit that stopped the search, should it not be closed."""
        counts: dict[str, Any] = {"iterations": self.examined, "metrics": self.metrics}
        if self.plan is None or not self.has_answer:
            if self.closed:
                return Result(status=Status.INFEASIBLE, message=NO_PLAN, **counts)
            status = Status.OUT_OF_MEMORY if reason == MEMORY else Status.TIMEOUT
            return Result(status=status, bound=self.encoding.objective(self.bound), message=reason, **counts)
        return Result(
            status=Status.OPTIMAL if self.closed else Status.FEASIBLE,
            message="" if self.closed else reason,
            tolerance=self.tolerance + 1e-9,
            **self.encoding.answer(self.plan, self.value, self._proved()),
            **counts,
        )

    def _noise(self, value: float) -> float:
        return max(self.encoding.rounding * abs(value), OFF_STEP * self.encoding.step)

    def _proved(self) -> float:
        if not self.has_answer:
            return self.bound
        # What lay between the cutoff and the best plan was never searched.
        gap = self.encoding.allowed_gap(self.value, self.tolerance)
        unsearched = self.value - (gap if gap > self.encoding.step - self._noise(self.value) else 0.0)
        return unsearched if self.closed else min(self.bound, unsearched)

    def _record(self) -> None:
        objective = self.encoding.objective
        self.budget.record(
            objective=objective(self.value) if self.has_answer else None, bound=objective(self._proved())
        )
