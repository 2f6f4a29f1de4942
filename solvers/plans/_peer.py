"""What the applications' programmes for HiGHS share.

Rows are scaled so that HiGHS's absolute tolerances are small beside them. A plan that still breaks a row
within those tolerances is cut off, and the programme is solved again.
"""

import numpy as np

from solvers._contract import Arrays, Result
from solvers._highs import Model, Outcome

# HiGHS's bound belongs to a point that is integral only to its tolerance, so it may miss by this share.
FEASIBILITY = 1e-6


def scaled_rows(weight: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and limits in good units, and which columns fit at all. Small whole numbers stay whole."""
    usable = np.all(weight <= limit[:, None], axis=0)
    weight = weight * usable
    largest = weight.max(axis=1)
    exponent = np.where((largest >= 1) & (largest <= 1e6), 0, 10 - np.frexp(largest)[1])
    return np.ldexp(weight, exponent[:, None]), np.ldexp(limit, exponent), usable


def solve_exactly(model: Model, weight: np.ndarray, limit: np.ndarray) -> tuple[Outcome, np.ndarray | None]:
    """The outcome and the columns at 1, which meet the rows without HiGHS's tolerance."""
    while (outcome := model.solve()).x is not None:
        chosen = outcome.x > 0.5
        if (weight[:, chosen].sum(axis=1) <= limit).all():
            return outcome, np.flatnonzero(chosen)
        model.add_rows(chosen[None] * 1.0, upper=chosen.sum() - 1)
    return outcome, None


def to_result(
    outcome: Outcome, tolerance: float, solution: Arrays | None = None, objective: float | None = None
) -> Result:
    return Result(
        status=outcome.status,
        solution=solution,
        objective=objective,
        bound=outcome.bound,
        iterations=outcome.nodes,
        metrics={"simplex_iterations": outcome.iterations},
        message=outcome.message,
        tolerance=max(tolerance, FEASIBILITY),
    )
