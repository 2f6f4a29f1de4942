"""Check a point against a model's rows, bounds and integrality."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from solvers._contract import Arrays, Rejected
from solvers.model._arrays import INFINITE

if TYPE_CHECKING:
    from solvers.model.problem import ModelProblem

TOLERANCE = 1e-6
# The share of a row's terms that is put down to rounding.
ROUNDING = 1e-14


def vector(answer: Arrays, key: str, names: Sequence[str]) -> np.ndarray:
    """An answer's values in the order of `names`."""
    values = answer[key]
    if isinstance(values, Mapping):
        if unknown := values.keys() - set(names):
            raise Rejected(f"{key} names {min(map(str, unknown))!r:.60}, which the model does not have")
        values = [values.get(name, 0.0) for name in names]
    array = np.asarray(values)
    if array.shape != (len(names),) or array.dtype.kind not in "biuf":
        raise Rejected(f"{key} must be a list of {len(names)} numbers")
    if not np.isfinite(array).all():
        raise Rejected(f"{key} holds a value that is not finite")
    return array.astype(np.float64)


def feasible_point(problem: "ModelProblem", answer: Arrays) -> np.ndarray:
    """The answer's x with its integer columns rounded, if it is feasible."""
    x = vector(answer, "x", problem.column_names)
    if np.abs(x).max() >= INFINITE:
        raise Rejected("x holds a value of 1e20 or more, which counts as infinite")
    for kind, sizes in violations(problem, x).items():
        if sizes.max(initial=0) > TOLERANCE:
            at = int(sizes.argmax())
            raise Rejected(f"{_fault(problem, x, kind, at)}: a violation of {sizes[at]:.3g}, above {TOLERANCE:g}")
    return _rounded(problem, x)


def violations(problem: "ModelProblem", x: np.ndarray) -> dict[str, np.ndarray]:
    """By how much each column and row is violated.

    Rows see the integer columns rounded: else a binary of 1e-7 times a big M would pay for a flow.
    """
    whole = _rounded(problem, x)
    bounds = _outside(whole, problem.lower, problem.upper, 1.0, 0.0)
    sizes = abs(problem.matrix)
    # A row of tiny coefficients would be met by any point, so it is measured in its own unit.
    largest = sizes.max(axis=1).toarray().ravel() if problem.m else np.empty(0)
    unit = np.where((largest > 0) & (largest < 1), largest, 1.0)
    noise = ROUNDING * (sizes @ np.abs(whole))
    return {
        "integrality": np.abs(x - whole),
        "bound": np.where(problem.semicontinuous, np.minimum(bounds, np.abs(whole)), bounds),
        "row": _outside(problem.matrix @ whole, problem.row_lower, problem.row_upper, unit, noise),
    }


def _rounded(problem: "ModelProblem", x: np.ndarray) -> np.ndarray:
    return np.where(problem.integer, np.rint(x), x)


def _outside(
    values: np.ndarray, lower: np.ndarray, upper: np.ndarray, unit: np.ndarray | float, noise: np.ndarray | float
) -> np.ndarray:
    """The distance to the side that is passed, relative to that side or to `unit`, whichever is larger."""
    below, above = lower - values, values - upper
    side = np.where(below > above, lower, upper)
    return np.maximum(np.maximum(below, above) - noise, 0) / np.maximum(unit, np.abs(side))


def _fault(problem: "ModelProblem", x: np.ndarray, kind: str, at: int) -> str:
    if kind == "row":
        value, sides = (problem.matrix @ _rounded(problem, x))[at], (problem.row_lower, problem.row_upper)
        return f"row {problem.row_names[at]} is {value:.10g}, outside [{sides[0][at]:.10g}, {sides[1][at]:.10g}]"
    rule = f"outside [{problem.lower[at]:.10g}, {problem.upper[at]:.10g}]" if kind == "bound" else "not whole"
    return f"column {problem.column_names[at]} is {x[at]:.10g}, {rule}"
