"""Random modular design problems. Costs and demands are uniform on [1, 10]."""

from typing import Annotated

import numpy as np

from solvers.hosting import Count, Interval, Natural, checked, require_memory
from solvers.modular import ModularProblem


@checked
def uniform(*, m: Count = 50, n: Count = 50, seed: Natural = 0) -> ModularProblem:
    """Requirements uniform on [1, 100]."""
    rng = _generator(m, n, seed)
    return ModularProblem(rng.uniform(1, 100, (m, n)), rng.uniform(1, 10, m), rng.uniform(1, 10, n))


@checked
def near_rank_one(
    *, m: Count = 50, n: Count = 50, noise: Annotated[float, Interval(0, 1e6)] = 0.01, seed: Natural = 0
) -> ModularProblem:
    """r_ij = e_i f_j (1 + noise U(0, 1)) with e and f uniform on [1, 10]: every pair is nearly tight."""
    rng = _generator(m, n, seed)
    requirement = rng.uniform(1, 1 + noise, (m, n))
    requirement *= rng.uniform(1, 10, (m, 1))
    requirement *= rng.uniform(1, 10, n)
    return ModularProblem(requirement, rng.uniform(1, 10, m), rng.uniform(1, 10, n))


def _generator(m: int, n: int, seed: int) -> np.random.Generator:
    # The matrix, the problem's own copy, and the masks of its validation.
    require_memory(19 * m * n, f"a {m} x {n} requirement matrix")
    return np.random.default_rng(seed)
