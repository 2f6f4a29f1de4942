"""The checker of modular designs and their certificates. It shares no code with a solver."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from solvers._contract import Arrays, Rejected

Floats = NDArray[np.float64]

# The relative shortfall of a requirement that is taken for another solver's rounding.
SHORTFALL = 1e-6
_BLOCK_CELLS = 2**16


def row_blocks(matrix: Floats) -> Iterator[slice]:
    """Slices of rows small enough that a temporary array costs no memory to speak of."""
    step = max(1, _BLOCK_CELLS // matrix.shape[1])
    return (slice(first, first + step) for first in range(0, len(matrix), step))


def total_cost(requirement: Floats, cost: Floats, demand: Floats, solution: Arrays) -> float:
    """The cost of the design once each part is topped up to cover its requirements exactly."""
    module = _amounts(solution["module"], "module", len(cost))
    uses = _amounts(solution["uses"], "uses", len(demand))
    with np.errstate(all="ignore"):
        for rows in row_blocks(requirement):
            needed = np.where(requirement[rows] > 0, requirement[rows] / uses, 0.0)
            short = needed > module[rows, None] * (1 + SHORTFALL)
            if short.any():
                i, j = np.argwhere(short)[0] + (rows.start, 0)
                given, wanted = module[i] * uses[j], requirement[i, j]
                raise Rejected(f"application {j} gets {given:.9g} of part {i} but needs {wanted:.9g}")
            module[rows] = np.maximum(module[rows], needed.max(axis=1))
        module_cost, modules = float(cost @ module), float(demand @ uses)
    # A sum that underflows has lost its digits, and would understate the cost.
    if requirement.any() and min(module_cost, modules, module.max(), uses.max()) < 1e-200:
        raise Rejected("the design is scaled too unevenly for its cost to be computed")
    return module_cost * modules


def lower_bound(requirement: Floats, cost: Floats, demand: Floats, certificate: Arrays) -> float:
    """exp(sum x_ij log(b_i d_j r_ij) - sum p_i log p_i - sum q_j log q_j).

    Here x is the weights scaled to sum to 1, with row sums p and column sums q. By the weighted
    inequality of means, sum b_i y_i >= prod (b_i y_i / p_i)^p_i, and likewise for the applications;
    multiplying the two and using y_i t_j >= r_ij gives the bound.
    """
    weight = _amounts(certificate["weight"], "weight", len(certificate["weight"]))
    part = _indices(certificate["part"], "part", len(weight), len(cost))
    application = _indices(certificate["application"], "application", len(weight), len(demand))
    if not weight.any():
        return 0.0
    weight /= weight.max()
    weight /= weight.sum()
    part, application, weight = part[weight > 0], application[weight > 0], weight[weight > 0]
    if not requirement[part, application].all():
        raise Rejected("the certificate puts weight on a pair that has no requirement")
    logs = np.log(requirement[part, application] * cost[part] * demand[application])
    logs -= np.log(np.bincount(part, weight)[part]) + np.log(np.bincount(application, weight)[application])
    return math.exp(math.fsum(weight * logs) / math.fsum(weight))


def _amounts(values: object, name: str, count: int) -> Floats:
    given = np.asarray(values)
    if given.shape != (count,) or given.dtype.kind not in "iuf":
        raise Rejected(f"{name} must be a list of {count} numbers")
    if not (np.isfinite(given) & (given >= 0)).all():
        raise Rejected(f"{name} must be finite and not negative")
    return given.astype(np.float64) + 0.0  # Without -0.0, whose reciprocal would pass for a small need.


def _indices(values: object, name: str, count: int, size: int) -> NDArray[np.intp]:
    given = _amounts(values, name, count)
    if ((given >= size) | (given != np.floor(given))).any():
        raise Rejected(f"{name} must hold whole numbers from 0 to {size - 1}")
    return given.astype(np.intp)
