"""The speed-up of a solver over a baseline, from their times on the same instances.

On each instance, the speed-up is the baseline's mean time over the solver's mean time. Over several
instances it is the geometric mean of these ratios. In all samples here, the baseline is the first setting.
"""

import math

import numpy as np

from pipeline.statistics.paired import PairedSamples
from pipeline.statistics.significance import bootstrap_interval, wilcoxon


def time_ratios(times: PairedSamples) -> np.ndarray:
    return times.values[:, 0] / times.values[:, 1]


def mean_speedup(ratios: np.ndarray) -> float:
    return math.exp(np.log(ratios).mean()) if len(ratios) else math.nan


def interval_over_instances(ratios: np.ndarray) -> tuple[float, float]:
    """Return the 95% bootstrap interval of the geometric mean."""
    return _interval(np.log(ratios))


def interval_over_repetitions(times: PairedSamples, speedup: float) -> tuple[float, float]:
    """Return the 95% bootstrap interval of the `speedup` on one instance, whose repetitions are the units."""
    if not len(times.units):
        return math.nan, math.nan
    # To first order, each repetition moves the logarithm of a ratio of means by the difference of its shares.
    shares = times.values / times.values.mean(axis=0)
    return _interval(math.log(speedup) + shares[:, 0] - shares[:, 1])


def speedup_p_value(ratios: np.ndarray, baseline_favoured: np.ndarray, solver_favoured: np.ndarray) -> float:
    """Return the p-value of the signed-rank test of the ratios' logarithms.

    A unit counts as a tie if the side that seems faster is favoured there, as by a limit that stopped it.
    """
    is_unknown = np.where(ratios > 1, solver_favoured, baseline_favoured)
    return wilcoxon(np.where(is_unknown, 0.0, np.log(ratios))) if len(ratios) else math.nan


def _interval(logarithms: np.ndarray) -> tuple[float, float]:
    if len(logarithms) < 2:
        return math.nan, math.nan
    low, high = bootstrap_interval(logarithms)
    return math.exp(low), math.exp(high)
