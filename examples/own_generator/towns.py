"""A generator of your own for plant location: customers who live in a few towns.

optsweep --config-dir . generator=towns generator.towns=2,8 solver=location_branch 'seed=range(0,5)'
"""

import numpy as np

from solvers import InputError
from solvers.location import LocationProblem


def generate(*, m: int, n: int, towns: int, radius: float, seed: int) -> LocationProblem:
    """The pipeline passes `seed`. The same settings and seed must give the same instance."""
    if min(m, n, towns) < 1 or radius < 0:
        raise InputError("m, n and towns must be at least 1, and radius at least 0")
    random = np.random.default_rng(seed)
    centres = random.random((towns, 2))
    customers = centres[random.integers(towns, size=n)] + random.normal(0, radius, (n, 2))
    sites = random.random((m, 2))
    distances = np.linalg.norm(sites[:, None] - customers, axis=2)
    return LocationProblem(opening_cost=random.uniform(0.5, 1.5, m), service_cost=distances)
