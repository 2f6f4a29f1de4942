import numpy as np
import pytest

from solvers import Budget, Sense, Status
from solvers._highs import HighsProgramme


def knapsack(scale=1.0, **budget):
    profit = np.array([10.0, 13, 7, 8]) * scale
    return HighsProgramme(
        profit, [[4, 6, 3, 5]], row_upper=10, upper=1, integer=True, sense=Sense.MAX, budget=Budget(**budget)
    )


@pytest.mark.parametrize("scale", [1e-12, 1e-9, 1, 1e9, 1e25])
def test_a_milp_is_solved_at_any_scale(scale):
    outcome = knapsack(scale).solve()
    assert outcome.status is Status.OPTIMAL
    assert outcome.x.round().tolist() == [1, 1, 0, 0]
    assert [outcome.objective / scale, outcome.bound / scale] == pytest.approx([23, 23])


def test_added_rows_are_solved_with_duals_in_the_callers_units():
    model = HighsProgramme([2e-9, 3e-9], offset=1e-9, budget=Budget())
    assert model.solve().objective * 1e9 == pytest.approx(1)
    model.add_rows([[1, 1], [1, 0]], [4, -np.inf], [np.inf, 1])
    outcome = model.solve()
    assert outcome.objective * 1e9 == pytest.approx(12)
    assert outcome.row_duals * 1e9 == pytest.approx([3, -1])


def test_the_number_of_threads_may_change_in_one_process():
    assert [knapsack(threads=threads).solve().status for threads in (1, 2, 1)] == [Status.OPTIMAL] * 3


def test_infeasible_and_out_of_time():
    assert HighsProgramme([1], [[1]], row_upper=-1, budget=Budget()).solve().status is Status.INFEASIBLE
    outcome = knapsack(time_s=0).solve()
    assert (outcome.status, outcome.x, outcome.bound) == (Status.TIMEOUT, None, None)


def test_an_unknown_option_is_refused():
    with pytest.raises(RuntimeError, match="no_such"):
        HighsProgramme([1], budget=Budget(), options={"no_such": 1})


def test_a_bound_far_below_the_largest_cost_is_lowered_until_that_is_capped():
    model = HighsProgramme(
        [1e15, 7.5, 7.25], [[1, 1, 1]], row_lower=1, upper=1, integer=True, budget=Budget()
    )
    assert model.solve().bound < 0
    model.cap_costs(100)
    assert model.solve().bound == 7.25
