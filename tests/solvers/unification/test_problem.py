import json

import numpy as np
import pytest

from solvers import InputError, Rejected, Result, Status, check
from solvers.unification import UnificationProblem
from tests.solvers.unification.cross_check import brute_force, instance

TRIANGLE = np.tril(np.ones((3, 3)))


def small(**changes):
    fields = {
        "demand": [4, 5, 16],
        "covers": TRIANGLE,
        "fixed_cost": 1,
        "unit_cost": [1, 2, 3],
        "exponent": 0.5,
    }
    return UnificationProblem(**fields | changes)


def tabled(rows):
    return small(unit_cost=[1, 2, 0], tables={2: rows})


def test_cost_of_power_laws():
    assert small().evaluate({"assignment": [1, 1, 2]}) == (1 + 2 * 3) + (1 + 3 * 4)


@pytest.mark.parametrize(
    ("rows", "cost"),
    [
        ([(10, 20), (30, 40)], 35),
        ([(10, 20), (20, 25)], 27.5),
        ([(50, 100)], 50),
        ([(0, 10), (50, 60)], 35),
    ],
)
def test_a_table_starts_at_zero_and_goes_on_past_its_end(rows, cost):
    assert tabled(rows).evaluate({"assignment": [2, 2, 2]}) == 1 + cost


def test_decimals_on_a_straight_line_are_concave():
    rows = [(round(0.1 * k, 1), round(1000 + 0.07 * k, 2)) for k in range(300)]
    assert tabled(rows).evaluate({"assignment": [2, 2, 2]}) == pytest.approx(1018.5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(10, 10), (20, 21)], "not concave: at volume 10"),
        ([(10, 10), (20, 20.000001)], "not concave"),
        ([(10, 10), (20, 9)], "must not fall"),
        ([(10, 10), (10, 11)], "must rise in volume"),
        ([(0, 10)], "volume above 0"),
        ([(10, -1)], "holds -1"),
        ([(10, np.nan)], "holds nan"),
        ([1, 2, 3], "rows of"),
    ],
)
def test_bad_tables(rows, message):
    with pytest.raises(InputError, match=f"cost table of type 2.*{message}"):
        tabled(rows)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exponent": [1, 2, 1]}, r"exponent\[1\].*concave"),
        ({"exponent": -0.5}, "concave"),
        ({"exponent": np.nan, "type_names": ["a", "b", "c"]}, "exponent of 'a'"),
        ({"unit_cost": -1}, "unit_cost"),
        ({"fixed_cost": np.inf}, "fixed_cost"),
        ({"fixed_cost": [1, 2]}, "3 numbers"),
        ({"demand": [1, -1, 1]}, r"demand\[1\]"),
        ({"demand": [1, 1e-320, 1]}, r"demand\[1\]"),
        ({"demand": []}, "at least one"),
        ({"demand": ["a", "b", "c"]}, "real numbers"),
        ({"covers": 2 * TRIANGLE}, "0 or 1"),
        ({"covers": TRIANGLE[:, :2]}, "3 columns"),
        ({"covers": [[1, 1, 1], [1]]}, "equal length"),
        ({"tables": {3: [(1, 1)]}}, "key 3"),
        ({"tables": {0: [(1, 1)]}}, "both a unit_cost and a cost table"),
        ({"demand_names": ["a", "a", "b"]}, "3 different names"),
        ({"demand_parameters": [1, 2]}, "2 rows"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        small(**changes)


def test_a_type_covers_what_is_no_larger_in_any_parameter():
    problem = UnificationProblem.from_parameters([1, 1, 1], [(1, 2), (2, 1), (2, 2)], [(2, 1), (2, 3)])
    assert (problem.m, problem.n) == (3, 2)
    assert problem.covers.tolist() == [[False, True, False], [True, True, True]]
    with pytest.raises(InputError, match="columns"):
        UnificationProblem.from_parameters([1], [(1, 2)], [3])


def test_the_callers_arrays_are_neither_frozen_nor_shared():
    demand, covers = np.array([4.0, 5.0, 16.0]), TRIANGLE == 1
    problem = small(demand=demand, covers=covers)
    demand[0], covers[0, 0] = 9, False
    assert problem.demand[0] == 4 and problem.covers[0, 0]
    assert not problem.demand.flags.writeable and not problem.covers.flags.writeable


@pytest.mark.parametrize(
    "assignment",
    [
        [0, 0, 2],
        [0, 1],
        [0, 1, 3],
        [0, 1, -1],
        [-3, 1, 2],
        [0, 1.5, 2],
        [0, np.nan, 2],
        ["0", "1", "2"],
        None,
    ],
)
def test_the_checker_rejects(assignment):
    with pytest.raises(Rejected):
        small().evaluate({"assignment": assignment})


def test_a_demand_of_zero_needs_no_type_and_opens_none():
    problem = small(demand=[0, 0, 16])
    assert problem.evaluate({"assignment": [-1, 1, 2]}) == 13


@pytest.mark.parametrize("prices", [[1, 1], [1, np.nan, 1], [1, np.inf, 1], [1e308] * 3, "abc"])
def test_malformed_certificates_are_rejected(prices):
    with pytest.raises(Rejected):
        small().certify({"prices": prices})


def test_no_prices_prove_more_than_the_optimum():
    rng = np.random.default_rng(0)
    for seed in range(200):
        problem = instance(seed)
        optimum = brute_force(problem)
        for scale in (1e-9, 1, 5, 1e9, 1e18):
            assert problem.certify({"prices": scale * rng.normal(1, 1, problem.m)}) <= optimum * (1 + 1e-12)


def test_huge_prices_prove_nothing_by_cancellation():
    problem = UnificationProblem([0.1, 0.7, 0.3], [[1, 1, 1]], fixed_cost=1)
    for price in np.geomspace(1e12, 1e20, 200):
        assert problem.certify({"prices": price * np.array([1.0, 1.1, 1.3])}) <= 1


def test_false_claims_do_not_stand():
    assert check(small(), Result(status=Status.INFEASIBLE)).status is Status.INVALID
    claim = Result(solution={"assignment": [2, 2, 2]}, bound=16, certificate={"prices": [0.1, 0.1, 0.1]})
    verdict = check(small(), claim)
    assert not verdict.bound_verified and verdict.certified_bound == pytest.approx(2.5)


def test_describe_uses_the_names():
    problem = small(type_names=["S", "M", "L"], demand_names=["a", "b", "c"])
    assert problem.describe({"assignment": [1, 1, 2]}) == {
        "keep": ["M", "L"],
        "production": [{"type": "M", "volume": 9, "cost": 7}, {"type": "L", "volume": 16, "cost": 13}],
        "served_by": {"a": "M", "b": "M", "c": "L"},
    }


def test_json_holds_the_whole_instance():
    problem = tabled([(10, 20), (30, 40)])
    fields = json.loads(json.dumps(problem.to_json()))
    fields["tables"] = {int(i): rows for i, rows in fields["tables"].items()}
    assert brute_force(UnificationProblem(**fields)) == brute_force(problem)
