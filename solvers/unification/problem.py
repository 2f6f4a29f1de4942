"""The unification problem (Goldengorin, "Methods for solving multidimensional unification problems").

Give each of m demands to one of the n types that cover it, so as to minimise sum_i f_i(x_i), where x_i
is the volume given to type i. Each f_i is concave and nondecreasing with f_i(0) = 0, so splitting a
demand never helps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from solvers._contract import Arrays, InputError, Sense
from solvers._memory import require_memory
from solvers.unification import _check, validation


@dataclass(frozen=True, eq=False)
class UnificationProblem:
    """`demand` has m volumes; `covers[i, j]` is 1 if type i may replace demand j.

    A type with volume x > 0 costs ``fixed_cost + unit_cost * x**exponent``; each of the three is a number
    or one a type. `tables` maps a type's index to rows (volume, cost) that take the place of its power
    term: they are joined by straight lines, from (0, 0) unless a row gives a charge at volume 0, and the
    last line goes on for ever. `demand_parameters` (m rows) only suggests orders to Goldengorin's method.
    """

    demand: Any
    covers: Any
    _: KW_ONLY
    fixed_cost: Any = 0.0
    unit_cost: Any = 0.0
    exponent: Any = 1.0
    tables: Mapping[int, Any] | None = None
    demand_parameters: Any = None
    type_names: Sequence[str] | None = None
    demand_names: Sequence[str] | None = None

    family: ClassVar[str] = "unification"
    sense: ClassVar[Sense] = Sense.MIN

    def __post_init__(self) -> None:
        for name, value in validation.fields(self).items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_parameters(cls, demand: Any, demand_parameters: Any, type_parameters: Any, **rest: Any) -> Self:
        """A type covers a demand if none of its parameters is smaller. `rest` holds costs and names."""
        needed = validation.parameters(demand_parameters, "demand_parameters")
        offered = validation.parameters(type_parameters, "type_parameters")
        if needed.shape[1] != offered.shape[1]:
            raise InputError(
                f"type_parameters has {offered.shape[1]} columns, but demand_parameters has {needed.shape[1]}"
            )
        n, m = len(offered), len(needed)
        require_memory(2 * n * m, f"a {n} x {m} substitution matrix")
        covers = np.ones((n, m), dtype=bool)
        for has, needs in zip(offered.T, needed.T, strict=True):
            covers &= has[:, None] >= needs
        return cls(demand, covers, demand_parameters=needed, **rest)

    @property
    def m(self) -> int:
        return len(self.demand)

    @property
    def n(self) -> int:
        return len(self.covers)

    def evaluate(self, solution: Arrays) -> float:
        """The cost of ``{"assignment": the type of each demand}``; -1 may stand for a demand of 0."""
        return _check.evaluate(self, solution)

    def certify(self, certificate: Arrays) -> float:
        """The Lagrangian bound that ``{"prices": a price per unit of each demand}`` proves."""
        return _check.certify(self, certificate)

    def is_infeasible(self) -> bool:
        return bool(np.any((self.demand > 0) & ~self.covers.any(axis=0)))

    def describe(self, solution: Arrays) -> dict[str, Any]:
        assignment = _check.assignment(self, solution)
        types = self.type_names or [str(i) for i in range(self.n)]
        demands = self.demand_names or [str(j) for j in range(self.m)]
        kept = _check.production(self, assignment)
        return {
            "keep": [types[i] for i, _, _ in kept],
            "production": [{"type": types[i], "volume": volume, "cost": cost} for i, volume, cost in kept],
            "served_by": {demands[j]: types[i] for j, i in enumerate(assignment.tolist()) if self.demand[j]},
        }

    def to_json(self) -> dict[str, Any]:
        return {
            "demand": self.demand.tolist(),
            "covers": self.covers.astype(np.int8).tolist(),
            "fixed_cost": self.fixed_cost.tolist(),
            "unit_cost": self.unit_cost.tolist(),
            "exponent": self.exponent.tolist(),
            "tables": {str(i): table.tolist() for i, table in (self.tables or {}).items()},
        }
