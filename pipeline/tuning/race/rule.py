"""Which settings are clearly worse.

This is F-race, from Birattari et al., "A racing algorithm for configuring metaheuristics". The settings are
ranked within each instance. If Friedman's test finds that they differ, those whose sum of ranks is too far
above the best, by Conover's test, are dropped. Two settings get a signed-rank test instead.
"""

import numpy as np
from scipy import stats

# The tests are repeated as the race goes on, so the usual 0.05 would lose the best setting too often.
LEVEL = 0.01
FIRST_TEST = 5
# Later tests wait until there are this many times as many instances.
GROWTH = 1.05


def checkpoints(instances: int) -> list[int]:
    """After how many instances the race decides."""
    points = [min(FIRST_TEST, instances)]
    while points[-1] < instances:
        points.append(min(instances, max(points[-1] + 1, int(points[-1] * GROWTH))))
    return points


def ranks(failures: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Within each row, an instance: fewer failures come first, and then the lower value."""
    return stats.rankdata(
        stats.rankdata(failures, axis=1) * 2 * values.shape[1] + stats.rankdata(values, axis=1), axis=1
    )


def survivors(failures: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A mask over the columns, which are the settings."""
    n, k = values.shape
    if n < FIRST_TEST or k < 2:
        return np.ones(k, dtype=bool)
    if k == 2:
        return _signed_ranks(failures, values)
    table = ranks(failures, values)
    sums, squares = table.sum(axis=0), (table**2).sum()
    spread = squares - n * k * (k + 1) ** 2 / 4
    if spread <= 0 or stats.chi2.sf((k - 1) * ((sums - n * (k + 1) / 2) ** 2).sum() / spread, k - 1) >= LEVEL:
        return np.ones(k, dtype=bool)
    freedom = (n - 1) * (k - 1)
    error = np.sqrt(max(0.0, 2 * (n * squares - (sums**2).sum()) / freedom))
    return sums - sums.min() <= stats.t.isf(LEVEL / 2, freedom) * error


def _signed_ranks(failures: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Differences are relative, so that no large instance outweighs the rest. A failure exceeds all."""
    first, second = np.nan_to_num(values, posinf=0.0, neginf=0.0).T
    scale = np.abs(first) + np.abs(second)
    excess = np.divide(first - second, scale, out=np.zeros(len(scale)), where=scale > 0)
    more_failures = np.sign(failures[:, 0] - failures[:, 1])
    excess = np.where(more_failures != 0, 2 * more_failures, excess)
    excess = excess[excess != 0]
    if len(excess) < FIRST_TEST:
        return np.ones(2, dtype=bool)
    order = stats.rankdata(np.abs(excess))
    # With no difference, each rank is as likely to have either sign.
    score = (np.sign(excess) * order).sum() / np.sqrt((order**2).sum())
    is_clear = 2 * stats.norm.sf(abs(score)) < LEVEL
    return np.array([not (is_clear and score > 0), not (is_clear and score < 0)])
