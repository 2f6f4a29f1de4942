"""Statistics of groups, and of paired samples."""

import math

import numpy as np

from pipeline.analysis.coded import Groups

STATISTICS = ("mean", "median", "min", "max", "sum", "geomean", "sgm")
RESAMPLES = 4000
RESAMPLED_VALUES = 1024
EXACT_PAIRS = 200


def summarise(values: np.ndarray, groups: Groups, stat: str, shift: float = 1.0) -> np.ndarray:
    """The statistic of each group's values that are not NaN; NaN where there are none.

    `sgm` is exp(mean(log(value + shift))) - shift.
    """
    if stat == "min":
        return groups.least(values)
    if stat == "max":
        return groups.greatest(values)
    missing = np.isnan(values)
    sizes = groups.tally() - groups.tally(missing)

    def sums(terms: np.ndarray) -> np.ndarray:
        return np.bincount(
            groups.ids, np.where(missing, 0.0, terms) if missing.any() else terms, groups.count
        )

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if stat == "median":
            return _medians(values[~missing], Groups(groups.ids[~missing], groups.count), sizes)
        if stat == "geomean":
            return np.exp(sums(np.log(values)) / sizes)
        if stat == "sgm":  # In this form a value far below the shift keeps its digits.
            return shift * np.expm1(sums(np.log1p(values / shift)) / sizes)
        return sums(values) / (sizes if stat == "mean" else np.where(sizes, 1.0, np.nan))


def _medians(values: np.ndarray, groups: Groups, sizes: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    # A stable sort of 16-bit keys is a radix sort.
    ids = groups.ids.astype(np.uint16) if groups.count <= 2**16 else groups.ids
    ordered = np.append(values[order[np.argsort(ids[order], kind="stable")]], np.nan)
    starts = np.cumsum(sizes) - sizes
    return np.where(sizes, (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2, np.nan)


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
    _, tie, tied = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    ranks = (2 * np.cumsum(tied) - tied + 1)[tie]  # Doubled, so that they are whole.
    total, positive = int(ranks.sum()), int(ranks[differences > 0].sum())
    smaller = min(positive, total - positive)
    if len(ranks) > EXACT_PAIRS:
        deviation = math.sqrt(float(np.square(ranks.astype(float)).sum())) / 2
        return math.erfc((total / 2 - smaller) / deviation / math.sqrt(2))
    chances = np.zeros(total + 1)  # Of each rank sum, when every sign is a coin's toss.
    chances[0] = 1.0
    for rank in ranks.tolist():
        chances = (chances + np.roll(chances, rank)) / 2
    return min(1.0, 2 * float(chances[: smaller + 1].sum()))
