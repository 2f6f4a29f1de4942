import numpy as np
import pytest

from generators.location.uniform import generate
from solvers import Budget, Status, check
from solvers.location import LocationProblem, highs, simplex
from tests.solvers.location.cross_check import brute_force

BLOCKED = LocationProblem([1, 1, 1], [[0, 0, 2], [1, 0, 0], [0, 0, 0]])
ROWS = ["59031982", "62906696", "88309499", "87235449", "91892552", "18716711", "40035064", "83336616"]
CYCLING = LocationProblem([9, 6, 2, 2, 6, 3, 9, 7], [list(map(int, row)) for row in ROWS])


@pytest.mark.parametrize(
    ("problem", "pivots", "stop", "optimum"), [(BLOCKED, 6, 2, 1), (CYCLING, 75, 35, 21)]
)
def test_a_blocked_stop_is_not_called_optimal(problem, pivots, stop, optimum):
    result = simplex.solve(problem)
    verdict = check(problem, result)
    assert (verdict.status, verdict.objective, result.iterations) == (Status.FEASIBLE, stop, pivots)
    assert verdict.message.startswith("blocked") and verdict.bound_verified
    assert verdict.bound <= optimum == brute_force(problem)
    assert simplex.solve(problem, relax=True).objective == optimum


def test_the_counters_match_the_course_of_the_cost():
    problem = generate(m=8, n=8, seed=1)
    metrics = simplex.solve(problem).metrics
    runs = [simplex.solve(problem, max_pivots=limit) for limit in range(metrics["pivots"] + 1)]
    costs = [run.certificate["prices"].sum() for run in runs]
    falls = np.flatnonzero(np.diff(costs) < 0) + 1
    assert costs[0] == problem.opening_cost[0] + problem.service_cost[0].sum()
    assert (metrics["improving_pivots"], metrics["pivots_to_best"]) == (len(falls), falls[-1])
    assert "pivot limit" in runs[3].message


@pytest.mark.parametrize(
    ("m", "n", "dear_share"), [(1, 4, 0), (4, 1, 0), (15, 25, 0), (30, 20, 0.5), (75, 50, 0)]
)
def test_relaxed_pivots_reach_the_optimum_of_the_lp(m, n, dear_share):
    for seed in range(4):
        problem = generate(m=m, n=n, dear_share=dear_share, seed=seed)
        model = highs._model(problem, Budget(), 0.0)
        model.highs.setOptionValue("solve_relaxation", True)
        assert simplex.solve(problem, relax=True).bound == pytest.approx(model.solve().objective, rel=1e-9)


def test_limits():
    problem = generate(m=10, n=400)
    verdict = check(problem, simplex.solve(problem, budget=Budget(time_s=0)))
    assert verdict.status is Status.FEASIBLE and "time limit" in verdict.message
    assert simplex.solve(problem, budget=Budget(memory_mb=1)).status is Status.OUT_OF_MEMORY
