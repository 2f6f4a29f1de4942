"""Validation and the checkers."""

import json
import math

import numpy as np
import pytest

from solvers import InputError, Result, Status, check
from solvers.plans import (
    CapacitatedProblem,
    GeneralProblem,
    KnapsackProblem,
    RedundancyProblem,
    Row,
    TourProblem,
)

KNAPSACK = KnapsackProblem([5, 4, 3], [[3, 2, 2], [1, 1, 9]], [5, 9], ["a", "b", "c"])
SYSTEM = RedundancyProblem([0, 0, 1], [0.9, 0.8, 0.5], [[2, 1, 1]], [6], max_copies=3)
SITES = CapacitatedProblem([10, 20], [4, 9], [3, 2], [[1, 2], [3, 4]])
TOUR = TourProblem([[99, 1, 2], [3, 99, 4], [5, 6, 99]])
ONE_WAY = TourProblem([[0, 1, 2], [math.inf, 0, 4], [5, 6, 0]])
BARRED = CapacitatedProblem([10, 20], [4, 9], [3, 2], [[1, math.inf], [3, 4]])
GENERAL = GeneralProblem(
    [[1, 2], [0.5, 3]],
    [[1, 2], [3, 4]],
    operation="product",
    resource=Row([[1, 2], [1, 2]], ">=", 3),
    extra=sum,
    minorants=[[1, 1], [1, 1]],
    test=lambda x: x != (2, 3),
)
SHIPPED = {"open": [0, 1], "site": [0, 0, 1], "customer": [0, 1, 1], "amount": [3, 1, 1]}


@pytest.mark.parametrize(
    ("problem", "solution", "objective"),
    [
        (KNAPSACK, {"items": [1, 0]}, 9),
        (KNAPSACK, {"items": []}, 0),
        (SYSTEM, {"alternative": [0, 2], "copies": [2, 2]}, 0.99 * 0.75),
        (SITES, SHIPPED, 39),
        (TOUR, {"tour": [0, 1, 2]}, 10),
        (TOUR, {"tour": [2, 1, 0]}, 11),
        (GENERAL, {"x": [2, 0.5]}, 15),
    ],
)
def test_a_checker_computes_the_objective(problem, solution, objective):
    assert problem.evaluate(solution) == pytest.approx(objective)
    described = problem.describe(solution)
    assert json.loads(json.dumps(described)) == described


@pytest.mark.parametrize(
    ("problem", "solution", "reason"),
    [
        (KNAPSACK, {"items": [1, 2]}, "constraint 2"),
        (KNAPSACK, {"items": [1, 1]}, "twice"),
        (KNAPSACK, {"items": [-1]}, "whole numbers"),
        (KNAPSACK, {"items": [0.5]}, "whole numbers"),
        (KNAPSACK, {"items": [3]}, "whole numbers"),
        (KNAPSACK, {"items": [True, False]}, "finite numbers"),
        (KNAPSACK, {"items": [[0]]}, "finite numbers"),
        (KNAPSACK, {}, "malformed"),
        (KnapsackProblem([1], [10**15 + 1], [10**15]), {"items": [0]}, "constraint 1"),
        (KnapsackProblem([1], [1.000001e-9], [1e-9]), {"items": [0]}, "constraint 1"),
        (SYSTEM, {"alternative": [0, 2], "copies": [3, 1]}, "above 6"),
        (SYSTEM, {"alternative": [0, 1], "copies": [1, 1]}, "another subsystem"),
        (SYSTEM, {"alternative": [1, 2], "copies": [0, 1]}, "no copy"),
        (SYSTEM, {"alternative": [1, 2], "copies": [4, 1]}, "from 0 to 3"),
        (SYSTEM, {"alternative": [1], "copies": [1]}, "instead of 2"),
        (SITES, {**SHIPPED, "open": [0]}, "closed site"),
        (SITES, {**SHIPPED, "amount": [3, 2, 0]}, "site 1 ships"),
        (SITES, {**SHIPPED, "amount": [3, 1, 0.999]}, "customer 2 receives"),
        (SITES, {**SHIPPED, "amount": [3, -1, 3]}, "negative"),
        (SITES, {**SHIPPED, "amount": [3, 1, math.nan]}, "finite"),
        (KnapsackProblem([1], [2**60 + 1], [2**60]), {"items": [0]}, "constraint 1"),
        (KnapsackProblem([1, 1], [1e12, 0.02], [1e12 + 0.01]), {"items": [0, 1]}, "constraint 1"),
        (ONE_WAY, {"tour": [2, 1, 0]}, "from 2 to 1 is forbidden"),
        (BARRED, SHIPPED, "from site 1 to customer 2 is forbidden"),
        (
            CapacitatedProblem([1], [1e10], [1e10 + 1], [[1]]),
            {"open": [0], "site": [0], "customer": [0], "amount": [1e10]},
            "less than the demand",
        ),
        (TOUR, {"tour": [0, 1, 1]}, "twice"),
        (TOUR, {"tour": [0, 1]}, "instead of 3"),
        (GENERAL, {"x": [1, 0.5]}, "not >= 3"),
        (GENERAL, {"x": [2, 3]}, "test"),
        (GENERAL, {"x": [2, 1]}, "domain"),
    ],
)
def test_a_checker_rejects(problem, solution, reason):
    verdict = check(problem, Result(solution=solution))
    assert verdict.status is Status.INVALID
    assert reason in verdict.message


