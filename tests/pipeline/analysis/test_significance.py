"""The tests against scipy and worked examples, and by simulation."""

import numpy as np
import pytest
from scipy import stats

from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.comparison.ranking import fewest_units, rank_samples
from pipeline.analysis.comparison.samples import Setting, summarised
from pipeline.analysis.summaries import summarise
from pipeline.statistics.significance import LEVEL, friedman, hodges_lehmann, holm, rank_biserial, wilcoxon

STUDIES = 1000
# A true rate of 5% gives more than this in one of 200 simulations.
MOST_CLAIMS = stats.binom.isf(0.005, STUDIES, LEVEL)


def samples_of(values):
    """From an array by setting, instance and repetition, with NaN for a failure."""
    units = np.broadcast_to(np.arange(values.shape[1])[:, None], values.shape).ravel()
    rows = np.arange(values.size).reshape(len(values), -1)
    settings = [Setting({"x": x}, own) for x, own in enumerate(rows)]
    return summarised(Metric("objective"), "instance", settings, units, values.ravel(), np.ones(values.size))


@pytest.mark.parametrize("seed", range(5))
def test_ranks_and_friedman_agree_with_scipy_under_ties(seed):
    values = np.random.default_rng(seed).integers(0, 4, (5, 12, 1)).astype(float)
    ranks = samples_of(values).ranks()
    assert np.array_equal(ranks, stats.rankdata(values[:, :, 0].T, axis=1))
    assert friedman(ranks) == pytest.approx(stats.friedmanchisquare(*values[:, :, 0]).pvalue)


def test_holm_steps_down_and_keeps_the_order():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


def test_a_ranking_is_scipys_tests_with_holms_correction():
    values = np.random.default_rng(0).normal(size=(4, 20, 3)) + np.array([1.0, 0.0, 0.1, 2.0])[:, None, None]
    standings = rank_samples(samples_of(values)).entries
    best, *others = (values[standing.setting.values["x"]].mean(axis=1) for standing in standings)
    expected = holm([stats.wilcoxon(other, best).pvalue for other in others])
    assert [standing.p for standing in standings] == pytest.approx([1, *expected])
    assert {standing.setting.values["x"] for standing in standings if standing.tied} == {1, 2}


def test_hodges_lehmann_on_the_depression_scores():
    # Hollander and Wolfe, "Nonparametric statistical methods".
    before = np.array([1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30])
    after = np.array([0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29])
    assert hodges_lehmann(after - before) == pytest.approx((-0.46, -0.786, -0.010))
    assert wilcoxon(after - before) == pytest.approx(2 * 10 / 512)
    assert rank_biserial(after - before) == pytest.approx((5 - 40) / 45)


@pytest.mark.parametrize("size", [12, 400, 20_000])
def test_the_interval_ends_where_the_test_begins_to_reject(size):
    differences = np.random.default_rng(size).standard_t(3, size)
    _, low, high = hodges_lehmann(differences)
    step = 1e-9 if size == 12 else (high - low) / 50
    assert max(wilcoxon(differences - low + step), wilcoxon(differences - high - step)) < LEVEL
    assert min(wilcoxon(differences - low - step), wilcoxon(differences - high + step)) >= LEVEL


@pytest.mark.parametrize("settings", [2, 3, 9, 100])
def test_the_fewest_units_are_just_enough(settings):
    for units, is_told in ((fewest_units(settings) - 1, False), (fewest_units(settings), True)):
        values = np.broadcast_to(np.arange(settings, dtype=float)[:, None, None], (settings, units, 1))
        assert rank_samples(samples_of(values)).entries[-1].tied != is_told


@pytest.mark.parametrize(
    ("shape", "failing"), [((2, 15, 1), 0), ((3, 30, 10), 0), ((9, 20, 3), 0), ((4, 12, 3), 0.2)]
)
def test_studies_with_no_true_difference_seldom_claim_one(shape, failing):
    random, claims = np.random.default_rng(0), 0
    for _ in range(STUDIES):
        # A setting's luck on an instance is shared by its repetitions, so they are not independent.
        luck = random.normal(size=(*shape[:2], 1)) + 0.1 * random.normal(size=shape)
        values = random.lognormal(0, 2, (shape[1], 1)) * np.exp(luck)
        values[random.random(shape) < failing] = np.nan
        claims += not all(standing.tied for standing in rank_samples(samples_of(values)).entries)
    assert 0 < claims <= MOST_CLAIMS


def test_a_true_difference_is_found():
    random, shifts = np.random.default_rng(0), np.array([0.0, 0.0, 0.0, 1.5])[:, None, None]
    rankings = (rank_samples(samples_of(random.normal(size=(4, 20, 1)) + shifts)) for _ in range(100))
    assert sum(not ranking.entries[-1].tied for ranking in rankings) >= 90


@pytest.mark.parametrize("size", [2, 5, 8, 101])
def test_spreads_agree_with_numpy(size):
    values = 1e9 + np.random.default_rng(size).normal(size=size)
    assert summarise(values, "std") == pytest.approx(np.std(values - 1e9, ddof=1))
    assert [summarise(values - 1e9, stat) for stat in ("q25", "q75")] == pytest.approx(
        np.quantile(values - 1e9, [0.25, 0.75])
    )


def test_one_value_has_no_spread():
    assert np.isnan(summarise(np.array([3.0]), "std"))
