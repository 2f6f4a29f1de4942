import math

import numpy as np
import pytest

from generators.modular.random import near_rank_one, uniform
from solvers import Budget, InputError, Status, check
from solvers.modular import ModularProblem, clarabel, forest, konig
from tests.solvers.modular.cross_check import cross_check, cross_check_awkward, instance

METHODS = {
    "forest": (forest.solve, {}),
    "konig": (konig.solve, {}),
    "konig-epsilon": (konig.solve, {"epsilon": 0.1}),
    "clarabel": (clarabel.solve, {"batch": 1}),
    "clarabel-whole": (clarabel.solve, {"generation": False}),
    "clarabel-second-order": (clarabel.solve, {"form": "second_order"}),
}


def unit(requirement):
    m, n = np.shape(requirement)
    return ModularProblem(requirement, np.ones(m), np.ones(n))


def spread(seed, digits, largest):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, largest, 2)
    return ModularProblem(*(10 ** rng.uniform(-digits, digits, shape) for shape in ((m, n), m, n)))


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    @pytest.mark.parametrize(
        ("requirement", "optimum"),
        [
            ([[4, 1], [1, 1]], 9),
            ([[1, 2], [3, 4]], 10.5),
            ([[15, 23, 44], [13, 13, 0], [15, 17, 35], [34, 12, 22]], 338.8294077),
            (np.diag([1, 4, 9]), 36),
            ([[0, 0, 0], [4, 0, 1], [1, 0, 1]], 9),
            ([[2, 3, 5]], 10),
            ([[2], [3], [5]], 10),
            (np.zeros((2, 3)), 0),
        ],
    )
    def test_known_optima(self, method, requirement, optimum):
        solve, options = METHODS[method]
        problem = unit(requirement)
        verdict = check(problem, solve(problem, **options))
        assert verdict.status is Status.OPTIMAL and verdict.bound_verified
        assert verdict.objective == pytest.approx(optimum, rel=1e-6)

    def test_a_unit_of_demand_takes_one_module_on_average(self, method):
        solve, options = METHODS[method]
        problem = uniform(m=7, n=4, seed=1)
        assert np.average(
            solve(problem, **options).solution["uses"], weights=problem.demand
        ) == pytest.approx(1)

    def test_no_time_still_gives_a_design_and_a_bound(self, method):
        solve, options = METHODS[method]
        problem, budget = near_rank_one(m=30, n=40, seed=2), Budget(time_s=0)
        verdict = check(problem, solve(problem, budget=budget, **options))
        assert verdict.status is Status.FEASIBLE and "time limit" in verdict.message
        assert verdict.bound < forest.solve(problem).objective < verdict.objective
        assert budget.trace[-1][1] == pytest.approx(verdict.objective)


def test_random_instances_agree_with_the_reference():
    cross_check(range(270))


def test_two_applications_against_a_search_over_their_ratio():
    ratios = np.geomspace(1e-3, 1e3, 200_001)
    for seed in range(10):
        problem = uniform(m=5, n=2, seed=seed)
        module = np.maximum(problem.requirement[:, :1], problem.requirement[:, 1:] / ratios)
        searched = (problem.cost @ module * (problem.demand[0] + problem.demand[1] * ratios)).min()
        assert searched * (1 - 1e-4) <= forest.solve(problem).objective <= searched * (1 + 1e-12)


@pytest.mark.parametrize(("generate", "m", "n"), [(uniform, 1000, 1000), (near_rank_one, 700, 300)])
def test_forest_certifies_large_problems(generate, m, n):
    problem = generate(m=m, n=n, seed=0)
    verdict = check(problem, forest.solve(problem))
    assert verdict.status is Status.OPTIMAL and verdict.gap_pct < 1e-8


def test_forest_resumes_after_a_pause(monkeypatch):
    problem, budget = near_rank_one(m=150, n=150, seed=0), Budget()
    monkeypatch.setattr(forest, "_FIRST_PAUSE_S", 1e-9)
    assert check(problem, forest.solve(problem, budget=budget)).status is Status.OPTIMAL
    bounds = [bound for _, _, bound in budget.trace]
    assert len(bounds) > 2 and bounds == sorted(bounds)


def test_forest_does_not_cycle_on_parts_lighter_than_rounding():
    for seed in range(1000):
        assert forest.solve(spread(seed, 19, 120)).status is Status.OPTIMAL, seed


def test_forest_spreads_ties_and_outgrows_its_shortlist():
    ones = forest.solve(unit(np.ones((300, 300))))
    assert ones.objective == pytest.approx(300**2) and ones.metrics["sweeps"] < 10
    hilbert = unit(1 / (1 + np.add.outer(np.arange(200), np.arange(200))))
    result = forest.solve(hilbert)
    assert result.metrics["pairs"] > 8 * 400
    assert check(hilbert, result).status is Status.OPTIMAL


def test_konig_takes_the_best_step_at_once():
    result = konig.solve(unit([[4, 1], [1, 1]]))
    assert result.iterations == 1 and result.objective == pytest.approx(9, rel=1e-14)


def test_konig_zig_zags_and_says_so():
    problem = unit(np.diag([1, 4, 9]))
    for steps, cost in enumerate([37.974, 36.958, 36.471, 36.234], 1):
        verdict = check(problem, konig.solve(problem, max_iterations=steps))
        assert verdict.objective == pytest.approx(cost, abs=1e-3)
        assert verdict.status is Status.FEASIBLE and "max_iterations" in verdict.message
        assert verdict.bound <= 36


def test_epsilon_saves_iterations():
    problem = near_rank_one(m=80, n=80, seed=0)
    plain, tolerant = konig.solve(problem), konig.solve(problem, epsilon=0.1)
    assert tolerant.metrics["halvings"] > 0 == plain.metrics["halvings"]
    assert tolerant.iterations < plain.iterations / 2


def test_constraint_generation_needs_few_pairs():
    result = clarabel.solve(uniform(m=40, n=40, seed=0), batch=2)
    assert result.status is Status.OPTIMAL and result.metrics["rounds"] > 1 and result.metrics["pairs"] < 500


def test_clarabel_copes_with_spread_entries():
    for seed in range(20):
        problem = spread(seed, 6, 12)
        assert check(problem, clarabel.solve(problem)).gap_pct < 1e-3, seed


def test_a_failure_of_the_peer_is_an_answer():
    problem = instance(0)[1]
    verdict = check(problem, clarabel.solve(problem, tolerance=1e-300))
    assert verdict.status is Status.FEASIBLE and "Clarabel ended with" in verdict.message


def test_the_memory_limit_is_kept():
    problem = uniform(m=300, n=300, seed=0)
    assert konig.solve(problem, budget=Budget(memory_mb=1)).status is Status.OUT_OF_MEMORY
    peer = check(problem, clarabel.solve(problem, budget=Budget(memory_mb=10), generation=False))
    assert peer.status is Status.FEASIBLE and "memory limit" in peer.message


@pytest.mark.parametrize(
    ("solve", "option", "value"),
    [(forest.solve, "tolerance", math.nan), (konig.solve, "epsilon", -1), (clarabel.solve, "form", "cubic")],
)
def test_bad_settings_are_refused(solve, option, value):
    with pytest.raises(InputError, match=option):
        solve(unit([[1]]), **{option: value})


def test_awkward_instances_agree_with_the_reference():
    cross_check_awkward(range(60))
