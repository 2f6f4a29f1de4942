"""Each claim that the checker lets stand has a twin, a little different, that it must not."""

import json

import numpy as np
import pytest
from scipy import sparse

from solvers import InputError, Result, Status, check
from solvers.hosting import to_json
from solvers.model import ModelProblem
from tests.solvers.model.models import changed

INF = np.inf
# The optimum is 7 at (3, 1), with the duals (1.5, 0.5).
LP = ModelProblem(cost=[2, 1], matrix=[[1, 1], [1, -1]], row_lower=[4, 2], column_names=["a", "b"])
# The optimum is 1 at (1, 1), with the dual 1.
QP = ModelProblem(cost=[0, 0], quadratic=np.eye(2), matrix=[[1, 1]], row_lower=2, lower=-INF)
# x + y <= 1 and x + y >= 2.
EMPTY = ModelProblem(
    cost=[1, 1], matrix=[[1, 1], [1, 1]], row_lower=[-INF, 2], row_upper=[1, INF], lower=-INF
)
# Minimise -x with x - y <= 1.
OPEN = ModelProblem(cost=[-1, 0], matrix=[[1, -1]], row_upper=1)


def point(problem, x):
    return check(problem, Result(solution={"x": x}))


def optimum(problem, x, y):
    claim = Result(status=Status.OPTIMAL, solution={"x": x}, certificate={"y": y, "x": x}, tolerance=1e-6)
    return check(problem, claim)


def no_optimum(problem, status, **certificate):
    verdict = check(problem, Result(status=status, certificate=certificate or None))
    return verdict.status, verdict.verified


BIG_M = ModelProblem(cost=[0, 1], matrix=[[1, -1e7]], row_upper=0, integer=[False, True])
TINY = ModelProblem(cost=[1], matrix=[[1e-9]], row_lower=1e-8)
CANCELLING = ModelProblem(cost=[0, 0], matrix=[[1, -1]], row_lower=1)
SEMI = ModelProblem(cost=[1], lower=2, upper=5, semicontinuous=True)


@pytest.mark.parametrize(
    ("problem", "good", "bad", "reason"),
    [
        (LP, [3, 1 - 1e-6], [3, 1 - 1e-5], "row r1 is 3.99999, outside [4, inf]"),
        (changed(LP, row_upper=[9, 3]), [4, 1], [4.001, 1], "row r2"),
        (LP, [5, -9e-7], [5, -2e-6], "column b is -2e-06, outside [0, inf]"),
        (changed(LP, upper=1000), [1000.0009, 0], [1000.002, 0], "column a"),
        (changed(LP, integer=True), [3 + 9e-7, 1], [3 + 2e-6, 1], "not whole"),
        (BIG_M, [5, 1], [5, 5e-7], "row r1"),
        (TINY, [10], [0], "row r1"),
        (CANCELLING, [1e10 + 1, 1e10], [1e10, 1e10], "row r1"),
        (CANCELLING, [1, 0], [1e30, 1e30], "infinite"),
        (SEMI, [0], [1], "column x1"),
        (SEMI, [5], [6], "column x1"),
        (LP, {"a": 4}, {"a": 4, "c": 0}, "'c'"),
        (LP, [3, 1], [3, np.nan], "not finite"),
        (LP, [3, 1], [3, 1, 0], "2 numbers"),
        (LP, [3, 1], ["3", "1"], "2 numbers"),
    ],
)
def test_points(problem, good, bad, reason):
    assert point(problem, good).verified
    verdict = point(problem, bad)
    assert verdict.status == "invalid" and reason in verdict.message


def test_the_objective_is_recomputed():
    problem = changed(QP, cost=[1, -2], offset=10)
    assert check(problem, Result(solution={"x": [3, 1]}, objective=16)).objective == 16
    assert check(problem, Result(solution={"x": [3, 1]}, objective=6)).status == "invalid"