@pytest.mark.parametrize("problem", [KNAPSACK, SYSTEM, SITES, TOUR, ONE_WAY, BARRED])
def test_a_false_claim_of_infeasibility_is_rejected(problem):
    assert check(problem, Result(status=Status.INFEASIBLE)).status is Status.INVALID


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: KnapsackProblem([1, 2], [[1, -1]], [1]), r"weight\[0, 1\] must not be negative"),
        (lambda: KnapsackProblem([1, math.nan], [1, 1], [1]), r"profit\[1\] must be finite"),
        (lambda: KnapsackProblem([1, 2], [1, 1], [1, 1]), "capacity must have the shape 1"),
        (lambda: KnapsackProblem([], [], [1]), "profit is empty"),
        (lambda: KnapsackProblem([1, 2], [1, 1], [1], ["a", "a"]), "different names"),
        (lambda: RedundancyProblem([0], [90], [1], [1]), "reliability"),
        (lambda: RedundancyProblem([0, 2], [0.9, 0.9], [1, 1], [1]), "leave none out"),
        (lambda: RedundancyProblem([0], [0.9], [1], [1], 0), "max_copies"),
        (lambda: CapacitatedProblem([1], [1], [1, 1], [[1]]), "unit_cost must have the shape 1 x 2"),
        (lambda: TourProblem([[0, -math.inf], [1, 0]]), "or inf to forbid the link"),
        (lambda: CapacitatedProblem([math.inf], [1], [1], [[1]]), "opening_cost"),
        (lambda: TourProblem([[0, 1]]), "square"),
        (lambda: GeneralProblem([[1, 2], [1]], [[1, 2], [-1]], operation="product"), "negative in a product"),
        (lambda: GeneralProblem([[1]], [[1]], operation="product", extra=sum, minorants=[[-1]]), "minorants"),
        (lambda: GeneralProblem([[1]] * 400, [[10]] * 400, operation="product"), "logarithms"),
        (lambda: GeneralProblem([[1]], [[1]], extra=sum), "together"),
        (lambda: GeneralProblem([[1, 1]], [[1, 2]]), "twice"),
        (lambda: GeneralProblem([[1]], [[1]], resource=Row([[1]], "<", 1)), "relation"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_another_program_gets_forbidden_links_as_null_and_whole_weights_unrounded():
    assert ONE_WAY.to_json()["distance"][1] == [None, 0, 4]
    assert BARRED.to_json()["unit_cost"][0] == [1, None]
    assert KnapsackProblem([1], [2**60 + 1], [2**61]).to_json()["weight"] == [[2**60 + 1]]


def test_the_callers_arrays_are_left_alone():
    distance = np.full((3, 3), 7.0)
    problem = TourProblem(distance)
    assert distance.flags.writeable and (distance == 7).all()
    assert not problem.distance.flags.writeable
