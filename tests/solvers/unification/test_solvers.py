import itertools
import subprocess
import sys

import numpy as np
import pytest

from generators.unification.synthetic import grid, points
from solvers import Budget, InputError, Status, check
from solvers.unification import UnificationProblem, dp, highs, lagrange
from solvers.unification._lagrange.power import power
from solvers.unification._lagrange.relaxation import SearchNode, new_response, relax, respond
from solvers.unification._pieces import build_model
from tests.solvers.unification.cross_check import (
    branching_instance,
    brute_force,
    cross_check,
    cross_check_awkward,
    cross_check_peer,
    instance,
)
from tests.support import ROOT

every_solver = pytest.mark.parametrize(
    "solve", [dp.solve, lagrange.solve, highs.solve], ids=["dp", "lagrange", "highs"]
)


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 1000), marks=pytest.mark.slow)], ids=str
)
def test_small_instances_agree_with_brute_force(seeds):
    cross_check(seeds)


@pytest.mark.slow
def test_branching_agrees_with_the_peer():
    assert cross_check_peer(range(12)) >= 3


def test_the_reference_agrees_with_every_assignment_tried_in_turn():
    for seed in range(40):
        problem = instance(seed, 4, 4)
        choices = [
            np.flatnonzero(covers) if b else [-1]
            for covers, b in zip(problem.covers.T, problem.demand, strict=True)
        ]
        costs = [problem.evaluate({"assignment": plan}) for plan in itertools.product(*choices)]
        assert brute_force(problem) == pytest.approx(min(costs, default=np.inf), rel=1e-12, abs=0)


@every_solver
def test_an_uncovered_demand_is_infeasible_and_named(solve):
    problem = UnificationProblem([1, 2], [[1, 0]], unit_cost=1, demand_names=["short", "long"])
    verdict = check(problem, solve(problem))
    assert (verdict.status, verdict.verified) == (Status.INFEASIBLE, True)
    assert "'long'" in verdict.message


@every_solver
def test_with_no_time_there_is_a_plan_and_a_valid_bound(solve):
    problem = grid(levels=[4, 4])
    verdict = check(problem, solve(problem, budget=Budget(time_s=0)))
    assert (verdict.status, verdict.message) == (Status.FEASIBLE, "time limit")
    assert 0 < verdict.bound <= lagrange.solve(problem).objective <= verdict.objective


@pytest.mark.parametrize("segments", [0, 4])
def test_exact_methods_agree_on_generated_sizes(segments):
    problem = points(m=40, n=25, correlation=0.3, segments=segments, seed=3)
    ours, peer = lagrange.solve(problem), highs.solve(problem)
    assert ours.status is peer.status is Status.OPTIMAL
    assert ours.objective == pytest.approx(peer.objective, rel=1e-7)


def test_the_certificate_proves_a_hundredth_of_a_per_cent_at_100_by_100():
    problems = [points(m=100, n=100, seed=seed) for seed in range(10)]
    verdicts = [check(problem, lagrange.solve(problem, tolerance=1e-4)) for problem in problems]
    assert all(verdict.status is Status.OPTIMAL for verdict in verdicts)
    assert sum(verdict.bound_verified for verdict in verdicts) >= 9


def test_a_bound_from_branching_is_not_passed_off_as_certified():
    problem = UnificationProblem([1, 1, 1], 1 - np.eye(3), fixed_cost=2)
    root, exact = (check(problem, lagrange.solve(problem, max_nodes=limit)) for limit in (1, None))
    assert (root.status, root.message, root.bound_verified) == (Status.FEASIBLE, "node limit", True)
    assert root.bound == pytest.approx(3, rel=1e-3)
    assert (exact.status, exact.objective, exact.bound_verified) == (Status.OPTIMAL, 4, False)


@pytest.mark.parametrize("memory_mb", [np.inf, 0.01], ids=["best first", "depth first"])
def test_every_stop_leaves_a_valid_bound(memory_mb):
    for seed in range(15):
        problem = branching_instance(seed)
        optimum = lagrange.solve(problem).objective
        for settings in ({"max_nodes": 2}, {"max_nodes": 5}, {"tolerance": 0.02}, {"tolerance": 0}):
            result = lagrange.solve(problem, budget=Budget(memory_mb=memory_mb), **settings)
            assert result.bound <= optimum * (1 + 1e-12)
            assert check(problem, result).status is Status.OPTIMAL or "max_nodes" in settings


