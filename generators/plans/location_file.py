"""Capacitated location from OR-Library's files (cap41.txt and the like).

The layout is ``sites customers``; ``capacity opening_cost`` for each site; and for each customer its demand
and the cost of serving all of it from each site.
"""

import numpy as np

from generators.plans._faults import amounts, naming
from generators.readers.files import read_text
from generators.readers.table import Encoding
from generators.readers.tokens import Tokens
from solvers import InputError
from solvers.hosting import Positive, checked
from solvers.plans import CapacitatedProblem


@checked
def read(*, path: str, capacity: Positive | None = None, encoding: Encoding = None) -> CapacitatedProblem:
    """`capacity` replaces every site's capacity. Files that have the word "capacity" in its place need it."""
    tokens = Tokens(read_text(path, encoding), path)
    m, n = tokens.integer("the number of sites"), tokens.integer("the number of customers")
    tokens.require(2 * m + n * (m + 1), f"{m} sites and {n} customers")
    capacities, opening_cost = amounts(tokens, 2 * m, "the sites", {"capacity": np.inf}).reshape(m, 2).T
    first = tokens.position
    customers = amounts(tokens, n * (m + 1), "the customers").reshape(n, m + 1)
    tokens.end()
    if capacity is not None:
        capacities = np.full(m, float(capacity))
    elif np.isinf(capacities).any() or not capacities.any():
        raise InputError(f"{path}: the file leaves the sites' capacity open; give generator.capacity=NUMBER")
    demand, cost = customers[:, 0], customers[:, 1:].T
    if (idle := np.flatnonzero((demand == 0) & cost.any(axis=0))).size:
        fault = f"customer {idle[0] + 1} has service costs but no demand, as in an uncapacitated problem"
        raise tokens.error(fault, first + int(idle[0]) * (m + 1))
    with naming(path):
        return CapacitatedProblem(opening_cost, capacities, demand, cost / np.where(demand > 0, demand, 1.0))
