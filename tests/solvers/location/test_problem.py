import json
import math

import numpy as np
import pytest

from solvers import InputError, Result, Status, check
from solvers.location import LocationProblem

PROBLEM = LocationProblem([3, 4], [[1, 2, math.inf], [5, 1, 1]], ["North", "South"], ["a", "b", "c"])
PLAN = {"open": [0, 1], "assignment": [0, 1, 1]}


def test_a_plan_pays_for_every_open_site():
    assert PROBLEM.evaluate(PLAN) == 10
    assert PROBLEM.evaluate({"open": [1.0, 0.0], "assignment": np.ones(3)}) == 14


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"open": [1]}, "North serves a customer but is not open"),
        ({"open": []}, "not open"),
        ({"open": [0, 1, 1]}, "twice"),
        ({"open": [0, 1, 2]}, "outside"),
        ({"open": [True, True]}, "site numbers"),
        ({"assignment": [0, 0, 0]}, "c is served over a forbidden link"),
        ({"assignment": [0, 1]}, "2 entries"),
        ({"assignment": [0, 1, -1]}, "outside"),
        ({"assignment": [0, 1, 0.5]}, "not whole"),
        ({"assignment": [0, 1, math.nan]}, "not whole"),
        ({"assignment": [[0, 1, 1]]}, "site numbers"),
        ({"assignment": None}, "site numbers"),
    ],
)
def test_the_checker_rejects(change, reason):
    verdict = check(PROBLEM, Result(solution=PLAN | change))
    assert verdict.status is Status.INVALID and reason in verdict.message


def test_a_certificate_is_rounded_up_only_for_whole_costs():
    prices = {"prices": [3.5, 2, 3.75]}
    assert PROBLEM.certify(prices) == 10
    assert LocationProblem([3, 4.5], PROBLEM.service_cost).certify(prices) == 9.25
    assert PROBLEM.certify({"prices": [1, 1, 1]}) == 3


def test_huge_prices_cannot_round_their_way_past_the_optimum():
    problem = LocationProblem([0.1], [[0.1, 0.1, 0.1]])
    for price in np.geomspace(1e10, 1e19, 200):
        assert problem.certify({"prices": [price, price / 3, 0.7]}) <= 0.4


@pytest.mark.parametrize("prices", [[1, 2], [1, 2, math.nan], [1, 2, math.inf], "abc"])
def test_a_malformed_certificate_is_rejected(prices):
    assert check(PROBLEM, Result(solution=PLAN, certificate={"prices": prices})).status is Status.INVALID


def test_a_claim_of_infeasibility_is_checked():
    claim = Result(status=Status.INFEASIBLE)
    assert check(PROBLEM, claim).status is Status.INVALID
    assert check(LocationProblem([1], [[1, math.inf]]), claim).verified


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (([1], [1]), "matrix"),
        (([], np.empty((0, 2))), "matrix"),
        (([1, 2], [[1]]), "must hold 1 numbers"),
        (([-1], [[1]]), "opening cost of site 1"),
        (([math.inf], [[1]]), "opening cost of site 1"),
        (([1], [[1, math.nan]]), "customer 2 from site 1"),
        (([1], [[-math.inf]]), "not -inf"),
        (([1], [[1e300]]), "within"),
        (([1], [["x"]]), "real numbers"),
        (([1], [[1j]]), "real numbers"),
        (([1, 1], [[1], [1, 2]]), "real numbers"),
        (([1, 1], [[1], [1]], ["a", "a"]), "different names"),
    ],
)
def test_bad_data_is_refused(fields, reason):
    with pytest.raises(InputError, match=reason):
        LocationProblem(*fields)


def test_the_callers_arrays_stay_their_own():
    service = np.ones((1, 2))
    problem = LocationProblem(np.ones(1), service)
    service[0, 0] = 7
    assert problem.service_cost[0, 0] == 1 and not problem.service_cost.flags.writeable


def test_descriptions_use_the_names_and_are_plain_json():
    described = json.loads(json.dumps(PROBLEM.describe(PLAN)))
    assert described["sites"][1] == {
        "site": "South",
        "opening_cost": 4,
        "service_cost": 2,
        "serves": ["b", "c"],
    }
    assert json.loads(json.dumps(PROBLEM.to_json(), allow_nan=False))["service_cost"][0] == [1, 2, None]
