"""Goldengorin's algorithm A and rejection rules, with the counter-examples to the printed text."""

import numpy as np
import pytest

from generators.unification.synthetic import grid, points
from solvers import Budget, Status
from solvers.unification import UnificationProblem, dp
from solvers.unification._pieces import build_model, settled
from solvers.unification._rules import apply_rules, minorant
from tests.solvers.unification.cross_check import brute_force, instance, type_cost


def rules(problem):
    model = build_model(problem)
    return apply_rules(model, minorant(model), Budget())


@pytest.mark.parametrize("use_rules", [True, False])
def test_one_parameter_is_solved_exactly_whatever_the_concave_costs(use_rules):
    for seed in range(200):
        rng, base = np.random.default_rng(seed), instance(seed)
        costs = {key: getattr(base, key) for key in ("fixed_cost", "unit_cost", "exponent", "tables")}
        offered = np.append(rng.integers(0, 6, base.n - 1), 5)
        problem = UnificationProblem.from_parameters(
            base.demand, rng.integers(0, 6, base.m), offered, **costs
        )
        result = dp.solve(problem, order="lexicographic", rules=use_rules)
        assert result.status is Status.OPTIMAL
        assert result.objective == pytest.approx(brute_force(problem), rel=1e-12, abs=0)


def test_defects_are_removed_then_repaired():
    # Forbidding the intervals that hold a defect would give 8 here, above the optimum of 6.
    problem = UnificationProblem(np.ones(4), grid(levels=[2, 2]).covers, unit_cost=[9, 9, 1, 2])
    result = dp.solve(problem, order="given", rules=False)
    assert (result.bound, result.objective, result.status) == (5, 6, Status.FEASIBLE)
    assert result.solution["assignment"].tolist() == [2, 3, 2, 3]
    assert [result.metrics[key] for key in ("repaired", "estimate", "delta_pct")] == [1, 5.5, 10]


def test_the_repair_opens_a_type_if_no_chosen_one_covers():
    problem = UnificationProblem([1, 1], np.eye(2), fixed_cost=[3, 4])
    result = dp.solve(problem, order="given", rules=False)
    assert (result.bound, result.objective) == (4, 7)


def test_no_defects_does_not_mean_optimal_on_the_minorant():
    tables = {2: [(2, 8), (3, 8)]}
    problem = UnificationProblem(np.ones(3), np.tril(np.ones((3, 3))), unit_cost=[1, 100, 0], tables=tables)
    on_minorant = dp.solve(problem, costs="minorant", order="given")
    assert (on_minorant.bound, on_minorant.objective, on_minorant.metrics["repaired"]) == (7, 9, 0)
    assert on_minorant.status is Status.FEASIBLE
    on_costs = dp.solve(problem, order="given")
    assert (on_costs.status, on_costs.objective) == (Status.OPTIMAL, 8)


def test_more_orders_never_do_worse_and_often_better():
    gains = []
    for seed in range(10):
        problem = points(m=30, n=20, seed=seed)
        one, every = dp.solve(problem, order="lexicographic"), dp.solve(problem)
        assert one.bound <= every.bound <= every.objective <= one.objective
        gains.append(every.metrics["delta_pct"] < one.metrics["delta_pct"])
    assert sum(gains) >= 8


def test_rule_two_keeps_the_optimum_that_the_printed_rule_discards():
    # L({2}) = 11 > V({1, 2}) = 4, so the printed rule would discard every subset of {1, 2}.
    problem = UnificationProblem([1, 1], np.ones((2, 2)), fixed_cost=1, unit_cost=[1, 5])
    assert [mask.tolist() for mask in rules(problem)] == [[True, False], [True, False]]
    result = dp.solve(problem)
    assert (result.objective, result.metrics["types_fixed"], result.metrics["types_rejected"]) == (3, 1, 1)


def test_the_rules_never_discard_an_optimum():
    fixings = rejections = 0
    for seed in range(2000):
        problem = instance(seed, 6, 6)
        if settled(problem):
            continue
        fixed, allowed = rules(problem)
        optimum = brute_force(problem)
        assert brute_force(problem, np.flatnonzero(allowed)) <= optimum * (1 + 1e-12), seed
        for i in np.flatnonzero(fixed):
            assert brute_force(problem, np.delete(np.arange(problem.n), i)) > optimum, seed
        fixings += fixed.any()
        rejections += (~allowed & (problem.covers @ problem.demand > 0)).any()
    assert fixings > 500 and rejections > 300


def test_the_minorant_and_its_excess_enclose_each_cost():
    for seed in range(200):
        problem = instance(seed)
        if settled(problem):
            continue
        model = build_model(problem)
        chords = minorant(model)
        for i in np.flatnonzero(model.most):
            volume = np.linspace(model.least[i], model.most[i], 101)
            cost = type_cost(problem, i, volume)
            above = cost - chords.charge[i] - chords.slope[i] * volume
            assert -1e-12 * cost[-1] <= above.min() <= above.max() <= chords.excess[i] + 1e-12 * cost[-1]
