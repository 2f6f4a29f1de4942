import itertools
import math
import statistics

import numpy as np
import polars as pl
import pytest
from scipy import stats

from pipeline.analysis.frame.columns import count_groups, from_values, groups
from pipeline.analysis.summaries import pair, summarise
from pipeline.statistics.significance import bootstrap_interval, wilcoxon

REFERENCES = {
    "mean": statistics.fmean,
    "median": statistics.median,
    "min": min,
    "max": max,
    "sum": math.fsum,
    "geomean": statistics.geometric_mean,
    "sgm": lambda values: statistics.geometric_mean(value + 10 for value in values) - 10,
}


@pytest.mark.parametrize(
    ("stat", "expected"),
    [
        ("mean", 5.5),
        ("median", 3),
        ("min", 0),
        ("max", 16),
        ("sum", 22),
        ("geomean", 0),
        ("sgm", 255**0.25 - 1),
    ],
)
def test_worked_case(stat, expected):
    # Shifted by 1 the values are 17, 1, 5 and 3, whose product is 255.
    values = np.array([16, 0, np.nan, 4, 2])
    assert summarise(values, stat) == pytest.approx(expected)


@pytest.mark.parametrize("stat", REFERENCES)
def test_groups_agree_with_the_standard_library(stat):
    random = np.random.default_rng(1)
    ids, values = random.integers(0, 30, 200), random.lognormal(size=200)
    values[(random.random(200) < 0.2) | (ids == 3)] = np.nan
    members = [values[(ids == group) & ~np.isnan(values)].tolist() for group in range(31)]
    expected = [REFERENCES[stat](own) if own else np.nan for own in members]
    found = [summarise(values[ids == group], stat, 10) for group in range(31)]
    assert found == pytest.approx(expected, nan_ok=True)


def test_rows_share_a_group_exactly_when_they_share_their_keys():
    first, second = np.random.default_rng(2).integers(0, 5, (2, 100))
    settings = [1, True, "1", None, 0.5]
    tasks = pl.DataFrame({"first": from_values(settings, first), "second": second, "same": 7})
    found, ids = groups(tasks, tasks.columns), np.full(100, -1)
    for number, (values, rows) in enumerate(found):
        ids[rows] = number
        assert repr(values) == repr((settings[first[rows[0]]], int(second[rows[0]]), 7))
    same_keys = (first[:, None] == first) & (second[:, None] == second)
    assert ((ids[:, None] == ids) == same_keys).all()
    assert sorted(set(ids)) == list(range(count_groups(tasks, tasks.columns)))


def test_pair_finds_every_match():
    left, right = np.random.default_rng(3).integers(0, 12, (2, 20))
    expected = {(i, j) for i in range(20) for j in range(20) if left[i] == right[j]}
    assert sorted(zip(*pair(left, right), strict=True)) == sorted(expected)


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
