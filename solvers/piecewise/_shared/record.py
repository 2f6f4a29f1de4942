"""The best point and the best certificate of a run, and the one rule for calling them optimal."""

import math
from typing import Any

import numpy as np

from solvers._budget import Budget
from solvers._contract import Result, Status
from solvers._memory import MB
from solvers.piecewise import FitProblem
from solvers.piecewise._shared.accurate_sums import EPSILON, combine, lowest_in_box, sharpened, term_sizes
from solvers.piecewise._shared.forms import Forms
from solvers.piecewise.problem import NEGLIGIBLE, resolution_of

STALLED = "rounding errors stopped the progress"
WIDE = 1e9


class SolveRecord:
    """The best of the points, and the best of the certificates' weights, that a method has offered."""

    def __init__(self, forms: Forms, budget: Budget, tolerance: float, abs_tolerance: float) -> None:
        self.forms, self.budget = forms, budget
        self.tolerance, self.abs_tolerance = tolerance, abs_tolerance
        self.origin = self.nearest(0.0)
        self.x, self.objective = self.origin, math.inf
        self.rows, self.weights, self.bound = np.zeros(0, np.int64), np.zeros(0), -math.inf
        self._is_fit = isinstance(forms.problem, FitProblem)
        self._far = np.maximum(-forms.lower, forms.upper)  # The largest |x| in the box.
        self._noise = 0.0
        self._traced_gap = math.inf

    @property
    def gap(self) -> float:
        return self.objective - (max(self.bound, 0.0) if self._is_fit else self.bound)

    @property
    def floor(self) -> float:
        """The absolute gap to aim for. A fit leaves room for the rounding of its coefficients."""
        noise = self.forms.problem.resolution / 8 if self._is_fit else self._negligible()
        return max(self.abs_tolerance, noise)

    @property
    def allowed(self) -> float:
        return max(self.tolerance * abs(self.objective), self.floor)

    @property
    def closed(self) -> bool:
        return self.gap <= self.allowed < math.inf

    def limit(self) -> str:
        """Return a message if the time or memory limit has been reached, and "" otherwise."""
        if self.budget.expired():
            return "stopped at the time limit"
        if not self.forms.complete and 4 * self.forms.nbytes() > self.budget.memory_mb * MB:
            return "stopped at the memory limit"
        return ""

    def nearest(self, x: np.ndarray | float) -> np.ndarray:
        """Return the point of the box that is nearest to x."""
        return np.minimum(np.maximum(x, self.forms.lower), self.forms.upper)

    def visit(self, x: np.ndarray) -> tuple[int, float]:
        """Offer the nearest point of the box, and return the highest form there with its value."""
        x = self.nearest(x)
        row, value = self.forms.highest(x)
        self.offer_point(x, value)
        if not self.rows.size:
            self.offer_weights(np.array([row]), np.ones(1))
        return row, value

    def offer_point(self, x: np.ndarray, value: float) -> None:
        if value < self.objective:
            self.x, self.objective = x, value
            self._trace()

    def offer_weights(self, rows: np.ndarray, weights: np.ndarray, sharpen: bool = False) -> None:
        """Keep the weights if they prove a better bound. With `sharpen`, also try higher precision."""
        positive = weights > 0
        rows, weights = rows[positive], weights[positive]
        forms = self.forms
        slope, level, total = combine(forms.a, forms.b, rows, weights)
        if not 0 < total < math.inf:
            return
        # In a wide box, even twice the precision leaves an error in the slope that counts.
        reach = term_sizes(forms.a, forms.b, rows, weights, self._far)[1]
        rounding = ((rows.size + 4) * EPSILON) ** 2 * reach
        bound = (lowest_in_box(slope, level, forms.lower, forms.upper) - rounding) / total
        if bound > self.bound:
            self.rows, self.weights, self.bound = rows, weights, bound
            levels, products = term_sizes(forms.a, forms.b, rows, weights, self.origin)
            self._noise = NEGLIGIBLE * (levels + products) / total
            # An oracle's first forms may have been 0.
            if not (self._noise or forms.problem.resolution or self._is_fit):
                self._noise = resolution_of(forms.a, forms.b, forms.lower, forms.upper)
            self._trace()
        if sharpen and not self.closed:
            # Weights at the level of rounding would pass for slopes that do not cancel.
            for kept in (weights > 0, weights > 1e-10 * total):
                self.offer_weights(*sharpened(forms.a, forms.b, rows[kept], weights[kept] / total))

    def result(self, iterations: int, metrics: dict[str, Any], reason: str = "") -> Result:
        if not (self.rows.size and math.isfinite(self.objective)):
            self.visit(self.origin)
        answer = self.forms.answer(self.x, self.objective, self.rows, self.weights, self.bound)
        floor = max(self.abs_tolerance, self._negligible())
        gap = answer.objective - answer.bound
        proved = gap <= max(self.tolerance * abs(answer.objective), floor)
        if not proved and reason in ("", STALLED):
            reason = self._dependence() if self._is_fit and self.closed else STALLED
            if not self._is_fit and (self.forms.upper - self.forms.lower).max() > WIDE:
                reason += " (a narrower box would help)"
        bound = min(answer.bound, answer.objective)
        self.budget.record(objective=answer.objective, bound=bound)
        return Result(
            status=Status.OPTIMAL if proved else Status.FEASIBLE,
            solution=answer.solution,
            objective=answer.objective,
            bound=bound,
            certificate=answer.certificate,
            iterations=iterations,
            metrics=metrics,
            message="" if proved else f"{reason}; a gap of {gap:.3g} remains",
            tolerance=self.tolerance,
            abs_tolerance=floor,
        )

    def _dependence(self) -> str:
        fit, reason = self.forms.problem, "the columns are nearly dependent"
        if not fit._frame.proved and (names := fit._dependent_columns()):
            return f"{reason}, and no bound holds for those left out ({', '.join(names)})"
        return reason

    def _negligible(self) -> float:
        """The absolute gap that counts as none. It scales with the data, and not with the box's width."""
        return max(self.forms.problem.resolution, self._noise)

    def _trace(self) -> None:
        if self.gap < self._traced_gap / 2:
            self._traced_gap = max(self.gap, 0.0) or -math.inf
            holds = not self._is_fit or self.forms.problem._frame.proved
            self.budget.record(objective=self.objective, bound=self.objective - self.gap if holds else 0.0)
