"""What a search needs to know of a problem."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from solvers._contract import Arrays
from solvers.plans.method.separable import Separable


class Resource(NamedTuple):
    """The row that the dynamic programme keeps: ``low <= weight[plan].sum() <= high``."""

    weight: np.ndarray
    low: float
    high: float


class Encoding(ABC):
    """A problem to be minimised. `form.cost` holds the paper's gbar, so no plan costs more than its value.

    `floor` is a bound that takes no work. All values are multiples of `step`, unless that is 0. `product`
    says that costs multiply, and `one_cycle` that the options are successors, which must form one cycle.
    """

    form: Separable
    floor = -math.inf
    step = 0.0
    product = False
    one_cycle = False

    @abstractmethod
    def solution(self, plan: np.ndarray) -> Arrays: ...

    def value(self, plan: np.ndarray) -> float | None:
        """F of a plan that meets the rows; None if it lies outside G."""
        return float(self.form.cost[plan].sum())

    def objective(self, value: float) -> float:
        """A value in the user's terms."""
        return value

    def allowed_gap(self, value: float, tolerance: float) -> float:
        """The difference in value that makes a relative gap of `tolerance` in the user's terms."""
        return tolerance * abs(value)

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
