"""The three solvers against enumeration, each other and published optima, and at their limits."""

import csv
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from generators.plans import knapsack_file, location_file, redundancy_file, synthetic, tsp_file
from solvers import Budget, Sense, Status, check
from solvers.plans import (
    CapacitatedProblem,
    KnapsackProblem,
    RedundancyProblem,
    TourProblem,
    highs,
    pruned,
    sequence,
)
from tests.solvers.plans.cross_check import cross_check, cross_check_awkward, pruned_without_head_start
from tests.support import DATA, ROOT, needs_data

MEDIUM = {
    "knapsack": partial(synthetic.knapsack, m=60, correlation="strong"),
    "knapsack with rows": partial(synthetic.knapsack, m=24, constraints=4),
    "redundancy": partial(synthetic.redundancy, m=16, resources=3),
    "location": partial(synthetic.location, m=10, customers=15, capacity_ratio=2.0),
    "tour": partial(synthetic.tsp, m=14),
    "asymmetric tour": partial(synthetic.tsp, m=14, kind="asymmetric"),
}
medium = pytest.mark.parametrize("generate", MEDIUM.values(), ids=MEDIUM)
every_solver = pytest.mark.parametrize(
    "method", [sequence, pruned, highs], ids=["sequence", "pruned", "highs"]
)


def proved(problem, solve=pruned.solve):
    verdict = check(problem, solve(problem))
    assert verdict.status is Status.OPTIMAL, verdict
    return verdict.objective


def assert_brackets(problem, verdict, optimum):
    low, high = (verdict.bound, verdict.objective)[:: 1 if problem.sense is Sense.MIN else -1]
    assert low <= optimum * (1 + 1e-12) and optimum <= high * (1 + 1e-12), (verdict, optimum)


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 500), marks=pytest.mark.slow)], ids=str)
def test_random_instances_agree_with_the_reference(seeds):
    cross_check(seeds)


@pytest.mark.slow
def test_awkward_instances_agree_with_the_reference():
    assert cross_check_awkward(range(250)) <= 2


@pytest.mark.parametrize(
    "seed", [pytest.param(2804, id="rounded reduced costs"), pytest.param(102460, id="nearly whole profits")]
)
def test_rare_awkward_instances(seed):
    assert cross_check_awkward([seed]) == 0


def on_a_grid(unit, constant):
    points = np.random.default_rng(0).integers(0, 6, (30, 2))
    return TourProblem(np.abs(points[:, None] - points).sum(axis=2) * unit + constant)


