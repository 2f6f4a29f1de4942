import csv
import math

import numpy as np
import pytest

from generators.location import euclidean, file, uniform
from solvers import Budget, Status, check
from solvers.location import LocationProblem, branch, highs
from solvers.location._branch import blocks, search
from tests.solvers.location.cross_check import brute_force, cross_check, cross_check_awkward, instance
from tests.support import DATA, needs_data


def hard(seed, m=16, n=60):
    random = np.random.default_rng(seed)
    return LocationProblem(2 + random.random(m), random.random((m, n)))


def proved(problem, **settings):
    verdict = check(problem, branch.solve(problem, **settings))
    assert verdict.status is Status.OPTIMAL, verdict
    return verdict.objective


@pytest.fixture
def without_tabu_search(monkeypatch):
    """Tabu search finds most small optima, which would hide a tree that cuts off too much."""

    def start_from_nothing(costs, walk, candidates, incumbent, *_):
        incumbent.cost[0] = min(incumbent.cost[0], costs.ceiling.sum())
        walk.paid[0] = costs.ceiling / 8
        return 1

    monkeypatch.setattr(search, "improve", start_from_nothing)


def test_all_solvers_agree_with_brute_force():
    cross_check(range(120))


def test_the_tree_alone_finds_the_optimum(without_tabu_search):
    for problem in [*map(instance, range(600)), *(hard(seed, 13) for seed in range(30))]:
        if not problem.is_infeasible():
            assert proved(problem) == pytest.approx(brute_force(problem), rel=1e-9, abs=problem.resolution)


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_that_share_nodes_reach_the_same_optimum(threads, without_tabu_search, monkeypatch):
    monkeypatch.setattr(search, "SLICE", 0)
    for seed in range(5):
        problem = hard(seed, 80, 150)
        assert proved(problem, budget=Budget(threads=threads)) == pytest.approx(proved(problem), rel=1e-9)


def test_a_failing_thread_ends_the_search(monkeypatch):
    def fail(*_):
        raise RuntimeError("broken")

    monkeypatch.setattr(search.SearchThread, "take", fail)
    with pytest.raises(RuntimeError, match="broken"):
        branch.solve(hard(0, 400, 1000), budget=Budget(60, threads=2))


def test_skipping_blocks_keeps_the_optimum(without_tabu_search, monkeypatch):
    monkeypatch.setattr(blocks, "HIGHEST_DENSITY", 1.0)
    monkeypatch.setattr(blocks, "FEWEST_COSTS", 0)
    for seed, n in enumerate([512, 700, 1100, 1500]):
        for problem in euclidean.generate(m=10, n=n, opening_scale=0.3, seed=seed), hard(seed, 10, n):
            service = np.where(problem.service_cost > 0.97, math.inf, problem.service_cost)
            problem = LocationProblem(problem.opening_cost * (1 + n / 100 * (seed % 2)), service)
            assert proved(problem) == pytest.approx(brute_force(problem), rel=1e-9)


def test_a_larger_instance_agrees_with_highs(monkeypatch):
    monkeypatch.setattr(blocks, "FEWEST_COSTS", 0)
    problem = euclidean.generate(m=60, n=600, seed=3)
    assert proved(problem) == pytest.approx(highs.solve(problem).objective, rel=1e-7)


def test_the_certificate_proves_an_instance_without_a_gap(monkeypatch):
    monkeypatch.setattr(blocks, "FEWEST_COSTS", 0)  # The customers are then reordered inside.
    for problem in uniform.generate(m=8, n=8, seed=0), euclidean.generate(m=20, n=600, seed=0):
        assert check(problem, branch.solve(problem)).bound_verified


@pytest.mark.parametrize("time_s", [0, 1e-4, 0.002, 0.02])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_stopped_search_has_a_plan_and_a_valid_bound(time_s, threads, without_tabu_search):
    problem = hard(1, 100, 200)
    budget = Budget(time_s, threads=threads)
    verdict = check(problem, branch.solve(problem, budget=budget))
    optimum = proved(problem)
    assert verdict.verified and verdict.bound <= optimum * (1 + 1e-12)
    assert all(bound <= optimum * (1 + 1e-12) for _, _, bound in budget.trace)
    assert time_s or (verdict.status, verdict.message) == (Status.FEASIBLE, "stopped at the time limit")


def test_the_memory_limit_is_kept():
    assert branch.solve(hard(0, 400, 400), budget=Budget(memory_mb=1)).status is Status.OUT_OF_MEMORY


def test_a_loose_tolerance_keeps_the_bound_valid(without_tabu_search):
    for problem in (hard(seed, 12) for seed in range(30)):
        verdict = check(problem, branch.solve(problem, tolerance=0.2))
        assert verdict.status is Status.OPTIMAL and verdict.bound <= brute_force(problem) * (1 + 1e-12)


def test_copies_of_sites_do_not_multiply_the_tree():
    problem = hard(2, 40, 100)
    copies = LocationProblem(np.tile(problem.opening_cost, 4), np.tile(problem.service_cost, (4, 1)))
    assert branch.solve(copies).metrics["nodes"] <= 3 * branch.solve(problem).metrics["nodes"]


@pytest.mark.parametrize("scale", [0, 1e-310, 1e-200, 1e90])
def test_extreme_magnitudes(scale):
    problem = hard(0, 10, 30)
    scaled = LocationProblem(problem.opening_cost * scale, problem.service_cost * scale)
    assert proved(scaled) == pytest.approx(brute_force(problem) * scale, rel=1e-9, abs=0)


@needs_data
def test_every_public_file_loads_and_the_quick_sets_give_their_listed_optima():
    with open(DATA / "optima.csv") as listing:
        rows = [row for row in csv.DictReader(listing) if row["file"].startswith("uflp/")]
    assert rows
    for row in rows:
        problem, listed = file.read(path=str(DATA / row["file"])), float(row["optimum"])
        if "-gap-" in row["file"] or "koerkel" in row["file"]:
            verdict = check(problem, branch.solve(problem, budget=Budget(0.01)))
            assert verdict.bound <= listed <= verdict.objective, row
        else:
            assert proved(problem) == pytest.approx(listed, rel=1e-6), row


def test_awkward_instances_agree_with_the_reference():
    cross_check_awkward(range(150))
