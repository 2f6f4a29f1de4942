import numpy as np
import pytest

from generators.unification.synthetic import grid, points
from solvers import InputError


def test_the_grid_is_the_kronecker_product_with_the_first_parameter_fastest():
    two, three, four = (np.tril(np.ones((k, k))) for k in (2, 3, 4))
    assert np.array_equal(grid(levels=[2, 1, 3, 4]).covers, np.kron(four, np.kron(three, two)))


@pytest.mark.parametrize(("m", "n"), [(1, 1), (24, 14), (5, 30), (9, 1)])
@pytest.mark.parametrize("parameters", [1, 2, 5])
def test_points_have_the_shape_asked_for_and_are_feasible(m, n, parameters):
    problem = points(m=m, n=n, parameters=parameters, correlation=0)
    assert (problem.m, problem.n, problem.demand_parameters.shape[1]) == (m, n, parameters)
    assert not problem.is_infeasible()


def test_the_seed_decides():
    assert points(seed=1).to_json() == points(seed=1).to_json() != points(seed=2).to_json()


def test_fully_correlated_parameters_leave_no_defects():
    problem = points(m=20, n=20, correlation=1)
    order = np.argsort(problem.demand_parameters[:, 0])
    assert np.array_equal(problem.covers[np.ix_(order, order)], np.tril(np.ones((20, 20))))


def test_tables_lie_on_the_power_law():
    law, tabled = points(m=6, n=4), points(m=6, n=4, segments=3)
    for i in range(4):
        volume, cost = tabled.tables[i].T
        assert len(volume) == 4
        assert cost == pytest.approx(law.unit_cost[i] * volume**0.85)


@pytest.mark.parametrize(
    ("generate", "settings", "message"),
    [
        (points, {"m": 10**9, "n": 10**9}, "past the limit"),
        (grid, {"levels": [10**9] * 40}, "past the limit"),
        (grid, {"levels": []}, "at least one parameter"),
        (grid, {"levels": [3, 0]}, "levels"),
        (points, {"exponent": 1.2}, "exponent"),
    ],
)
def test_bad_settings(generate, settings, message):
    with pytest.raises(InputError, match=message):
        generate(**settings)