def test_twin_types_do_not_multiply_the_tree():
    ring = np.eye(7) + np.roll(np.eye(7), 1, axis=1)
    result = lagrange.solve(UnificationProblem(np.ones(7), np.tile(ring, (10, 1)), fixed_cost=1))
    assert (result.status, result.objective) == (Status.OPTIMAL, 4)
    assert result.metrics["nodes"] < 20


def test_numbers_of_wildly_different_sizes():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        demand, fixed, unit = 10 ** rng.uniform(-40, 40, (3, 6))
        exponent = rng.choice([1e-12, 0.3, 1 - 1e-9, 1], 6)
        covers = rng.random((6, 6)).argsort(axis=0) < 3
        problem = UnificationProblem(demand, covers, fixed_cost=fixed, unit_cost=unit, exponent=exponent)
        verdict = check(problem, lagrange.solve(problem))
        assert verdict.status is Status.OPTIMAL
        assert verdict.objective == pytest.approx(brute_force(problem), rel=1e-9, abs=0)


def test_the_peer_stops_at_the_memory_limit():
    result = highs.solve(points(), budget=Budget(memory_mb=0.1))
    assert result.status is Status.FEASIBLE and "memory limit" in result.message


def test_warming_up_leaves_no_kernel_to_compile():
    script = """
import gc, numba
from solvers.unification import dp, lagrange
from tests.solvers.unification.cross_check import branching_instance, instance
def compiled():
    kernels = [f for f in gc.get_objects() if isinstance(f, numba.core.registry.CPUDispatcher)]
    return sum(len(kernel.signatures) for kernel in kernels)
dp.warm_up(), lagrange.warm_up()
before = compiled()
for problem in [*map(instance, range(100)), *map(branching_instance, range(10))]:
    dp.solve(problem), dp.solve(problem, costs="minorant", rules=False), lagrange.solve(problem, tolerance=0)
assert compiled() == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_bad_settings():
    with pytest.raises(InputError, match="tolerance"):
        lagrange.solve(points(), tolerance=-1)
    with pytest.raises(InputError, match="order"):
        dp.solve(points(), order="random")


def test_power_is_as_accurate_as_it_says():
    for x in np.geomspace(1e-100, 1e110, 2001):
        for exponent in (0.0, 1e-9, 0.5, 0.85, 1.0):
            assert abs(power(x, exponent) / x**exponent - 1) < 1e-15 * (2 + abs(np.log2(x)))


def test_leaps_miss_no_best_prefix():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        model = build_model(points(m=150, n=21, exponent=rng.uniform(0.3, 1), fixed_cost=5.0, seed=seed))
        pieces = np.flatnonzero(model.most)
        root = SearchNode(pieces, rng.random(len(pieces)) < 0.2, model.least[pieces], model.most[pieces])
        node, relaxation = relax(model, root)
        prices = model.cheapest_rates()[1] * rng.uniform(0.5, 2, 150)
        response, order = new_response(rng.random(150), len(pieces)), np.argsort(-prices)
        expected = []
        for i in node.pieces:
            taken = order[model.covers[i, order]]
            cost = model.fixed[i] + model.unit[i] * model.demand[taken].cumsum() ** model.exponent[i]
            idle = (
                model.fixed[i] + (1 - model.exponent[i]) * model.unit[i] * model.least[i] ** model.exponent[i]
            )
            expected.append(min(idle, (cost - (prices * model.demand)[taken].cumsum()).min()))
        bound = prices @ model.demand + np.where(node.is_open, expected, np.minimum(expected, 0)).sum()
        assert respond(relaxation, prices, response, 0.0) == pytest.approx(bound, abs=1e-7)
        respond(relaxation, prices, response, np.inf)
        assert response.reduced == pytest.approx(expected, abs=1e-8)


def test_awkward_instances_agree_with_the_reference():
    cross_check_awkward(range(100))
