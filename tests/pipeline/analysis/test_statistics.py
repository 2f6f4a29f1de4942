import math
import statistics

import numpy as np
import polars as pl
import pytest

from pipeline.analysis.frame.columns import count_groups, from_values, groups
from pipeline.analysis.summaries import summarise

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


@pytest.mark.parametrize("size", [2, 5, 8, 101])
def test_spreads_agree_with_numpy(size):
    values = 1e9 + np.random.default_rng(size).normal(size=size)
    assert summarise(values, "std") == pytest.approx(np.std(values - 1e9, ddof=1))
    assert [summarise(values - 1e9, stat) for stat in ("q25", "q75")] == pytest.approx(
        np.quantile(values - 1e9, [0.25, 0.75])
    )


def test_one_value_has_no_spread():
    assert np.isnan(summarise(np.array([3.0]), "std"))
