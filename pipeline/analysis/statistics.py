"""Statistics of a sample, and of paired samples."""

import math
from collections.abc import Callable

import numpy as np

RESAMPLES = 4000
RESAMPLED_VALUES = 1024
EXACT_PAIRS = 200


def _sum(values: np.ndarray) -> float:
    """Term by term: a faster order depends on the machine, and so would the last digit of a CSV."""
    return np.cumsum(values)[-1] + 0.0


def _mean(values: np.ndarray) -> float:
    return _sum(values) / len(values)


def _median(values: np.ndarray) -> float:
    ordered = np.sort(values)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


# Each takes at least one value, none of them NaN, and the shift.
STATISTICS: dict[str, Callable[[np.ndarray, float], float]] = {
    "mean": lambda values, _: _mean(values),
    "median": lambda values, _: _median(values),
    "min": lambda values, _: values.min(),
    "max": lambda values, _: values.max(),
    "sum": lambda values, _: _sum(values),
    "geomean": lambda values, _: np.exp(_mean(np.log(values))),
    # exp(mean(log(value + shift))) - shift, in a form in which a value far below the shift keeps its digits.
    "sgm": lambda values, shift: shift * np.expm1(_mean(np.log1p(values / shift))),
}


def summarise(values: np.ndarray, stat: str, shift: float = 1.0) -> float:
    """The statistic of the values that are not NaN; NaN if there are none."""
    values = values[~np.isnan(values)]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return float(STATISTICS[stat](values, shift)) if len(values) else math.nan


def pair(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of every pair of equal values."""
    order = np.argsort(right, kind="stable")
    starts = np.searchsorted(right[order], left, "left")
    counts = np.searchsorted(right[order], left, "right") - starts
    lefts = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(lefts)) - np.repeat(np.cumsum(counts) - counts, counts)
    return lefts, order[starts[lefts] + within]


def bootstrap_interval(values: np.ndarray, confidence: float = 0.95) -> tuple[float, float]:
    """The percentile bootstrap interval of the mean. The same values give the same interval."""
    size, values = len(values), np.sort(values)
    weights = np.ones(size)
    if size > RESAMPLED_VALUES:
        # Values in one narrow bin are drawn as their mean, so the cost does not grow with the sample.
        bins = np.searchsorted(np.linspace(values[0], values[-1], RESAMPLED_VALUES), values)
        counts = np.bincount(bins)
        weights = counts[counts > 0].astype(float)
        values = np.bincount(bins, values)[counts > 0] / weights
    means = np.random.default_rng(0).multinomial(size, weights / size, RESAMPLES) @ values / size
    low, high = np.quantile(means, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(low), float(high)


def wilcoxon(differences: np.ndarray) -> float:
    """The two-sided p-value of the signed-rank test. Zeros are dropped and ties share their mean rank.

    It is exact up to `EXACT_PAIRS` pairs, and from the normal approximation above.
    """
    differences = differences[differences != 0]
    if len(differences) > EXACT_PAIRS:
        from scipy import stats

        return float(stats.wilcoxon(differences, method="approx").pvalue)
    # scipy's exact distribution takes no account of ties.
    _, tie, tied = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    ranks = (2 * np.cumsum(tied) - tied + 1)[tie]  # Doubled, so that they are whole.
    total, positive = int(ranks.sum()), int(ranks[differences > 0].sum())
    smaller = min(positive, total - positive)
    chances = np.zeros(total + 1)  # Of each rank sum, when every sign is a coin's toss.
    chances[0] = 1.0
    for rank in ranks.tolist():
        chances = (chances + np.roll(chances, rank)) / 2
    return min(1.0, 2 * float(chances[: smaller + 1].sum()))
