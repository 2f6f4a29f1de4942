"""Tall dense problems: Chebyshev fits, written out as forms."""

from typing import Literal

import numpy as np

from solvers.hosting import Count, Positive, checked, require_memory
from solvers.piecewise import PiecewiseProblem


@checked
def generate(
    *,
    seed: int,
    m: Count = 1000,
    n: Count = 10,
    kind: Literal["uniform", "normal", "polynomial"] = "uniform",
    radius: Positive = 10.0,
) -> PiecewiseProblem:
    """Each observation gives two forms, its residual and the negative (the last only one if m is odd).

    `uniform` and `normal` name the noise on a linear model with a Gaussian design. `polynomial`
    approximates |t - c| on a grid over [-1, 1] by Chebyshev polynomials, with c drawn from [-0.5, 0.5].
    """
    require_memory(8 * m * (n + 4), f"a {m} x {n} matrix")
    rng = np.random.default_rng(seed)
    count = (m + 1) // 2
    a = np.empty((m, n))
    design = a[:count]
    if kind == "polynomial":
        t = np.linspace(-1, 1, count)
        np.cos(np.outer(np.arccos(t), np.arange(n), out=design), out=design)
        response = np.abs(t - rng.uniform(-0.5, 0.5))
    else:
        rng.standard_normal(out=design)
        noise = rng.uniform(-1, 1, count) if kind == "uniform" else rng.standard_normal(count)
        response = design @ rng.standard_normal(n) + noise
    np.negative(design[: m - count], out=a[count:])
    a.flags.writeable = False  # The problem then needs no copy.
    return PiecewiseProblem(a, np.concatenate([response, -response[: m - count]]), -radius, radius)
