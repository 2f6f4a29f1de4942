"""Simulated studies, for the tests and benchmarks of the statistics."""

import numpy as np

from pipeline.statistics.all_pairs import all_pairs_p_values
from pipeline.statistics.paired import pair_up
from pipeline.statistics.significance import LEVEL


def samples_of(values):
    """Pair an array that has a row for each instance and a column for each setting. NaN is a failure."""
    units, settings = np.indices(values.shape)
    return pair_up(units.ravel(), settings.ravel(), values.astype(float).ravel())


def _failing(random, shape):
    return np.where(random.random(shape) < 0.3, np.nan, random.normal(size=shape))


def _two_solvers(random, shape):
    """Each setting follows one of two solvers closely, as when a swept setting hardly matters."""
    return random.normal(size=(shape[0], 2))[:, np.arange(shape[1]) % 2] + 0.01 * random.normal(size=shape)


# Each makes the results of settings that are all equally good.
NOISES = {
    "normal": lambda random, shape: random.normal(size=shape),
    "skewed": lambda random, shape: random.lognormal(size=shape),
    "ties": lambda random, shape: (random.random(shape) < 0.4).astype(float),
    "failures": _failing,
    "unequal spreads": lambda random, shape: random.normal(size=shape) * np.geomspace(0.05, 3, shape[1]),
    "two solvers": _two_solvers,
}


def study(random, noise, instances, equal, bad):
    """Return results of `equal` best settings, and then of `bad` ones that are ever worse.

    Instances differ widely in scale, as real ones do.
    """
    shifts = np.concatenate([np.zeros(equal), 3.0 + np.arange(bad)])
    values = NOISES[noise](random, (instances, equal + bad)) + shifts
    return values * random.lognormal(size=(instances, 1))


def claims(values, leaders=None):
    """Return a matrix that says whether a ranking claims that setting i beats setting j.

    With `leaders=1` these are the claims of `optsweep rank`. By default they are all that a diagram can make.
    """
    samples, count = samples_of(values), values.shape[1]
    order = np.argsort(samples.ranks().mean(axis=0), kind="stable")
    found = np.zeros((count, count), bool)
    p_values = all_pairs_p_values(samples.only(settings=order), leaders or count)
    found[np.ix_(order[: len(p_values)], order)] = p_values < LEVEL
    return found
