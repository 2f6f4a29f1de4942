"""The rule of a race, against scipy and by simulation."""

import numpy as np
import pytest
from scipy import stats

from pipeline.tuning.race import FIRST_TEST, LEVEL, survivors
from tests.benchmarks.racing import simulate
from tests.pipeline.statistics.simulation import samples_of, study


def test_a_race_saves_most_tasks_and_keeps_the_best():
    shares, kept = zip(*(simulate(seed) for seed in range(40)), strict=True)
    assert np.mean(shares) < 0.25 and sum(kept) >= 38


def test_two_settings_get_the_exact_signed_rank_test():
    random, drops = np.random.default_rng(1), 0
    for _ in range(100):
        values = random.normal(size=(random.integers(6, 20), 2)) + np.array([0, 2.5 * random.random()])
        is_clear = stats.wilcoxon(*values.T, method="exact").pvalue < LEVEL
        assert survivors(samples_of(values)).tolist() == [True, not is_clear]
        drops += is_clear
    assert 15 < drops < 85


@pytest.mark.parametrize("settings", [2, 3, 40])
def test_a_setting_that_always_loses_goes_once_that_is_significant(settings):
    assert 2 / 2**FIRST_TEST < LEVEL < 2 / 2 ** (FIRST_TEST - 1)
    values = np.tile(np.arange(settings), (20, 1))
    values[FIRST_TEST:] = 0  # Ties are no evidence.
    assert survivors(samples_of(values[1:])).all()
    assert survivors(samples_of(values[:FIRST_TEST])).tolist() == [True] + [False] * (settings - 1)


@pytest.mark.parametrize("settings", [2, 3])
def test_a_failure_ranks_last_and_ties_drop_nothing(settings):
    values = np.zeros((12, settings))
    assert survivors(samples_of(values)).all()
    values[:, 0] = np.nan
    assert survivors(samples_of(values)).tolist() == [False, *[True] * (settings - 1)]


@pytest.mark.parametrize(
    ("noise", "instances", "equal", "bad"),
    [
        ("normal", 8, 2, 1),
        ("skewed", 25, 20, 1),
        ("ties", 30, 10, 3),
        pytest.param("normal", 12, 5, 30, marks=pytest.mark.slow),
        pytest.param("two solvers", 15, 10, 2, marks=pytest.mark.slow),
        pytest.param("unequal spreads", 20, 10, 2, marks=pytest.mark.slow),
    ],
)
def test_a_decision_seldom_drops_any_of_the_equally_good_settings(noise, instances, equal, bad):
    random, studies = np.random.default_rng(0), 400
    kept = [survivors(samples_of(study(random, noise, instances, equal, bad))) for _ in range(studies)]
    assert sum(not each[:equal].all() for each in kept) <= stats.binom.isf(0.005, studies, LEVEL)
    assert np.mean([not each[-1] for each in kept]) > 0.6
