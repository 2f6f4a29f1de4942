"""Random sparse programmes that are feasible and bounded."""

from typing import Literal

import numpy as np
from scipy import sparse

from solvers import Sense
from solvers.hosting import Count, Natural, checked, require_memory
from solvers.model import ModelProblem


@checked
def packing(
    *,
    m: Count = 20,
    n: Count = 40,
    kind: Literal["lp", "mip", "qp"] = "lp",
    per_column: Count = 5,
    seed: Natural = 0,
) -> ModelProblem:
    """Maximise the profit of n activities, each from 0 to 10, that share m resources.

    An activity uses `per_column` random resources, 1 to 20 units of each, and earns about as much as it
    uses. A resource suffices for a quarter of the greatest demand. In a `mip` every other activity is whole;
    a `qp` loses (x_j - x_j+1)^2 / 2 for each pair of neighbours.
    """
    per_column = min(per_column, m)
    require_memory(100 * (n * per_column + m + n), f"a model of {n * per_column:,} non-zeros")
    rng = np.random.default_rng(seed)
    # Sorted draws plus 0, 1, 2, ... are distinct.
    rows = np.sort(rng.integers(0, m - per_column + 1, (n, per_column))) + np.arange(per_column)
    usage = rng.integers(1, 21, (n, per_column))
    matrix = sparse.csc_array((usage.ravel(), rows.ravel(), per_column * np.arange(n + 1)), shape=(m, n))
    steps = sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1) if kind == "qp" and n > 1 else None
    return ModelProblem(
        cost=usage.sum(axis=1) + rng.integers(1, 21, n),
        matrix=matrix,
        row_upper=np.floor(2.5 * matrix.sum(axis=1)),
        upper=10,
        integer=(np.arange(n) % 2 == 0) & (kind == "mip"),
        quadratic=None if steps is None else -(steps.T @ steps),
        sense=Sense.MAX,
    )
