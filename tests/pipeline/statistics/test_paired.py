import numpy as np
import pytest
from scipy import stats

from pipeline.statistics.paired import matching_positions, pair_up
from tests.pipeline.statistics.simulation import samples_of


@pytest.mark.parametrize("seed", range(5))
def test_ranks_agree_with_scipy_under_ties(seed):
    values = np.random.default_rng(seed).choice([-np.inf, 0, 1, 2, np.inf], (12, 5))
    assert np.array_equal(samples_of(values).ranks(), stats.rankdata(values, axis=1))


def test_finishing_comes_first_then_answering_and_then_the_value():
    # Five settings have two repetitions each on one instance.
    values = np.array([9, 9, 1, 5, 1, np.nan, 1, 1, 2, 2])
    cut_short = np.array([0, 0, 1, 0, 0, 0, 1, 1, 1, 1], bool)
    samples = pair_up(np.zeros(10), np.repeat(np.arange(5), 2), values, cut_short=cut_short)
    assert samples.ranks().tolist() == [[1, 2, 3, 4.5, 4.5]]
    assert samples.values[0].tolist() == pytest.approx([9, 5, 1, np.nan, np.nan], nan_ok=True)
    assert [samples.losses(place + 1, place)[0] for place in range(4)] == [np.inf, np.inf, np.inf, 0]


def test_means_that_differ_by_rounding_tie():
    samples = samples_of(np.array([[0.1 + 0.2, 0.3]]))
    assert samples.ranks().tolist() == [[1.5, 1.5]] and samples.losses(0, 1) == 0


def test_matching_positions_finds_every_match():
    left, right = np.random.default_rng(3).integers(0, 12, (2, 20))
    expected = {(i, j) for i in range(20) for j in range(20) if left[i] == right[j]}
    assert sorted(zip(*matching_positions(left, right), strict=True)) == sorted(expected)


def test_a_third_setting_that_fails_does_not_change_the_order_of_equal_ranks():
    values = np.array([[1.0, 2.0, np.nan], [9.0, 3.0, np.nan]])
    paired = pair_up(np.repeat([0, 1], 3), np.tile([0, 1, 2], 2), values.ravel())
    assert paired.ranks().mean(axis=0).tolist() == [1.5, 1.5, 3]
    assert paired.best_first(paired.ranks()).tolist() == [1, 0, 2]