def subset_sum(unit, constant):
    weight = 2 * np.random.default_rng(0).integers(1, 500, 200)
    return KnapsackProblem(weight * unit, weight * unit, [(weight.sum() // 4 * 2 + 1) * unit])


def sites(unit, constant):
    plain = synthetic.location(seed=0, m=25, customers=50)
    return CapacitatedProblem(
        plain.opening_cost * unit, plain.capacity, plain.demand, plain.unit_cost * unit + constant
    )


@pytest.mark.parametrize("build", [on_a_grid, subset_sum, sites])
@pytest.mark.parametrize(("unit", "constant"), [(0.1, 0), (1 / 60, 0), (1, 1e9), (0.01, 1000)])
def test_a_unit_or_a_constant_does_not_slow_the_proof(build, unit, constant):
    plain = pruned.solve(build(1, 0))
    problem = build(unit, constant)
    changed = pruned.solve(problem, budget=Budget(time_s=20))
    assert check(problem, changed).status is Status.OPTIMAL and changed.iterations <= 3 * plain.iterations


def test_a_constant_in_the_opening_costs_does_not_slow_the_proof():
    plain = synthetic.location(seed=3, m=30, customers=60, capacity_ratio=2.0)
    dear = CapacitatedProblem(plain.opening_cost + 1e6, plain.capacity, plain.demand, plain.unit_cost)
    assert pruned.solve(dear).iterations <= 5 * pruned.solve(plain).iterations


@every_solver
@pytest.mark.parametrize("size", [2**53, 10**18, 10**40])
def test_whole_weights_hold_exactly_at_any_size(method, size):
    weight = [size + 1, size + 2, size + 3]
    for spare, optimum in (2, 7), (3, 8), (4, 10), (5, 12):
        assert proved(KnapsackProblem([3, 5, 7], weight, [2 * size + spare]), method.solve) == optimum


@pytest.mark.parametrize("method", [sequence, pruned], ids=["sequence", "pruned"])
def test_the_last_unit_of_a_large_profit_counts(method):
    assert proved(KnapsackProblem([10**12, 10**12 + 1], [2, 3], [4]), method.solve) == 10**12 + 1


@every_solver
def test_links_may_be_forbidden_at_any_limit(method):
    distance = synthetic.tsp(seed=0, m=9).distance
    places = synthetic.location(seed=0, m=8, customers=12)
    links = np.where(np.indices((8, 12)).sum(axis=0) % 3 == 0, np.inf, places.unit_cost)
    for problem in (
        TourProblem(np.where(distance % 4 == 0, np.inf, distance)),
        CapacitatedProblem(places.opening_cost, places.capacity, places.demand, links),
    ):
        optimum = proved(problem, method.solve)
        assert next(sequence.best_plans(problem)).objective == pytest.approx(optimum)
        verdict = check(problem, method.solve(problem, budget=Budget(time_s=0)))
        assert verdict.status in (Status.FEASIBLE, Status.TIMEOUT) and verdict.bound <= optimum


def test_the_peer_says_what_it_cannot_prove():
    # The last unit of ten million takes a link a billion times as dear, whichever of the twins are open.
    problem = CapacitatedProblem([1] * 9, [1e7] + [5] * 8, [1e7 + 1], [[1]] + [[1e9]] * 8)
    verdict = check(problem, highs.solve(problem))
    assert verdict.status is Status.FEASIBLE and "range of the data" in verdict.message
    assert verdict.bound <= proved(problem) == 1e9 + 1e7 + 2


@medium
def test_medium_instances_agree_with_highs(generate):
    for seed in range(3):
        problem = generate(seed=seed)
        optimum = pytest.approx(proved(problem, highs.solve), rel=1e-8)
        assert proved(problem) == optimum
        assert proved(problem, pruned_without_head_start) == optimum


@medium
@pytest.mark.parametrize("method", [sequence, pruned], ids=["sequence", "pruned"])
@pytest.mark.parametrize("limits", [{"time_s": 0}, {"time_s": 0.002}, {"memory_mb": 0.02}], ids=str)
def test_an_answer_and_a_valid_bound_at_any_limit(generate, method, limits):
    problem = generate(seed=0)
    optimum = proved(problem)
    verdict = check(problem, method.solve(problem, budget=Budget(**limits)))
    assert verdict.status is Status.OPTIMAL or (
        verdict.status is Status.FEASIBLE and "limit" in verdict.message
    )
    assert_brackets(problem, verdict, optimum)


@pytest.mark.parametrize("method", [sequence, pruned], ids=["sequence", "pruned"])
def test_the_memory_cap_stops_a_hard_search(method):
    problem = synthetic.knapsack(seed=0, m=100, constraints=10)
    verdict = check(problem, method.solve(problem, budget=Budget(memory_mb=4)))
    assert (verdict.status, verdict.message) == (Status.FEASIBLE, "the memory limit was reached")


@medium
@pytest.mark.parametrize("tolerance", [0.002, 0.1])
def test_a_tolerance_leaves_a_valid_bound(generate, tolerance):
    for seed in range(5):
        problem = generate(seed=seed)
        verdict = check(problem, pruned.solve(problem, tolerance=tolerance))
        assert verdict.status is Status.OPTIMAL
        assert_brackets(problem, verdict, proved(problem))


@pytest.mark.parametrize("extra_weight", [0, 10])
@pytest.mark.parametrize("extra_profit", [0, 10])
def test_correlated_knapsacks_against_dynamic_programming(extra_weight, extra_profit):
    for seed in range(15):
        random = np.random.default_rng(seed)
        size = random.integers(1, 100, 120)
        weight, profit, capacity = size + extra_weight, size + extra_profit, int(random.integers(200, 5000))
        best = np.zeros(capacity + 1)
        for w, p in zip(weight, profit, strict=True):
            best[w:] = np.maximum(best[w:], best[:-w] + p)
        assert proved(KnapsackProblem(profit, weight, [capacity])) == best[-1]


@every_solver
def test_rounding_does_not_decide_what_fits(method):
    assert proved(KnapsackProblem([1, 1], [0.1, 0.2], [0.3]), method.solve) == 2
    assert proved(KnapsackProblem([1, 1], [0.5, 0.5 + 1e-10], [1]), method.solve) == 1
    assert proved(KnapsackProblem([1, 1], [10**14, 10**14 + 1], [2 * 10**14]), method.solve) == 1


@every_solver
def test_infeasible_problems(method):
    short = CapacitatedProblem([1, 1], [2, 2], [5], [[1], [1]])
    # Each budget can be met, but not both.
    torn = RedundancyProblem([0, 0, 1, 1, 2, 2], [0.9] * 6, [[2, 0] * 3, [0, 2] * 3], [3, 3])
    # Both customers may use only the small site, and no round trip passes the hub of two triangles once.
    cut_off = CapacitatedProblem([1, 1], [3, 9], [2, 2], [[1, 1], [np.inf, np.inf]])
    side = np.array([0, 1, 1, -1, -1])
    bow_tie = TourProblem(np.where(np.outer(side, side) < 0, np.inf, 1))
    for problem in (short, torn, cut_off, bow_tie):
        assert check(problem, method.solve(problem)).status is Status.INFEASIBLE


@every_solver
def test_free_copies_end_where_they_stop_helping(method):
    problem = RedundancyProblem([0, 1], [0.9, 0.5], [[0, 1]], [3])
    assert proved(problem, method.solve) == pytest.approx(0.875, rel=1e-9)


def test_warm_up_loads_every_kernel():
    script = """
import sys
from solvers.plans import pruned, sequence
pruned.warm_up(), sequence.warm_up()
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.startswith("solvers.plans") else ():
        if hasattr(kernel, "py_func") and not kernel.targetoptions.get("no_cpython_wrapper"):
            assert len(kernel.signatures) == 1 or kernel.__name__ == "now", kernel
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def published(family):
    with open(DATA / "optima.csv", newline="") as file:
        return {row["file"]: float(row["optimum"]) for row in csv.DictReader(file) if row["family"] == family}


@needs_data
def test_every_public_knapsack_is_proved():
    optima = published("knapsack")
    assert len(optima) >= 26
    for name, optimum in optima.items():
        path, _, part = name.partition("#")
        found = knapsack_file.read(path=str(DATA / path))
        assert proved(found[part] if part else found) == pytest.approx(optimum, rel=1e-9), name


@needs_data
def test_public_tours_are_proved_or_bracketed():
    optima = published("tsp")
    assert len(optima) >= 13
    for name, optimum in optima.items():
        problem = tsp_file.read(path=str(DATA / name))
        if problem.m < 100:
            assert proved(problem) == optimum, name
        else:
            assert_brackets(
                problem, check(problem, pruned.solve(problem, budget=Budget(time_s=0.5))), optimum
            )


@needs_data
@pytest.mark.parametrize("method", [pruned, highs], ids=["pruned", "highs"])
def test_fyffes_system(method):
    problem = redundancy_file.read(
        path=str(DATA / "redundancy/fyffe.csv"), budgets={"cost": 130, "weight": 170}
    )
    result = method.solve(problem)
    assert check(problem, result).objective == pytest.approx(0.970015, abs=5e-7)
    assert [row["used"] for row in problem.describe(result.solution)["resources"]] == [119, 170]


@needs_data
def test_or_library_sites_agree_with_highs():
    path = str(DATA / "uflp/orlib/cap71.txt")
    assert proved(location_file.read(path=path)) == pytest.approx(932615.75, rel=1e-9)
    tight = location_file.read(path=path, capacity=5000)
    assert proved(tight) == pytest.approx(proved(tight, highs.solve), rel=1e-8)