def test_violations_are_metrics_also_of_a_rejected_point():
    problem = changed(LP, integer=[True, False])
    names = ("row_violation", "bound_violation", "integrality_violation")
    assert point(problem, [3, 1]).metrics == dict.fromkeys(names, 0)
    expected = dict(zip(names, (1.5 / 4, 0.5, 0.25), strict=True))
    assert point(problem, [3.25, -0.5]).metrics == pytest.approx(expected)


MAXIMISED = changed(LP, cost=[-2, -1], sense="max", offset=1)
# y is cheap to raise, and can go far.
SLOPE = ModelProblem(cost=[1, -1e-9], matrix=[[0, 1]], row_upper=1e12, lower=[1, 0])
PENALTY = ModelProblem(cost=[1e9, -1], matrix=[[0, 1]], row_upper=5, offset=1)
TWICE = ModelProblem(
    cost=[-1, 0], matrix=[[1, -1], [1, -1], [0, 1]], row_lower=[0, 0, 0], row_upper=[0, 0, 5]
)


@pytest.mark.parametrize(
    ("problem", "good", "bad"),
    [
        (LP, ([3, 1], [1.5, 0.5]), ([4, 0], [1.5, 0.5])),
        (LP, ([3, 1], [1.5, 0.5]), ([4, 0], [2, 0])),
        (LP, ([3, 1], {"r1": 1.5, "r2": 0.5}), ([3, 1], [0, 0])),
        (MAXIMISED, ([3, 1], [-1.5, -0.5]), ([3, 1], [1.5, 0.5])),
        (QP, ([1, 1], [1]), ([1.1, 0.9], [1.01])),
        (SLOPE, ([1, 1e12], [-1e-9]), ([1, 0], [0])),
        (PENALTY, ([0, 5], [-1]), ([0, 0], [0])),
        (TWICE, ([5, 5], [-1, 0, -1]), ([0, 0], [1e9, -1e9, 0])),
        (TWICE, ([5, 5], [-1, 0, -1]), ([0, 0], [1e30, -1e30, 0])),
    ],
)
def test_optimal_rests_on_the_duals(problem, good, bad):
    proved, doubted = optimum(problem, *good), optimum(problem, *bad)
    assert proved.status == "optimal" and proved.bound_verified
    assert doubted.status == "feasible" and doubted.message
    assert doubted.bound is None or problem.sign * (doubted.bound - proved.objective) <= 1e-9


def test_a_stationary_point_is_optimal_only_if_the_objective_is_convex():
    bowl = ModelProblem(cost=[0, 0], quadratic=[[1, 1], [1, 1]], lower=-1, upper=1)
    assert optimum(bowl, [0, 0], []).status == "optimal"
    assert optimum(changed(bowl, quadratic=[[1, 1.001], [1.001, 1]]), [0, 0], []).status == "feasible"
    assert optimum(changed(bowl, sense="max"), [0, 0], []).status == "feasible"


def test_convexity_agrees_with_the_eigenvalues():
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(60):
        root = rng.integers(-3, 4, (rng.integers(1, 7), 6)) * (rng.random(6) < 0.8)
        square = root.T @ root - rng.choice([0, 0.01, 1]) * np.diag(rng.random(6) < 0.3)
        expected = np.linalg.eigvalsh(square).min() > -1e-10
        assert ModelProblem(cost=np.zeros(6), quadratic=square).is_convex == expected
        seen.add(expected)
    assert len(seen) == 2


def test_a_violation_within_the_tolerance_must_not_improve_the_objective():
    steep = ModelProblem(cost=[1e4], matrix=[[1]], row_lower=0, lower=-INF, offset=1)
    assert optimum(steep, [-1e-12], [1e4]).status == "optimal"
    assert "duals price them" in optimum(steep, [-1e-7], [1e4]).message


def test_only_a_mips_bound_is_taken_on_the_solvers_word():
    claim = Result(status=Status.OPTIMAL, solution={"x": [3, 1]}, bound=7)
    verdict = check(changed(LP, integer=True), claim)
    assert verdict.status == "optimal" and not verdict.bound_verified
    assert check(LP, claim).status == "feasible"


