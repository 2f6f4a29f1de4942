"""Where a solver alters the model, no claim is stored that is false for the true one."""

import math

import numpy as np
import pytest

from generators import misreadings
from solvers import Budget, check
from solvers.model import ModelProblem, write_mps
from tests.solvers.model.models import adapter, changed

INF = math.inf


def make_or_buy(upper, **rest):
    """Making 300,000 units costs 300,000, and buying them costs a million."""
    rows = {"matrix": [[1, 3e5]], "row_lower": 3e5, "lower": [2, 0], "upper": [upper, 1]}
    return ModelProblem(**{"cost": [1, 1e6], "integer": [0, 1], "semicontinuous": [1, 0]} | rows | rest)


def tiny_entry(size, upper, side=1, whole=True):
    """A free x of `side / size` meets the row, so the optimum is 0."""
    return ModelProblem(cost=[0, 1], matrix=[[size, 1]], row_lower=side, upper=[upper, 1], integer=[0, whole])


def knapsack(unit):
    """The first two items fit together, and are worth 9 units."""
    return ModelProblem(
        cost=unit * np.array([-5, -4, -6]), matrix=[[3, 3, 4]], row_upper=6, upper=1, integer=1
    )


CASES = {
    "semicontinuous": (make_or_buy(1e6), 3e5),
    "semicontinuous without a bound": (make_or_buy(INF), 3e5),
    "semi-integer": (make_or_buy(1e6, integer=True), 3e5),
    "semicontinuous that is needed": (make_or_buy(1e6, matrix=[[1, 0]]), 3e5),
    **{f"entry {size}": (tiny_entry(size, 2 / size), 0) for size in (1e-9, 1e-12, 1e-14)},
    **{f"entry {size} in an LP": (tiny_entry(size, INF, whole=False), 0) for size in (1e-9, 1e-14)},
    **{f"entry {size} that is needed": (tiny_entry(size, INF, 2), 0) for size in (1e-10, 1e-14)},
    "entry that an LP needs": (tiny_entry(1e-10, INF, 2, whole=False), 0),
    "cost": (ModelProblem(cost=[-1e-10, 1], upper=[1e10, 1], integer=[0, 1]), -1),
    **{f"all costs {unit}": (knapsack(unit), -9 * unit) for unit in (1e-8, 1e-12)},
}


@pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])
@pytest.mark.parametrize("sign", [1, -1], ids=["min", "max"])
def test_no_claim_passes_the_true_optimum(name, sign):
    for case, (problem, optimum) in CASES.items():
        problem = changed(problem, cost=sign * problem.cost, sense="min" if sign > 0 else "max")
        verdict = check(problem, adapter(name).solve(problem, budget=(budget := Budget())))
        room = 1e-6 * abs(optimum) + problem.resolution
        assert verdict.status in ("optimal", "feasible", "error"), case
        if verdict.status == "optimal":
            assert abs(sign * verdict.objective - optimum) <= room, case
        bounds = [verdict.bound, *(bound for _, _, bound in budget.trace)]
        assert all(sign * bound <= optimum + room for bound in bounds if bound is not None), case


@pytest.mark.parametrize(
    ("problem", "options", "status", "message"),
    [
        (make_or_buy(1e6), {}, "feasible", "caps the semicontinuous column x1 at 100000"),
        (make_or_buy(1e6, matrix=[[1, 0]]), {}, "error", "its answer infeasible is not proved"),
        (tiny_entry(1e-10, INF), {}, "feasible", "drop the coefficient 1e-10 of x1 in the row r1"),
        (tiny_entry(1e-4, INF), {"small_matrix_value": 1e-3}, "feasible", "drop the coefficient 0.0001"),
        (changed(knapsack(1), row_upper=7), {"solve_relaxation": True}, "feasible", "only the relaxation"),
    ],
)
def test_the_message_names_what_highs_alters(problem, options, status, message):
    result = adapter("highs").solve(problem, options=options)
    assert (result.status, result.bound) == (status, None) and message in result.message


@pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])
@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (make_or_buy(1e5), 1e6),
        (make_or_buy(1e6, lower=0), 3e5),
        (ModelProblem(cost=[1], lower=-5, upper=3e5, semicontinuous=True), -5),
        (tiny_entry(1e-14, 10), 1),
        (changed(knapsack(1), cost=[-5, -4, -1e-12]), -9),
    ],
)
def test_a_change_that_cannot_matter_keeps_the_proof(name, problem, optimum):
    verdict = check(problem, adapter(name).solve(problem))
    assert (verdict.status, verdict.objective) == ("optimal", pytest.approx(optimum))


def test_an_option_that_keeps_the_coefficient_keeps_the_proof():
    problem = tiny_entry(1e-10, 2e10)
    verdict = check(problem, adapter("highs").solve(problem, options={"small_matrix_value": 1e-12}))
    assert (verdict.status, verdict.objective) == ("optimal", 0)


def test_only_the_files_with_such_numbers_run_again(tmp_path):
    path = str(tmp_path / "model.mps")
    for problem, _ in CASES.values():
        write_mps(problem, path)
        assert misreadings.altered_by_highs(path)
    for problem, by_highs in (knapsack(1), False), (make_or_buy(1e5), False), (make_or_buy(1e6), True):
        write_mps(problem, path)
        assert (misreadings.altered_by_highs(path), misreadings.altered_by_others(path)) == (by_highs, False)
