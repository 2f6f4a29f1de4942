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
            raise Rejected(
                f"{_fault(problem, x, kind, at)}: a violation of {sizes[at]:.3g}, above {TOLERANCE:g}"
            )
    return _rounded(problem, x)


def objective(problem: "ModelProblem", x: np.ndarray) -> float:
    return float(problem.offset + problem.cost @ x + x @ (problem.quadratic @ x) / 2)


def violations(problem: "ModelProblem", x: np.ndarray) -> dict[str, np.ndarray]:
    """By how much each column and row is violated, relative to the side that it passes if that is above 1.

    Rows see the integer columns rounded: else a binary of 1e-7 times a big M would pay for a flow.
    """
    whole = _rounded(problem, x)
    bounds = excess(whole, problem.lower, problem.upper) / _size(whole, problem.lower, problem.upper, 1.0)
    # A row of tiny coefficients would be met by any point, so it is measured in its own unit.
    largest = abs(problem.matrix).max(axis=1).toarray().ravel() if problem.m else np.empty(0)
    unit = np.where((largest > 0) & (largest < 1), largest, 1.0)
    sizes = _size(problem.matrix @ whole, problem.row_lower, problem.row_upper, unit)
    return {
        "integrality": np.abs(x - whole),
        "bound": np.where(problem.semicontinuous, np.minimum(bounds, np.abs(whole)), bounds),
        "row": row_excess(problem, whole) / sizes,
    }


def excess(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.maximum(np.maximum(lower - values, values - upper), 0)


def row_excess(problem: "ModelProblem", x: np.ndarray) -> np.ndarray:
    noise = ROUNDING * (abs(problem.matrix) @ np.abs(x))
    return np.maximum(excess(problem.matrix @ x, problem.row_lower, problem.row_upper) - noise, 0)


def _size(values: np.ndarray, lower: np.ndarray, upper: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    return np.maximum(np.abs(np.clip(values, lower, upper)), unit)


def _rounded(problem: "ModelProblem", x: np.ndarray) -> np.ndarray:
    return np.where(problem.integer, np.rint(x), x)


def _fault(problem: "ModelProblem", x: np.ndarray, kind: str, at: int) -> str:
    if kind == "row":
        value, sides = (problem.matrix @ _rounded(problem, x))[at], (problem.row_lower, problem.row_upper)
        return (
            f"row {problem.row_names[at]} is {value:.10g}, outside [{sides[0][at]:.10g}, {sides[1][at]:.10g}]"
        )
    rule = f"outside [{problem.lower[at]:.10g}, {problem.upper[at]:.10g}]" if kind == "bound" else "not whole"
    return f"column {problem.column_names[at]} is {x[at]:.10g}, {rule}"
