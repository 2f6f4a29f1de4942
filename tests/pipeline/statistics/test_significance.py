"""The tests and intervals, against scipy and worked examples."""

import itertools

import numpy as np
import pytest
from scipy import stats

from pipeline.statistics.significance import (
    LEVEL,
    bootstrap_interval,
    conover_margins,
    friedman,
    hodges_lehmann,
    holm,
    rank_biserial,
    wilcoxon,
)


@pytest.mark.parametrize("seed", range(5))
def test_friedman_agrees_with_scipy_under_ties(seed):
    values = np.random.default_rng(seed).integers(0, 4, (12, 5))
    assert friedman(stats.rankdata(values, axis=1)) == pytest.approx(
        stats.friedmanchisquare(*values.T).pvalue
    )


def test_holm_steps_down_and_keeps_the_order():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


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


def test_conovers_margins_agree_with_an_analysis_of_variance_of_the_ranks():
    ranks = stats.rankdata(
        np.random.default_rng(0).normal(size=(10, 4)) * [1, 1, 1, 9] + np.arange(4), axis=1
    )
    design = np.hstack([np.kron(np.eye(10), np.ones((4, 1))), np.kron(np.ones((10, 1)), np.eye(4))])
    residuals = ranks.ravel() - design @ np.linalg.lstsq(design, ranks.ravel(), rcond=None)[0]
    error = np.sqrt(2 * (residuals @ residuals / 27) / 10)
    own = stats.sem(ranks - ranks[:, :1])
    assert (own > error).any() and (own < error).any()
    expected = stats.t.isf(0.01 / 6 / 2, 27) * np.maximum(error, own)
    assert conover_margins(ranks, 0, 0.01) == pytest.approx(expected)


def test_wilcoxon_of_six_gains_is_two_in_sixty_four():
    assert wilcoxon(np.arange(7.0)) == 2 / 64
    assert wilcoxon(np.zeros(9)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_wilcoxon_with_ties_agrees_with_trying_every_sign(seed):
    differences = np.random.default_rng(seed).choice([-2.0, -1, 1, 2, 3], 10)
    ranks = stats.rankdata(abs(differences))
    observed = abs(ranks @ np.sign(differences))
    extreme = [abs(ranks @ signs) >= observed for signs in itertools.product([-1, 1], repeat=10)]
    assert wilcoxon(differences) == pytest.approx(np.mean(extreme))


@pytest.mark.parametrize(("size", "digits", "method"), [(40, 12, "exact"), (500, 1, "approx")])
def test_wilcoxon_agrees_with_scipy(size, digits, method):
    differences = np.random.default_rng(size).normal(0.1, 1, size).round(digits)
    assert wilcoxon(differences) == pytest.approx(stats.wilcoxon(differences, method=method).pvalue)


def test_bootstrap_of_a_coin_gives_the_binomial_quantiles():
    expected = stats.binom.ppf([0.025, 0.975], 20, 0.5) / 20
    assert bootstrap_interval(np.repeat([0.0, 1.0], 10)) == pytest.approx(expected, abs=0.051)
    assert bootstrap_interval(np.full(2000, 3.0)) == pytest.approx((3, 3))


@pytest.mark.parametrize("size", [30, 3000])
def test_bootstrap_agrees_with_scipy(size):
    values = np.random.default_rng(size).lognormal(size=size)
    theirs = stats.bootstrap([values], np.mean, n_resamples=2000, method="percentile", random_state=0)
    low, high = theirs.confidence_interval
    assert bootstrap_interval(values) == pytest.approx((low, high), abs=0.06 * (high - low))
