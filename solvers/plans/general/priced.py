"""Multipliers for a general problem, whose Q and G are Python functions."""

import math

import numpy as np

from solvers._contract import Arrays
from solvers.plans.method.encoding import Encoding, Resource
from solvers.plans.method.multipliers import row_prices


class PricedEncoding(Encoding):
    """An encoding with multipliers of its rows folded into the minorants. A product becomes a sum of logs.

    Each term price * (weight - limit) is at most 0 on a feasible plan, so costs stay below values.
    """

    def __init__(self, inner: Encoding, deadline: float) -> None:
        self._inner, self._resource, self.step = inner, inner.resource(), inner.step
        self.problem = inner.problem
        form = inner.form._replace(cost=np.log(inner.form.cost)) if inner.product else inner.form
        self.floor = float(form.least(form.cost).sum())
        prices, _ = row_prices(form, deadline)
        # The table keeps the resource row exactly, which is worth more than its multiplier.
        own = self._resource.weight
        prices[(form.weight == own).all(axis=1) | (form.weight == -own).all(axis=1)] = 0.0
        noise = 2e-15 * prices @ (form.most(np.abs(form.weight)).sum(axis=1) + np.abs(form.limit))
        cost = form.cost + prices @ form.weight
        cost[: form.start[1]] -= prices @ form.limit + noise
        self.form = form._replace(cost=cost)

    def value(self, plan: np.ndarray) -> float | None:
        value = self._inner.value(plan)
        return math.log(value) if self._inner.product and value is not None else value

    def objective(self, value: float) -> float:
        return math.exp(min(value, 709.0)) if self._inner.product else value

    def allowed_gap(self, value: float, tolerance: float) -> float:
        return math.log1p(tolerance) if self._inner.product else tolerance * abs(value)

    def solution(self, plan: np.ndarray) -> Arrays:
        return self._inner.solution(plan)

    def true_objective(self, plan: np.ndarray, value: float) -> float:
        return self.problem.evaluate(self.solution(plan)) if self._inner.product else value

    def dead_end(self, plan: np.ndarray) -> int:
        return self._inner.dead_end(plan)

    def resource(self) -> Resource:
        return self._resource
