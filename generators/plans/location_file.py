"""Capacitated location from the files of OR-Library, of Holmberg, of Yang, and of Avella and Boccia."""

import numpy as np

from generators.readers.files import naming, read_text
from generators.readers.sites import LAYOUTS, Layout, read_sites
from generators.readers.tables.table import TextEncoding
from generators.readers.tokens import Tokens
from solvers import InputError
from solvers.hosting import Positive, checked, note_left_out
from solvers.plans import CapacitatedProblem


@checked
def read(
    *,
    path: str,
    capacity: Positive | None = None,
    encoding: TextEncoding = None,
    layout: Layout | None = None,
) -> CapacitatedProblem:
    """`capacity` replaces every site's capacity. Files that have the word "capacity" in its place need it."""
    tokens = Tokens(read_text(path, encoding), path, layouts=LAYOUTS)
    m, n = tokens.integer("the number of sites"), tokens.integer("the number of customers")
    sites = read_sites(tokens, m, n, layout, capacitated=True)
    has_capacities = np.isfinite(sites.capacity).all() and sites.capacity.any()
    if capacity is None and not has_capacities:
        raise InputError(f"{path}: the file leaves the sites' capacity open; give generator.capacity=NUMBER")
    if capacity is not None and has_capacities:
        note_left_out("the file's capacities (generator.capacity)")
    capacities = sites.capacity if capacity is None else np.full(m, float(capacity))
    demand, cost = sites.demand, sites.cost
    if not sites.costs_are_per_unit:
        is_priced = ((cost > 0) & np.isfinite(cost)).any(axis=0)
        for idle in np.flatnonzero((demand == 0) & is_priced)[:1].tolist():
            fault = f"customer {idle + 1} has service costs but no demand, as in an uncapacitated problem"
            raise tokens.error(fault, sites.demand_positions[idle])
        cost = cost / np.where((demand > 0) & np.isfinite(demand), demand, 1.0)
    with naming(path):
        return CapacitatedProblem(sites.opening_cost, capacities, demand, cost)
