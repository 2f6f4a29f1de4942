"""What a search needs to know of a problem."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from solvers._contract import Arrays, Rejected
from solvers.plans.method.separable import Separable
from solvers.plans.problem import PlansProblem


class Resource(NamedTuple):
    """The row that the dynamic programme keeps: ``low <= weight[plan].sum() <= high``."""

    weight: np.ndarray
    low: float
    high: float


class Encoding(ABC):
    """A problem to be minimised. `form.cost` holds the paper's gbar, so no plan costs more than its value.

    `floor` is a bound that takes no work, and a value from `ceiling` on marks a plan with a forbidden link.
    All values are multiples of `step`, unless that is 0. A plan that is better by less than the share
    `rounding` is not looked for, since bounds carry rounding errors. Unless `exact_rows`, the form's rows
    admit a few plans that the problem's do not. `product` says that costs multiply, and `one_cycle` that the
    options are successors, which must form one cycle.
    """

    problem: PlansProblem
    form: Separable
    floor, ceiling = -math.inf, math.inf
    base, unit, step = 0.0, 1.0, 0.0
    rounding = 1e-10
    exact_rows = True
    product = False
    one_cycle = False

    @abstractmethod
    def solution(self, plan: np.ndarray) -> Arrays: ...

    def value(self, plan: np.ndarray) -> float | None:
        """F of a plan that meets the rows; None if it lies outside G."""
        return (
            math.fsum(self.form.cost[plan].tolist())
            if self.form.fits(plan) and self.meets_rows(plan)
            else None
        )

    def meets_rows(self, plan: np.ndarray) -> bool:
        """Whether a plan that meets the form's rows also meets the problem's."""
        try:
            if not self.exact_rows:
                self._check_rows(plan)
        except Rejected:
            return False
        return True

    def _check_rows(self, plan: np.ndarray) -> None:
        self.problem.evaluate(self.solution(plan))

    def objective(self, value: float) -> float:
        """A value in the user's terms."""
        return self.base + self.unit * value

    def allowed_gap(self, value: float, tolerance: float) -> float:
        """The difference in value that makes a relative gap of `tolerance` in the user's terms."""
        return tolerance * abs(self.objective(value)) / self.unit

    def answer(self, plan: np.ndarray, value: float, bound: float) -> dict[str, Any]:
        """The fields of a `Result`. A bound that meets the value becomes the plan's true objective."""
        meets = bound >= value - 0.1 * self.rounding * abs(value)
        proved = self.true_objective(plan, value) if meets else self.objective(bound)
        return {"solution": self.solution(plan), "objective": self.objective(value), "bound": proved}

    def true_objective(self, plan: np.ndarray, value: float) -> float:
        """Without the rounding that a change of units brings, by which a bound could pass it."""
        return (
            self.problem.evaluate(self.solution(plan))
            if self.base or self.unit != 1
            else self.objective(value)
        )

    def first_plan(self) -> np.ndarray | None:
        """A cheaply found plan that meets the rows, so that there is an answer at any limit."""
        return None

    def dead_end(self, plan: np.ndarray) -> int:
        """The first variable at which the plan is known to have no feasible completion, else m."""
        return len(plan)

    def resource(self) -> Resource:
        """By default the row that the cheapest plan overfills most."""
        form = self.form
        if not len(form.limit):
            return Resource(np.zeros_like(form.cost), -math.inf, 0.0)
        used = form.weight[:, form.cheapest(form.cost)].sum(axis=1)
        spread = (form.most(form.weight) - form.least(form.weight)).sum(axis=1)
        row = np.argmax((used - form.limit) / np.where(spread > 0, spread, 1.0))
        return Resource(form.weight[row], -math.inf, float(form.limit[row]))
