"""A linear fit with an intercept that minimises the largest residual (linf) or the sum of them (l1).

A solution is ``{"x": [intercept, coefficient, ...]}`` in the user's units, and no box restricts it.
A certificate is ``{"rows": [...], "weights": [...]}``: signed weights u of distinct observations. Divided
by their dual norm they give the form u . (response - fitted), which is nowhere above the objective; the
checker minimises it over a region that holds a minimiser (see `frame`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from solvers._contract import Arrays, InputError, Rejected, Sense
from solvers.piecewise import _check, _validate
from solvers.piecewise._check import EPSILON
from solvers.piecewise._fit.frame import CoordinateFrame, absolute_product, build_frame, fit_residuals

# However ill conditioned the data, at most this share of a quantity is put down to rounding error.
MOST_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class FitProblem:
    """`data` has a row for each observation and a column for each regressor, named by `names`."""

    data: np.ndarray
    response: np.ndarray
    norm: Literal["linf", "l1"] = "linf"
    names: Sequence[str] | None = None
    response_name: str = "y"
    resolution: float = field(init=False)
    _frame: CoordinateFrame = field(init=False, repr=False)

    family: ClassVar[str] = "piecewise"
    sense: ClassVar[Sense] = Sense.MIN
    needs_certificate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        data = _validate.numbers(self.data, "data", 2)
        response = _validate.numbers(self.response, "response", 1)
        if response.size != len(data):
            raise InputError(f"response has {response.size} entries, but data has {len(data)} rows")
        if not response.size:
            raise InputError("a fit needs at least one observation")
        if self.norm not in ("linf", "l1"):
            raise InputError(f"norm must be linf or l1, not {self.norm!r}")
        vars(self).update(data=data, response=response, names=_validate.labels(self.names, data.shape[1]))
        self._require_representable()
        vars(self).update(_frame=build_frame(data, response, self._order))
        vars(self).update(resolution=self._rounding_noise())

    @property
    def m(self) -> int:
        """Two linear pieces for each observation."""
        return 2 * self.response.size

    @property
    def n(self) -> int:
        return self.data.shape[1] + 1

    def evaluate(self, solution: Arrays) -> float:
        coefficients = _check.vector(solution["x"], "x", self.n)
        return self._size(fit_residuals(self.data, self.response, coefficients))

    def certify(self, certificate: Arrays) -> float:
        weights = _check.vector(certificate["weights"], "weights")
        rows = _check.indices(certificate["rows"], "rows", weights.shape, self.response.size)
        if np.bincount(rows, minlength=1).max() > 1:
            raise Rejected("rows must not repeat")
        frame = self._frame
        if not (weights.any() and frame.proved):
            return 0.0
        weights = _check.near_one(weights)
        observed = np.column_stack([self.response[rows], np.ones(rows.size), self.data[rows]])
        sums, errors = _check.weighted_sums(observed, weights)
        errors += (self.n + 4) * EPSILON * np.abs(sums)
        level = sums[0] - sums[1:] @ frame.reference - errors[0] - errors[1:] @ np.abs(frame.reference)
        centre = np.append(0.0, frame.centre)
        slope = np.abs((sums[1:] - sums[1] * centre) @ frame.transform)
        slope += (errors[1:] + errors[1] * np.abs(centre)) @ np.abs(frame.transform)
        dual_norm = np.abs(weights).max() if self.norm == "l1" else math.fsum(np.abs(weights))
        return max(0.0, float((level - frame.radius * np.linalg.norm(slope)) / dual_norm))

    def is_infeasible(self) -> bool:
        return False

    def describe(self, solution: Arrays) -> dict[str, Any]:
        intercept, *slopes = (_check.vector(solution["x"], "x", self.n) + 0.0).tolist()
        names = self.names or ()
        described = {
            "response": self.response_name,
            "norm": self.norm,
            "observations": self.response.size,
            "intercept": intercept,
            "coefficients": dict(zip(names, slopes, strict=True)),
        }
        if dependent := self._dependent_columns():
            described["dependent_columns"] = dependent
        return described

    def to_json(self) -> dict[str, Any]:
        return {"data": self.data.tolist(), "response": self.response.tolist(), "norm": self.norm}

    @property
    def _order(self) -> float:
        return 1 if self.norm == "l1" else math.inf

    def _dependent_columns(self) -> list[str]:
        kept = np.count_nonzero(self._frame.transform[1:], axis=1)
        return [name for name, is_kept in zip(self.names or (), kept, strict=True) if not is_kept]

    def _size(self, residuals: np.ndarray) -> float:
        return float(np.linalg.norm(residuals, self._order))

    def _require_representable(self) -> None:
        """A coefficient is about the response over its column, and may grow 1e16-fold by cancellation."""
        least = max(1e-30 * np.abs(self.response).max(), 1 / _validate.LARGEST)
        few = self.data[:: 1 + len(self.data) // 64]  # A sample settles nearly every column.
        for j in np.flatnonzero((np.abs(few) < least).all(axis=0)).tolist():
            if 0 < np.abs(self.data[:, j]).max() < least:
                fault = f"column {(self.names or ())[j]!r} is below {least:.0e} throughout"
                raise InputError(f"{fault}; give it in larger numbers")

    def _rounding_noise(self) -> float:
        """How far the objective moves when the coefficients are rounded to double precision."""
        frame = self._frame
        terms = abs(frame.reference[0]) + absolute_product(self.data, frame.reference[1:])
        spread = self._size(self.response - np.median(self.response))
        at_reference = min(2 * EPSILON * self._size(terms), MOST_ROUNDING * spread)
        offsets = EPSILON * np.abs(frame.centre) @ np.abs(frame.transform[1:]).sum(axis=1)
        on_the_way = min(4 * (frame.error + offsets), MOST_ROUNDING) * self._size(frame.residuals)
        return float(2 * EPSILON * self._size(self.response) + at_reference + on_the_way)