FAR = ModelProblem(cost=[1], matrix=[[1e-9]], row_lower=1e3)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ((EMPTY, [-1, 1]), (EMPTY, [1, -1])),
        ((EMPTY, [-1e-30, 1e-30]), (EMPTY, [0, 0])),
        ((EMPTY, [-1, 1 + 1e-12]), (EMPTY, [-1, 1.001])),
        ((EMPTY, [-1, 1]), (changed(EMPTY, row_upper=[2, INF]), [-1, 1])),
        ((changed(FAR, upper=1e11), [1]), (FAR, [1])),
        ((changed(SEMI, matrix=[[1]], row_upper=1, semicontinuous=False, row_lower=-INF, row_names=()), [-1]),
         (changed(SEMI, matrix=[[1]], row_upper=1, row_lower=-INF, row_names=()), [-1])),
    ],
)  # fmt: skip
def test_infeasible_rests_on_a_ray(good, bad):
    assert no_optimum(good[0], Status.INFEASIBLE, y=good[1]) == ("infeasible", True)
    assert no_optimum(bad[0], Status.INFEASIBLE, y=bad[1]) == ("invalid", False)


def test_without_a_ray_only_crossed_sides_are_a_proof():
    assert no_optimum(changed(LP, lower=2, upper=1), Status.INFEASIBLE) == ("infeasible", True)
    assert no_optimum(EMPTY, Status.INFEASIBLE) == ("infeasible", False)
    assert no_optimum(OPEN, Status.UNBOUNDED) == ("unbounded", False)


@pytest.mark.parametrize(
    ("twin", "x", "ray"),
    [
        (OPEN, [0, 0], [1, 0.999]),
        (OPEN, [0, 0], [0, 1]),
        (OPEN, [0, 0], [0, 0]),
        (OPEN, [2, 0], [1, 1]),
        (changed(OPEN, upper=[INF, 1e15]), [0, 0], [1, 1]),
        (changed(OPEN, sense="max"), [0, 0], [1, 1]),
        (changed(OPEN, quadratic=[[1e-9, 0], [0, 0]]), [0, 0], [1, 1]),
        (changed(OPEN, integer=True), [0.5, 0], [1, 1]),
    ],
)
def test_unbounded_rests_on_a_point_and_a_ray(twin, x, ray):
    assert no_optimum(OPEN, Status.UNBOUNDED, x=[0, 0], ray=[1, 1]) == ("unbounded", True)
    assert no_optimum(twin, Status.UNBOUNDED, x=x, ray=ray) == ("invalid", False)


def test_a_model_copies_sparse_arrays_and_goes_to_json():
    given = sparse.coo_array(([1.0, 2.0, 5.0], ([0, 0, 1], [1, 1, 0])), shape=(2, 2))
    problem = ModelProblem(cost=[1, 2], matrix=given, row_upper=[1e30, 4])
    given.data[:] = 0
    plain = json.loads(to_json(problem))
    assert plain["matrix"] == {"row": [0, 1], "column": [1, 0], "value": [3, 5]}
    assert plain["row_upper"] == ["inf", 4]
    assert problem.describe({"x": [0, 2]}) == {"nonzero_columns": {"x2": 2}}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"cost": [1, np.nan]}, r"cost\[1\] = nan"),
        ({"cost": []}, "one or more"),
        ({"matrix": [[1, 2, 3]]}, r"shape \(1, 3\)"),
        ({"matrix": [1, 2]}, "matrix"),
        ({"matrix": [[1, 1], [1, INF]]}, r"matrix\[1, 1\] = inf"),
        ({"matrix": [[1j, 1], [1, 1]]}, "real numbers"),
        ({"row_lower": [1, 2, 3]}, "row_lower must be a vector of 2"),
        ({"lower": INF}, r"lower\[0\] = inf"),
        ({"integer": [0, 2]}, "true or false"),
        ({"quadratic": [[1, 1], [0, 1]]}, "symmetric"),
        ({"sense": "most"}, "min or max"),
        ({"column_names": ["a", "a"]}, "2 different names"),
    ],
)
def test_a_bad_model_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        changed(LP, **changes)
