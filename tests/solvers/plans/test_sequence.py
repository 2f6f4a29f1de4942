"""The ordered sequence, and the counter-examples to the paper's printed rules."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from solvers import Budget, InputError, Status, check
from solvers.plans import GeneralProblem, KnapsackProblem, Row, TourProblem, pruned, sequence
from solvers.plans.sequence import best_plans, relaxed_plans
from tests.solvers.plans import brute

both = pytest.mark.parametrize("solve", [sequence.solve, pruned.solve], ids=["sequence", "pruned"])


def listed(plans):
    return [(tuple(plan.solution["x"]), plan.objective) for plan in plans]


def test_ten_plans_in_order():
    domains = [[1, 2, 3]] * 3
    problem = GeneralProblem(domains, [[1, 2, 5], [0, 2, 7], [0, 4, 9]], resource=Row(domains, "<=", 5))
    plans = listed(relaxed_plans(problem))
    assert [value for _, value in plans] == [1, 2, 3, 4, 5, 5, 6, 7, 8, 10]
    assert [x for x, _ in plans[:4]] == [(1, 1, 1), (2, 1, 1), (1, 2, 1), (2, 2, 1)]


@both
def test_the_plan_that_the_printed_side_condition_drops(solve):
    domains = [[1, 2], [1, 2]]
    problem = GeneralProblem(
        domains, [[1, 2], [1, 3]], resource=Row(domains, "<=", 4), test=lambda x: x != (1, 1)
    )
    assert listed(relaxed_plans(problem)) == [((1, 1), 2), ((2, 1), 3), ((1, 2), 4), ((2, 2), 5)]
    assert solve(problem).objective == 3


@both
def test_the_optimum_that_the_printed_stopping_rule_misses(solve):
    domains = [[1, 2, 3]]
    problem = GeneralProblem(
        domains,
        [[1, 2, 3]],
        resource=Row(domains, "<=", 3),
        extra=lambda x: [3, 3, 0][x[0] - 1],
        minorants=[[0] * 3],
    )
    result = solve(problem)
    assert (result.status, result.objective, result.solution) == (Status.OPTIMAL, 3, {"x": [3]})


def test_a_plan_outside_g_ends_the_search_unexamined():
    asked = []
    problem = GeneralProblem([range(50)], [range(50)], test=lambda x: asked.append(x) or x == (1,))
    assert sequence.solve(problem).status is Status.OPTIMAL
    assert asked == [(0,), (1,)]


def test_both_iterators_match_enumeration():
    for seed in range(600):
        problem = brute.general_problem(np.random.default_rng(seed))
        combine = np.add if problem.operation == "sum" else np.multiply
        costs = list(map(combine, problem.costs, problem.minorants)) if problem.minorants else problem.costs
        relaxed = replace(problem, costs=costs, rows=(), extra=None, minorants=None, test=None)
        for iterator, reference in ((relaxed_plans, relaxed), (best_plans, problem)):
            expected, plans = brute.feasible_values(reference), listed(iterator(problem))
            assert sorted(x for x, _ in plans) == sorted(expected), seed
            close = {"rel": 1e-11, "abs": 100 * problem.resolution}
            assert [value for _, value in plans] == pytest.approx(sorted(expected.values()), **close), seed
            assert dict(plans) == pytest.approx(expected, **close), seed


def test_the_sequence_is_lazy():
    problem = GeneralProblem([[0, 1]] * 60, [[0, 2.0**i] for i in range(60)])
    assert [plan.objective for plan in itertools.islice(relaxed_plans(problem), 5000)] == list(range(5000))


def test_the_best_plans_of_applications():
    knapsack = KnapsackProblem([5, 4, 2], [3, 2, 2], [4])
    assert [plan.objective for plan in best_plans(knapsack)] == [6, 5, 4, 2, 0]
    tours = TourProblem(np.random.default_rng(0).integers(1, 50, (5, 5)))
    lengths = [tours.evaluate({"tour": (0, *rest)}) for rest in itertools.permutations(range(1, 5))]
    assert [tours.evaluate(plan.solution) for plan in best_plans(tours)] == sorted(lengths)


def test_an_iterator_raises_at_its_limits():
    problem = GeneralProblem([[0, 1]] * 40, [[0, 1]] * 40)
    with pytest.raises(TimeoutError):
        next(relaxed_plans(problem, budget=Budget(time_s=0)))
    with pytest.raises(MemoryError):
        list(best_plans(problem, budget=Budget(memory_mb=0.1)))


@both
def test_a_minorant_above_q_is_an_error(solve):
    problem = GeneralProblem([[0, 1]], [[0, 0]], extra=lambda x: 1 - x[0], minorants=[[2, 3]])
    with pytest.raises(InputError, match=r"minorants give 2 at x = \(0,\), above extra = 1"):
        solve(problem)


@both
@pytest.mark.parametrize("value", [-1.0, math.nan])
def test_a_product_with_a_bad_q_is_an_error(solve, value):
    problem = GeneralProblem([[0]], [[1]], operation="product", extra=lambda x: value, minorants=[[0]])
    with pytest.raises(InputError, match="extra"):
        solve(problem)


@both
@pytest.mark.parametrize("relation", ["<=", "=", ">="])
def test_a_row_too_large_for_its_table_is_scaled(solve, relation):
    random = np.random.default_rng(1)
    weights = random.integers(10**12, 10**13, (7, 3))
    resource = Row(weights, relation, weights[:, 1].sum())
    problem = GeneralProblem([range(3)] * 7, random.random((7, 3)), resource=resource, test=lambda x: True)
    result = solve(problem)
    assert result.metrics["scaled"]
    assert result.objective == pytest.approx(min(brute.feasible_values(problem).values()), rel=1e-12)


def test_multipliers_and_pruning_save_plans():
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (3, 16))
    rows = [Row(np.outer(row, [0, 1]), "<=", row.sum() // 2) for row in weights]
    costs = np.outer(weights.sum(axis=0) + random.integers(60, size=16), [0, -1])
    priced = GeneralProblem([[0, 1]] * 16, costs, resource=rows[0], rows=rows[1:], test=lambda x: True)
    distinct = GeneralProblem(
        [range(6)] * 6,
        random.random((6, 6)) + np.arange(6),
        test=lambda x: len(set(x)) == 6,
        partial_test=lambda x: len(set(x)) == len(x),
    )
    for problem in (priced, distinct):
        plain, fast = sequence.solve(problem), pruned.solve(problem)
        assert check(problem, fast).objective == pytest.approx(plain.objective)
        assert 3 * fast.iterations < plain.iterations
