"""Sites and customers scattered over the unit square."""

import math

import numpy as np

from solvers.hosting import Count, Natural, NonNegative, checked, require_memory
from solvers.location import LocationProblem


@checked
def generate(
    *, m: Count = 100, n: Count = 100, opening_scale: NonNegative = 0.01, seed: Natural = 0
) -> LocationProblem:
    """Service costs are distances, and every site costs ``opening_scale * sqrt(n)`` to open."""
    require_memory(16 * m * n + 24 * (m + n), f"a {m} x {n} cost matrix")
    random = np.random.default_rng(seed)
    sites, customers = random.random((m, 2)), random.random((2, n))
    distance = np.subtract.outer(sites[:, 0], customers[0])
    np.hypot(distance, np.subtract.outer(sites[:, 1], customers[1]), out=distance)
    return LocationProblem(np.full(m, opening_scale * math.sqrt(n)), distance)
