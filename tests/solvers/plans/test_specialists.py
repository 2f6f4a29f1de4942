"""The searches for one-row knapsacks and for tours, on instances that need their bounds."""

import csv

import numpy as np
import pytest

from generators.plans import knapsack_file
from solvers import Budget, Status, check
from solvers.plans import KnapsackProblem, TourProblem, pruned
from tests.benchmarks.specialists_plans import CLASSES, asymmetric, classical, grouped
from tests.solvers.plans import large
from tests.support import DATA, needs_data


def work_of_proof(problem):
    result = pruned.solve(problem, budget=Budget(time_s=60))
    assert check(problem, result).status is Status.OPTIMAL
    return result.iterations


@pytest.mark.parametrize(
    ("build", "count"), [(large.knapsack, 120), (large.awkward_tour, 60), (large.tour, 10)]
)
def test_large_instances_agree_with_the_reference(build, count):
    large.cross_check(build, range(count))


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize(("unit", "constant"), [(1, 0), (0.01, 0), (1, 1e6), (0.01, 1e6)])
def test_classical_knapsacks_take_few_states_with_any_unit_or_constant(kind, unit, constant):
    for seed in range(3):
        plain = classical(np.random.default_rng(seed), kind, 1000, 10**5, 0.2 + 0.3 * seed)
        assert (
            work_of_proof(KnapsackProblem(plain.profit * unit + constant, plain.weight, plain.capacity)) < 1e6
        )


@pytest.mark.parametrize("rows", [1, 2])
def test_a_common_factor_past_what_floats_hold_adds_no_work(rows):
    weight, factor = np.random.default_rng(0).integers(1, 20, 60).tolist(), 10**17 + 1
    plain = KnapsackProblem(weight, [weight] * rows, [300] * rows)
    scaled = KnapsackProblem(weight, [[each * factor for each in weight]] * rows, [301 * factor - 1] * rows)
    assert work_of_proof(scaled) == work_of_proof(plain)


def test_a_hard_knapsack_keeps_a_valid_bound_at_the_memory_limit():
    problem = grouped(np.random.default_rng(0), 200, 10**10, 8, 0.2, 0.01, 100)
    verdict = check(problem, pruned.solve(problem, budget=Budget(memory_mb=8)))
    assert (verdict.status, verdict.message) == (Status.FEASIBLE, "the memory limit was reached")
    assert verdict.objective <= pruned.solve(problem).objective <= verdict.bound


@needs_data
def test_jookens_knapsacks_of_few_groups_or_small_weights():
    with open(DATA / "jooken/optima.csv", newline="") as file:
        rows = [
            row for row in csv.DictReader(file) if "_g_1" not in row["name"] or "_1000000_" in row["name"]
        ]
    assert len(rows) > 10
    for row in rows:
        problem = knapsack_file.read(path=f"{DATA}/jooken/{row['name']}.in")
        verdict = check(problem, pruned.solve(problem))
        assert (verdict.status, verdict.objective) == (Status.OPTIMAL, float(row["optimum"]))


@pytest.mark.parametrize(
    ("kind", "m"), [("few values", 300), ("crane", 300), ("flow shop", 100), ("twins", 40)]
)
def test_tied_tours_take_few_classes(kind, m):
    assert work_of_proof(asymmetric(np.random.default_rng(0), kind, m)) < 200


@pytest.mark.parametrize("big", [1e7, 1e12, 1e18])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_big_m_that_cannot_be_avoided_does_not_slow_the_proof(big, symmetric):
    for seed in range(4):
        random = np.random.default_rng(seed)
        distance = np.where(random.random((22, 22)) < 0.85, big, random.integers(1, 1000, (22, 22)))
        distance = np.where(np.tri(22, dtype=bool), distance, distance.T) if symmetric else distance
        assert work_of_proof(TourProblem(distance)) < 200
