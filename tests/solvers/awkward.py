"""Kinds of data on which floats and tolerances go wrong, as exact numbers, and what a true answer is."""

import math
from fractions import Fraction

import numpy as np

from solvers import Sense, Status, check

CENT = Fraction(1, 100)
COSTS = ("big-M beside cents", "added constant", "near ties", "past 2^53", "many magnitudes")


def whole(random, low, high, shape):
    return random.integers(low, high, shape).astype(object)


def costs(random, kind, shape):
    """An array of Python's integers or fractions."""
    small = whole(random, 0, int(random.choice([4, 30, 3000])), shape)
    unit = (1, CENT, Fraction(1, 3))[random.integers(3)]
    if kind == "big-M beside cents":
        barred = random.random(shape) < random.choice([0.2, 0.6, 0.8])
        return np.where(barred, np.array(10 ** int(random.choice([7, 10, 12, 15, 20])), object), small * unit)
    if kind == "added constant":
        return small * unit + 10 ** int(random.integers(3, 13))
    if kind == "near ties":
        return whole(random, 1, 4, shape) + small * Fraction(1, 10 ** int(random.integers(6, 13)))
    if kind == "past 2^53":
        return (
            whole(random, 1, int(random.choice([2, 4, 1000])), shape) * 2 ** int(random.integers(53, 70))
            + small
        )
    return np.frompyfunc(int, 1, 1)(10 ** random.uniform(0, 11, shape)) * unit


def quantities(random, shape, most_digits):
    """Whole weights or demands: of one size, of any size, or nearly equal."""
    digits = random.uniform(1, most_digits)
    sizes = (
        random.random(shape) * 10**digits,
        10 ** random.uniform(0, digits, shape),
        np.full(shape, 10**digits),
    )
    return np.frompyfunc(int, 1, 1)(sizes[random.integers(3)]) + whole(random, 0, 9, shape)


def tight(random, weights):
    """A limit that some subset meets exactly, or misses or leaves open by 1."""
    return max(0, sum(weights[random.random(len(weights)) < 0.5]) + int(random.integers(-1, 2)))


def floats(values):
    return np.array(values, dtype=float)


def assert_true(problem, result, optimum, where, *, error=1e-9, must_prove=True):
    """The claims stand, no bound cuts off the optimum (None if there is none), and a gap has its reason."""
    verdict = check(problem, result)
    where = f"{where}: {verdict}, optimum {optimum if optimum is None else float(optimum)!r}"
    assert verdict.status is result.status, where
    if optimum is None:
        assert verdict.status is Status.INFEASIBLE, where
        return verdict
    sign = 1 if problem.sense is Sense.MIN else -1
    room = error * abs(optimum) + getattr(problem, "resolution", 0.0)
    assert verdict.verified and sign * (verdict.objective - optimum) >= -room, where
    for bound in verdict.bound, verdict.certified_bound:
        assert bound is None or sign * (bound - optimum) <= room, where
    if verdict.status is Status.OPTIMAL:
        allowed = max(result.tolerance * math.fabs(verdict.objective), result.abs_tolerance)
        assert sign * (verdict.objective - optimum) <= allowed + room, where
    else:
        assert result.message and not must_prove, where
    return verdict
