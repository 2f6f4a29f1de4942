"""Random sizes with parameters in [0, 1], scattered or on a full grid.

A type's size is the geometric mean of 1 + 3u over its parameters u, so it runs from 1 to 4. At volume x
it costs size * (fixed_cost + unit_cost * x**exponent). Demands are whole numbers from 10 to 100.
"""

import math
from typing import Any

import numpy as np

from solvers import InputError
from solvers.hosting import Count, Fraction, Natural, NonNegative, checked, require_memory
from solvers.unification import UnificationProblem


@checked
def points(
    *,
    m: Count = 50,
    n: Count = 50,
    parameters: Count = 2,
    correlation: Fraction = 0.7,
    fixed_cost: NonNegative = 200.0,
    unit_cost: NonNegative = 10.0,
    exponent: Fraction = 0.85,
    segments: Natural = 0,
    seed: Natural = 0,
) -> UnificationProblem:
    """Each parameter is ``correlation * z + (1 - correlation) * e``, with z shared by a point's parameters.

    Of max(m, n) points, the first m are the demands and the first n the types. The largest type is raised
    until it covers every demand.
    """
    _require_room(m, n, parameters, segments)
    rng = np.random.default_rng(seed)
    count = max(m, n)
    sizes = correlation * rng.random((count, 1)) + (1 - correlation) * rng.random((count, parameters))
    types = sizes[:n].copy()
    top = np.argmax(types.sum(axis=1))
    types[top] = np.maximum(types[top], sizes[:m].max(axis=0))
    return _problem(rng, sizes[:m], types, (fixed_cost, unit_cost, exponent), segments)


@checked
def grid(
    *,
    levels: list[Count] = (10, 10),  # type: ignore[assignment]
    fixed_cost: NonNegative = 200.0,
    unit_cost: NonNegative = 10.0,
    exponent: Fraction = 0.85,
    segments: Natural = 0,
    seed: Natural = 0,
) -> UnificationProblem:
    """Every point of a grid is a demand and a type, with the first parameter varying fastest.

    The substitution matrix is then the Kronecker product of lower-triangular matrices of ones.
    """
    if not len(levels):
        raise InputError("levels must give the number of levels of at least one parameter")
    count = math.prod(map(int, levels))
    if count > 10**9:
        raise InputError("levels make a grid past the limit of 10^9 sizes")
    _require_room(count, count, len(levels), segments)
    strides = np.cumprod([1, *levels])[:-1]
    steps = np.array(levels)
    sizes = np.arange(count)[:, None] // strides % steps / np.maximum(steps - 1, 1)
    return _problem(np.random.default_rng(seed), sizes, sizes, (fixed_cost, unit_cost, exponent), segments)


def _require_room(m: int, n: int, parameters: int, segments: int) -> None:
    size = 2 * m * n + 32 * (m + n) * (parameters + 2) + 32 * n * segments
    require_memory(size, f"a problem of {n} types and {m} demands")


def _problem(
    rng: np.random.Generator, needed: np.ndarray, offered: np.ndarray, law: tuple[float, ...], segments: int
) -> UnificationProblem:
    fixed_cost, unit_cost, exponent = law
    demand = rng.integers(10, 100, len(needed), endpoint=True)
    size = np.exp(np.log1p(3 * offered).mean(axis=1))
    costs: dict[str, Any] = {"unit_cost": size * unit_cost, "exponent": exponent}
    if segments:
        volumes = np.geomspace(5, demand.sum(), segments + 1)[1:]
        curve = unit_cost * volumes**exponent
        costs = {"tables": {i: np.column_stack([volumes, scale * curve]) for i, scale in enumerate(size)}}
    return UnificationProblem.from_parameters(demand, needed, offered, fixed_cost=size * fixed_cost, **costs)
