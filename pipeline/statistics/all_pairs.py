"""Which of several settings differ, at a level that holds for all of the claims together.

The best setting is chosen from the same data that it is then tested on. Any pair of settings could have
ended up being tested, so the correction must cover all pairs, and not only those with the best.

Each pair gets a signed-rank test. The correction is the step-down max-T method of Westfall and Young
("Resampling-based multiple testing"): the signs of whole units are flipped at random, for all pairs at
once, and a pair's statistic is compared with the largest among itself and the less significant pairs.
Pairs that move together then count as one test, so a few units can separate many clearly unequal settings.

On few units, some pair of equal settings often wins or loses every time by chance, and reaches the same
statistic as a pair that is far apart. So each statistic gets a small bonus for the size of the pair's
differences. That size does not depend on the signs, so the level is kept.

Bonferroni's correction is used where resampling would take too long, and for p-values too small to resample.
"""

import functools

import numpy as np

from pipeline.statistics.paired import PairedSamples
from pipeline.statistics.significance import LEVEL, fewest_units, signed_ranks, wilcoxon

RESAMPLES = 4096  # Up to 13 units, that is enough to try every pattern of signs.
MAX_RESAMPLED_SETTINGS = 200
MAX_RESAMPLED_UNITS = 1000
SIZE_BONUS = 0.1  # The most that size adds to a statistic, in standard deviations.
_SMALLEST_RESAMPLED = 0.002
_PAIRS_AT_ONCE = 256
_ROUNDING = 1e-4  # Statistics this close are equal, since they are summed in float32.


def all_pairs_p_values(samples: PairedSamples, leaders: int = 1, among: int | None = None) -> np.ndarray:
    """Return the corrected p-values with which each of the first `leaders` settings beats each later one.

    Entry [i, j] is two-sided, but it is 1 unless i < j and the signed ranks favour setting i. `among` keeps
    only the first columns, which saves time and changes no entry. Every setting must have run on every unit.
    """
    units, count = samples.values.shape
    plain = np.ones((leaders, among or count))
    for leader in range(leaders):
        for other in range(leader + 1, among or count):
            plain[leader, other] = wilcoxon(samples.losses(other, leader), only_positive=True)
    corrected = np.minimum(plain * _pairs(count), 1.0)
    if 2 < count <= MAX_RESAMPLED_SETTINGS and units <= MAX_RESAMPLED_UNITS and (plain < 1).any():
        resampled = np.maximum(_step_down(samples)[:leaders, :among], plain)
        corrected = np.where(resampled < _SMALLEST_RESAMPLED, np.minimum(resampled, corrected), resampled)
    return corrected


def fewest_units_to_separate(settings: int) -> int:
    """Return the least number of units on which any two of this many settings can be told apart."""
    return fewest_units(LEVEL if settings <= MAX_RESAMPLED_SETTINGS else LEVEL / _pairs(settings))


def _pairs(settings: int) -> int:
    return max(1, settings * (settings - 1) // 2)


def _step_down(samples: PairedSamples) -> np.ndarray:
    """Return the symmetric matrix of Westfall and Young's p-values."""
    count = samples.values.shape[1]
    first, second = np.triu_indices(count, 1)
    samples = samples.only(_order_by_content(samples))
    parts = [slice(start, start + _PAIRS_AT_ONCE) for start in range(0, len(first), _PAIRS_AT_ONCE)]
    with np.errstate(invalid="ignore"):
        spans = np.fmax.reduce(samples.values, axis=1) - np.fmin.reduce(samples.values, axis=1)
    scores, bonus = np.empty((len(first), len(samples.units)), np.float32), np.empty(len(first), np.float32)
    for part in parts:
        losses = samples.losses(second[part], first[part]).T
        scores[part], bonus[part] = _unit_length(signed_ranks(losses)), SIZE_BONUS * _size(losses, spans)
    observed = np.abs(scores.sum(axis=1)) + bonus
    rising = np.argsort(observed)
    flips = _sign_patterns(len(samples.units))
    largest, reached = np.zeros(flips.shape[1], np.float32), np.empty(len(first))
    for part in parts:
        for pair, flipped in zip(rising[part], np.abs(scores[rising[part]] @ flips), strict=True):
            np.maximum(largest, flipped + bonus[pair], out=largest)
            reached[pair] = np.count_nonzero(largest >= observed[pair] - _ROUNDING)
    falling = rising[::-1]
    p_values = np.ones((count, count))
    p_values[first[falling], second[falling]] = np.maximum.accumulate(reached[falling]) / flips.shape[1]
    return np.minimum(p_values, p_values.T)


def _unit_length(ranks: np.ndarray) -> np.ndarray:
    """Scale each row so that its sum has variance 1 when the signs are random."""
    lengths = np.sqrt(np.square(ranks).sum(axis=1, keepdims=True))
    return ranks / np.maximum(lengths, 1)


def _size(losses: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return each pair's mean absolute loss, from 0 to 1, as a share of the range of its unit's values."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(losses == 0, 0.0, np.fmin(np.abs(losses) / spans, 1.0)).mean(axis=1)


def _order_by_content(samples: PairedSamples) -> np.ndarray:
    """Order the units so that the p-values do not depend on the order in which tasks were stored."""
    ranks = samples.ranks()
    columns = np.argsort(ranks.sum(axis=0), kind="stable")
    return np.lexsort(np.hstack([ranks[:, columns], samples.values[:, columns]]).T)


@functools.lru_cache(maxsize=4)
def _sign_patterns(units: int) -> np.ndarray:
    """Return a column of signs for each resample. The first column changes nothing."""
    if 2 ** (units - 1) <= RESAMPLES:  # A pattern and its opposite give the same absolute sums.
        bits = np.arange(2 ** (units - 1)) >> np.arange(units)[:, None] & 1
    else:
        bits = np.random.default_rng(0).integers(0, 2, (units, RESAMPLES), np.int8)
        bits[:, 0] = 0
    return (1 - 2 * bits).astype(np.float32)
