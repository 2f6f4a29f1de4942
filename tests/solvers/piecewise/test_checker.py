import json
from fractions import Fraction

import numpy as np
import pytest

from solvers import InputError, Rejected, Result, Status, check
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem, simplex
from tests.solvers.piecewise.cross_check import as_oracle

A, B = np.array([[1.0], [-1.0]]), np.array([3.0, -1.0])  # max(3 - x, x - 1): 1 at x = 2
VEE, ORACLE = PiecewiseProblem(A, B, 0, 5), as_oracle(A, B, [0], [5])
LINE = np.array([[0.0], [1.0], [2.0]]), np.array([0.0, 1.0, 0.0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": 6}, r"lower\[0\] = 6 is above upper\[0\] = 5"),
        ({"upper": np.inf}, r"upper\[0\] is inf; it must be finite"),
        ({"upper": 1e99}, "at most 1e\\+50"),
        ({"lower": [0, 0]}, "lower must be one number or 1"),
        ({"a": [[1], [np.nan]]}, r"a\[1, 0\] is nan"),
        ({"a": [1, 2]}, "a must be a matrix"),
        ({"a": [[1], [1, 2]]}, "rows of equal length"),
        ({"a": [[1j], [1]]}, "real numbers"),
        ({"a": np.zeros((0, 1)), "b": []}, "at least one form"),
        ({"b": [1, 2, 3]}, "b has 3 entries, but a has 2 rows"),
        ({"names": ["p", "q"]}, "2 entries for 1 variables"),
    ],
)
def test_bad_forms_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        PiecewiseProblem(**{"a": A, "b": B, "lower": 0, "upper": 5, **change})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LINE[0], [1, 2]), "response has 2 entries"),
        ((LINE[0], [1, 2, np.nan]), r"response\[2\] is nan"),
        ((*LINE, "l2"), "norm must be"),
        ((np.zeros((0, 1)), []), "at least one observation"),
        ((LINE[0] * 1e-60, LINE[1]), "larger numbers"),
    ],
)
def test_bad_fits_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        FitProblem(*arguments)


@pytest.mark.parametrize(
    ("highest", "form", "message"),
    [
        (lambda x: 2, lambda key: ([1.0], 0.0), "within choices"),
        (lambda x: 0.5, lambda key: ([1.0], 0.0), "whole number"),
        (lambda x: 0, lambda key: ([1.0, 2.0], 0.0), "2 entries for 1 variables"),
        (lambda x: 0, lambda key: (0.0, [1.0]), r"must return \(a, b\)"),
        (lambda x: 0, lambda key: ([1.0], np.nan), "must be finite"),
    ],
)
def test_a_bad_oracle_is_refused(highest, form, message):
    with pytest.raises(InputError, match=message):
        OracleProblem(highest, form, [2], [0], [5])


def test_the_callers_arrays_stay_their_own():
    a = A.copy()
    problem = PiecewiseProblem(a, B, 0, 5)
    a[0] = 7
    assert problem.a[0, 0] == 1 and not problem.a.flags.writeable


@pytest.mark.parametrize("problem", [VEE, ORACLE])
@pytest.mark.parametrize("x", [[5.000001], [-1e-300], [np.nan], [1, 2], [], [[2]], 2, ["two"]])
def test_bad_points_are_invalid(problem, x):
    assert check(problem, Result(solution={"x": x})).status is Status.INVALID


@pytest.mark.parametrize(
    ("rows", "weights"),
    [
        ([0, 2], [1, 1]),
        ([0, -1], [1, 1]),
        ([0, 0.5], [1, 1]),
        ([0], [1, 1]),
        ([0, 1], [2, -1]),
        ([0, 1], [0, 0]),
        ([0, 1], [1, np.nan]),
        ([], []),
    ],
)
def test_bad_certificates_are_rejected(rows, weights):
    with pytest.raises(Rejected):
        VEE.certify({"rows": rows, "weights": weights})
    with pytest.raises(Rejected):
        ORACLE.certify({"keys": [[row] for row in rows], "weights": weights})


@pytest.mark.parametrize("size", [1e-320, 1.0, 1e40])
def test_the_size_of_the_weights_does_not_count(size):
    assert 1 - 1e-14 < VEE.certify({"rows": [0, 1], "weights": [size, size]}) <= 1
    for norm, optimum in (("linf", 0.5), ("l1", 1.0)):
        bound = FitProblem(*LINE, norm).certify({"rows": [0, 1, 2], "weights": [-size, 2 * size, -size]})
        assert optimum - 1e-13 < bound <= optimum


