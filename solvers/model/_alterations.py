"""Find where a solver solves another model than the one it was given, so that we claim no proof there.

HiGHS, for example, drops the term of `1e-10 x + y >= 1` and then calls y = 1 optimal, although x = 1e10 would
do. Its point is still checked against the true model, but its bound and its status belong to the other one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.model._arrays import INFINITE
from solvers.model.problem import ModelProblem

# Dropped terms that can move a row by no more than this are within every solver's feasibility tolerance.
HARMLESS = 1e-8


@dataclass(frozen=True, kw_only=True)
class SolverLimits:
    """The numbers that a solver takes as they are. The defaults are those of a solver that alters nothing."""

    name: str
    small_entry: float = 0.0  # A coefficient of a row or of a product counts as 0 up to this size.
    small_cost: float = 0.0  # So does a cost.
    infinite: float = INFINITE  # A cost, side or bound counts as infinite from this size on.
    semicontinuous_cap: float = math.inf  # A semicontinuous column's upper bound is lowered to this.
    relaxes: bool = False  # Whether integer columns are taken as continuous.


class Alteration(NamedTuple):
    """What a solver changes, in words, and by how much its bound on a MIP may be too good because of that.

    With `changes_constraints` nothing that the solver claims holds, unless the checker proves it.
    """

    description: str = ""
    bound_error: float = 0.0
    changes_constraints: bool = False
    can_be_checked: bool = True


def alteration(problem: ModelProblem, limits: SolverLimits) -> Alteration:
    lower, upper = problem.hull()
    reach = np.maximum(-lower, upper)
    entries = problem.matrix.tocoo()
    dropped = np.flatnonzero(np.abs(entries.data) <= limits.small_entry)
    rows, columns, values = entries.row[dropped], entries.col[dropped], entries.data[dropped]
    effects = np.abs(values) * reach[columns]
    if np.bincount(rows, effects, 1).max() > HARMLESS:
        at = effects.argmax()
        place = f"of {problem.column_names[columns[at]]} in the row {problem.row_names[rows[at]]}"
        # The checker allows a tiny reduced cost on a column without a bound, so it would not notice there.
        return Alteration(
            f"{limits.name} may drop the coefficient {values[at]:g} {place}",
            math.inf,
            changes_constraints=True,
            can_be_checked=math.isfinite(effects[at]),
        )
    if change := _other_constraints(problem, limits):
        return Alteration(f"{limits.name} {change}", math.inf, changes_constraints=True)
    return _dropped_costs(problem, limits, upper - lower, reach)


def needs_switch(problem: ModelProblem) -> np.ndarray:
    """Mark the semicontinuous columns whose bounds leave 0 out. The others are ordinary columns."""
    return problem.semicontinuous & ((problem.lower > 0) | (problem.upper < 0))


def _other_constraints(problem: ModelProblem, limits: SolverLimits) -> str:
    if limits.relaxes and problem.is_mip:
        return "solves only the relaxation"
    for j in np.flatnonzero(needs_switch(problem) & (problem.upper > limits.semicontinuous_cap))[:1]:
        return f"caps the semicontinuous column {problem.column_names[j]} at {limits.semicontinuous_cap:g}"
    for values in problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper:
        for value in values[np.isfinite(values) & (np.abs(values) >= limits.infinite)][:1]:
            return f"takes {value:g} for infinite"
    return ""


def _dropped_costs(
    problem: ModelProblem, limits: SolverLimits, width: np.ndarray, reach: np.ndarray
) -> Alteration:
    """A term that is dropped from the objective can change it by no more than over its column's range."""
    sizes, products = np.abs(problem.cost), problem.quadratic.tocoo()
    costs = (sizes > 0) & (sizes <= limits.small_cost)
    small = (
        (np.abs(products.data) <= limits.small_entry) & (reach[products.row] > 0) & (reach[products.col] > 0)
    )
    product_sizes = np.abs(products.data[small])
    error = sizes[costs] @ width[costs] + product_sizes @ (
        reach[products.row[small]] * reach[products.col[small]]
    )
    if not error > 0:
        return Alteration()
    largest = max(sizes[costs].max(initial=0), product_sizes.max(initial=0))
    return Alteration(
        f"{limits.name} may overlook coefficients of up to {largest:g} in the objective", float(error)
    )
