"""Encode a `GeneralProblem` as a `Separable`. An equation becomes two inequalities."""

import math

import numpy as np

from solvers._contract import Arrays, InputError
from solvers._granularity import common_step, granularity
from solvers.plans.general.problem import GeneralProblem, Row
from solvers.plans.method.encoding import Encoding, Resource
from solvers.plans.method.separable import Separable, starts, working_row


class GeneralEncoding(Encoding):
    problem: GeneralProblem

    def __init__(self, problem: GeneralProblem) -> None:
        self.problem, self.product = problem, problem.operation == "product"
        self._own = np.concatenate(problem.costs)
        self._minorant = np.concatenate(problem.minorants or [np.full_like(self._own, self.product)])
        self._values = [value for domain in problem.domains for value in domain]
        start = starts(np.array([len(domain) for domain in problem.domains]))
        cost = self._own * self._minorant if self.product else self._own + self._minorant
        self.form = Separable(start, cost, np.empty((0, len(cost))), np.empty(0))
        self.floor = self.combine(self.form.least(cost))
        self.step = self._step() if self.is_linear else 0.0
        ranges = [self._range(row) for row in filter(None, (problem.resource, *problem.rows))]
        self._resource = ranges[0] if problem.resource else None
        sides = [(row.weight, row.high) for row in ranges] + [(-row.weight, -row.low) for row in ranges]
        if sides := [side for side in sides if side[1] < math.inf]:
            self.form = Separable(start, cost, *map(np.array, zip(*sides, strict=True)))

    @property
    def is_linear(self) -> bool:
        """Whether `form` is the whole problem."""
        problem = self.problem
        return not (self.product or problem.extra or problem.test or problem.partial_test)

    def combine(self, parts: np.ndarray) -> float:
        return math.prod(parts.tolist()) if self.product else math.fsum(parts)

    def value(self, plan: np.ndarray) -> float | None:
        problem, values = self.problem, self._tuple(plan)
        if not self.meets_rows(plan) or (problem.test is not None and not problem.test(values)):
            return None
        own = self.combine(self._own[plan])
        if problem.extra is None:
            return own
        extra, minorants = float(problem.extra(values)), self._minorant[plan]
        if not math.isfinite(extra):
            raise InputError(f"extra is {extra} at x = {values}; exclude such plans with test")
        least = self.combine(minorants)
        if least > extra + 1e-11 * (least if self.product else np.abs(minorants).sum()):
            raise InputError(f"the minorants give {least:.15g} at x = {values}, above extra = {extra:.15g}")
        return own * extra if self.product else own + extra

    def solution(self, plan: np.ndarray) -> Arrays:
        return {"x": list(self._tuple(plan))}

    def dead_end(self, plan: np.ndarray) -> int:
        test, values = self.problem.partial_test, self._tuple(plan)
        if test is None:
            return len(plan)
        return next((i for i in range(len(plan)) if not test(values[: i + 1])), len(plan))

    def resource(self) -> Resource:
        return self._resource or super().resource()

    def _check_rows(self, plan: np.ndarray) -> None:
        self.problem.check_rows((plan - self.form.start[:-1]).tolist())

    def _step(self) -> float:
        """Terms of both signs cancel, so a decimal step must stand clear of the rounding of the terms."""
        cost = self.form.cost
        step = granularity(cost)
        return step if step > 1e-8 * self.form.most(np.abs(cost)).sum() else common_step(cost)

    def _tuple(self, plan: np.ndarray) -> tuple[float, ...]:
        return tuple(self._values[option] for option in plan.tolist())

    def _range(self, row: Row) -> Resource:
        weight = np.concatenate(row.weights)
        # Only terms of opposite sign can make a sum near the limit out of much larger numbers.
        size = min(self.form.most(sign * weight).clip(0).sum() for sign in (1, -1))
        above, below = (working_row(sign * weight, sign * row.limit, size) for sign in (1, -1))
        self.exact_rows = self.exact_rows and above.exact and below.exact
        low = -math.inf if row.relation == "<=" else -below.limit
        return Resource(above.weight, low, math.inf if row.relation == ">=" else above.limit)