def test_an_oracles_forms_are_rebuilt_and_not_taken_from_the_certificate():
    forged = {"keys": [[0]], "weights": [1.0], "a": [[0.0]], "b": [3.0]}
    claim = Result(status=Status.OPTIMAL, solution={"x": [0.0]}, bound=3.0, certificate=forged)
    verdict = check(ORACLE, claim)
    assert verdict.status is Status.FEASIBLE and verdict.bound == pytest.approx(-2)


def test_a_bound_without_a_certificate_proves_nothing():
    assert check(VEE, Result(status=Status.OPTIMAL, solution={"x": [2]}, bound=1)).status is Status.FEASIBLE


def test_a_fit_rejects_repeated_rows():
    with pytest.raises(Rejected, match="repeat"):
        FitProblem(*LINE, "l1").certify({"rows": [0, 1, 1, 2], "weights": [-1, 1, 1, -1]})


@pytest.mark.parametrize("norm", ["linf", "l1"])
def test_no_weights_prove_more_than_a_fits_optimum(norm):
    rng = np.random.default_rng(0)
    problem = FitProblem(rng.normal(size=(8, 2)) + 1000, rng.normal(size=8), norm)
    best = simplex.solve(problem)
    rows, weights = best.certificate["rows"], best.certificate["weights"]
    for size in 10.0 ** rng.uniform(-12, 1, 100):
        shaken = weights + size * rng.normal(size=rows.size)
        assert problem.certify({"rows": rows, "weights": shaken}) <= best.objective


def test_the_bound_is_never_above_the_exact_one_and_hardly_below():
    exact = np.vectorize(Fraction, otypes=[object])
    for seed in range(60):
        rng = np.random.default_rng(seed)
        a, b, weights = rng.normal(size=(7, 3)), rng.normal(size=7), rng.random(7)
        a[0] = -weights[1:] @ a[1:] / weights[0]  # The slopes cancel, but for rounding.
        reach = 10.0 ** rng.integers(0, 13)
        u = exact(weights)
        truth = (u @ exact(b) - np.abs(u @ exact(a)).sum() * Fraction(reach)) / u.sum()
        bound = PiecewiseProblem(a, b, -reach, reach).certify({"rows": range(7), "weights": weights})
        assert 0 <= truth - Fraction(bound) < 1e-13


def test_a_long_certificate_survives_cancellation_between_its_blocks():
    slopes = np.random.default_rng(0).normal(size=(40_000, 1)) * 1e6
    problem = PiecewiseProblem(np.vstack([slopes, [[0.125]], -slopes[::-1]]), np.zeros(80_001), -1, 1)
    bound = problem.certify({"rows": range(problem.m), "weights": np.ones(problem.m)})
    assert 1 <= bound / (-0.125 / problem.m) < 1 + 1e-9


def test_the_objective_survives_cancellation():
    assert PiecewiseProblem([[1, 1, -1]], [0], -1e17, 1e17).evaluate({"x": [1e17, 1, 1e17]}) == -1


@pytest.mark.parametrize(
    "problem",
    [
        PiecewiseProblem(A * 1e-9, B * 1e-9, 0, 5),
        PiecewiseProblem(A, B, -1e15, 1e15),
        PiecewiseProblem([*A, [0], [0], [0]], [*B, -1e20, -1e20, -1e20], 0, 5),
    ],
)
def test_tiny_data_a_huge_box_or_huge_idle_forms_hide_no_gap(problem):
    certificate = {"rows": [0, 1], "weights": [1, 1]}
    for x, status in ((2.0, Status.OPTIMAL), (2.000001, Status.FEASIBLE)):
        claim = Result(status=Status.OPTIMAL, solution={"x": [x]}, certificate=certificate)
        assert check(problem, claim).status is status


@pytest.mark.parametrize("problem", [VEE, ORACLE, FitProblem(*LINE), FitProblem(*LINE, "l1")])
def test_answers_survive_json(problem):
    result = simplex.solve(problem)
    solution, certificate = json.loads(
        json.dumps([result.solution, result.certificate], default=np.ndarray.tolist)
    )
    claim = Result(status=Status.OPTIMAL, solution=solution, certificate=certificate)
    assert check(problem, claim).status is Status.OPTIMAL


def test_describe_names_the_variables_that_the_box_holds():
    problem = PiecewiseProblem(np.eye(3), np.zeros(3), 0, 5, ["p", "q", "r"])
    assert problem.describe({"x": [0, 1, 5]}) == {
        "variables": {"p": 0, "q": 1, "r": 5},
        "at_lower_bound": ["p"],
        "at_upper_bound": ["r"],
    }
