"""A linear, mixed-integer or quadratic programme:

    minimise or maximise  offset + cost . x + x' quadratic x / 2
    subject to            row_lower <= matrix @ x <= row_upper,  lower <= x <= upper,

where `integer` columns are whole, and `semicontinuous` ones may also be 0.

A solution is {"x": values}. The certificate of a bound is {"y": row duals, "x": the point}, that of
infeasibility {"y": a ray of the duals}, and that of unboundedness {"x": a feasible point, "ray": a
direction}. Each vector is a list, or a mapping by name in which zeros may be left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from solvers._contract import Arrays, InputError, Sense, Status
from solvers.model import _arrays, _points, _proofs


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelProblem:
    """Matrices may be dense or scipy-sparse, and a scalar stands for a whole vector.

    They are kept as read-only numpy vectors and CSR arrays. `quadratic` is symmetric, with both triangles.
    """

    cost: Any
    matrix: Any = None
    row_lower: Any = -math.inf
    row_upper: Any = math.inf
    lower: Any = 0.0
    upper: Any = math.inf
    integer: Any = False
    semicontinuous: Any = False
    quadratic: Any = None
    offset: float = 0.0
    sense: Sense = Sense.MIN
    row_names: Sequence[str] = ()
    column_names: Sequence[str] = ()
    is_convex: bool = field(init=False)  # Of the objective that is minimised: `sign` times the user's.

    family: ClassVar[str] = "model"

    def __post_init__(self) -> None:
        if self.sense not in list(Sense):
            raise InputError(f"sense must be min or max, not {self.sense!r}")
        cost = _arrays.coefficients(self.cost, "cost")
        matrix = _arrays.matrix(self.matrix, "matrix", None, len(cost))
        m, n = matrix.shape
        tidy = {
            "cost": cost,
            "matrix": matrix,
            "row_lower": _arrays.sides(self.row_lower, "row_lower", m, -math.inf),
            "row_upper": _arrays.sides(self.row_upper, "row_upper", m, math.inf),
            "lower": _arrays.sides(self.lower, "lower", n, -math.inf),
            "upper": _arrays.sides(self.upper, "upper", n, math.inf),
            "integer": _arrays.flags(self.integer, "integer", n),
            "semicontinuous": _arrays.flags(self.semicontinuous, "semicontinuous", n),
            "quadratic": _arrays.symmetric(self.quadratic, "quadratic", n),
            "offset": float(_arrays.coefficients(self.offset, "offset", 1)[0]),
            "sense": Sense(self.sense),
            "row_names": _arrays.names(self.row_names, "row_names", m, "r"),
            "column_names": _arrays.names(self.column_names, "column_names", n, "x"),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "is_convex", _proofs.is_semidefinite(self.sign * self.quadratic))

    @property
    def m(self) -> int:
        return self.matrix.shape[0]

    @property
    def n(self) -> int:
        return self.matrix.shape[1]

    @property
    def sign(self) -> float:
        return 1.0 if self.sense is Sense.MIN else -1.0

    @property
    def is_mip(self) -> bool:
        return bool(self.integer.any() or self.semicontinuous.any())

    @property
    def needs_certificate(self) -> bool:
        return not self.is_mip

    @property
    def cost_unit(self) -> float:
        """What absolute tolerances on the objective are relative to: 1, unless all its terms are smaller."""
        largest = max(np.abs(self.cost).max(), np.abs(self.quadratic.data).max(initial=0))
        return min(float(largest) or 1.0, 1.0)

    @property
    def resolution(self) -> float:
        return 1e-8 * self.cost_unit + 1e-12 * abs(self.offset)

    def hull(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each column, with the 0 of semicontinuous ones."""
        return (
            np.where(self.semicontinuous, np.minimum(self.lower, 0), self.lower),
            np.where(self.semicontinuous, np.maximum(self.upper, 0), self.upper),
        )

    def evaluate(self, solution: Arrays) -> float:
        return _points.objective(self, _points.feasible_point(self, solution))

    def measure(self, solution: Arrays) -> dict[str, float]:
        """The largest violation of each kind, in the units in which it is held against the tolerance."""
        found = _points.violations(self, _points.vector(solution, "x", self.column_names))
        return {f"{kind}_violation": float(sizes.max(initial=0)) for kind, sizes in found.items()}

    def certify(self, certificate: Arrays) -> float:
        """The bound that the duals prove; an infinite one if they are not feasible."""
        return _proofs.dual_bound(self, certificate)

    def confirm(self, status: Status, certificate: Arrays) -> bool:
        if status is Status.UNBOUNDED:
            _proofs.require_unbounded(self, certificate)
        elif not self.is_infeasible():
            _proofs.require_infeasible(self, certificate)
        return True

    def is_infeasible(self) -> bool | None:
        """Without a ray, only sides that cross are a proof."""
        lower, upper = self.hull()
        return True if (lower > upper).any() or (self.row_lower > self.row_upper).any() else None

    def describe(self, solution: Arrays) -> dict[str, Any]:
        values = zip(self.column_names, _points.feasible_point(self, solution).tolist(), strict=True)
        return {"nonzero_columns": {name: value for name, value in values if value}}

    def to_json(self) -> dict[str, Any]:
        """The fields, with each matrix as three lists: `row`, `column` (both from 0) and `value`."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        for name in ("matrix", "quadratic"):
            entries = sparse.coo_array(values[name])
            values[name] = {"row": entries.row, "column": entries.col, "value": entries.data}
        return values
