"""Small models for the family's tests, and the adapters that can be run here."""

import importlib
import importlib.util
import itertools

import numpy as np
import pytest

from solvers.model import ModelProblem

PACKAGES = {"highs": "highspy", "clarabel": "clarabel", "scip": "pyscipopt", "gurobi": "gurobipy"}


def adapter(name):
    if not importlib.util.find_spec(PACKAGES[name]):
        pytest.skip(f"the extra {name} is not installed")
    return importlib.import_module(f"solvers.model.{name}")


def mixed(seed, kind="lp", m=5, n=6):
    """A feasible, bounded model with every kind of row and bound. An `ip` has small whole columns only."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.6)
    point = rng.integers(-1, 2, n)
    sign = rng.choice([1, -1])

    def sides(middle, widths):
        return middle - rng.choice(widths, len(middle)), middle + rng.choice(widths, len(middle))

    row_lower, row_upper = sides(matrix @ point, [0, 2, 3, np.inf])
    lower, upper = sides(point, [0, 1, 2] if kind == "ip" else [0, 1, 2, np.inf])

    def pressing(low, high):
        weights = rng.integers(-5, 6, len(low))
        return weights * np.isfinite(np.where(weights > 0, low, high))

    root = rng.integers(-2, 3, (3, n))
    return ModelProblem(
        cost=sign * (matrix.T @ pressing(row_lower, row_upper) + pressing(lower, upper)),  # So duals exist.
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=kind == "ip",
        quadratic=sign * root.T @ root if kind == "qp" else None,
        offset=rng.integers(-9, 10) + 0.5,
        sense="min" if sign > 0 else "max",
    )


def brute_force(problem):
    ranges = (range(int(low), int(high) + 1) for low, high in zip(problem.lower, problem.upper, strict=True))
    points = np.array(list(itertools.product(*ranges)))
    rows = points @ problem.matrix.T
    points = points[((rows >= problem.row_lower) & (rows <= problem.row_upper)).all(axis=1)]
    values = problem.offset + points @ problem.cost + ((points @ problem.quadratic) * points).sum(axis=1) / 2
    return values.min() if problem.sense == "min" else values.max()


def changed(problem, **changes):
    fields = {name: value for name, value in vars(problem).items() if name != "is_convex"}
    return ModelProblem(**fields | changes)
