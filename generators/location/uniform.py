"""The random family of N. I. Yanev, "On a simple plant-location problem solution" (1979)."""

import numpy as np

from solvers.hosting import Count, Fraction, Natural, checked, require_memory
from solvers.location import LocationProblem

HIGHEST_COST = 100
DEAR_COST = 10_000


@checked
def generate(
    *, m: Count = 20, n: Count = 20, dear_share: Fraction = 0.0, seed: Natural = 0
) -> LocationProblem:
    """Whole costs from 0 to 100. A share `dear_share` of the links, drawn at random, costs 10,000."""
    require_memory(17 * m * (n + 1), f"a {m} x {n} cost matrix")
    random = np.random.default_rng(seed)
    costs = random.random((m, n + 1))
    costs *= HIGHEST_COST + 1
    np.floor(costs, out=costs)
    if dear_share:
        dear = np.arange(m * n) < round(dear_share * m * n)
        random.shuffle(dear)
        costs[:, 1:][dear.reshape(m, n)] = DEAR_COST
    return LocationProblem(costs[:, 0], costs[:, 1:])
