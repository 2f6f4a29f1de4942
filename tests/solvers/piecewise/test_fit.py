import numpy as np
import pytest
from scipy.optimize import linprog

from solvers import Budget, Status, check
from solvers.piecewise import FitProblem, highs, simplex
from tests.solvers.piecewise.cross_check import cross_check_tall
from tests.solvers.piecewise.tall import KINDS, observations
from tests.solvers.piecewise.test_solvers import every_solver, proved

both_norms = pytest.mark.parametrize("norm", ["linf", "l1"])
RNG = np.random.default_rng(0)
DATA = RNG.normal(size=(60, 3))
RESPONSE = 5 + DATA @ [1, -2, 3] + RNG.standard_t(2, 60)


def by_linprog(data, response, norm):
    """The optimum and the coefficients, from the textbook programme with free variables."""
    design = np.column_stack([np.ones(len(data)), data])
    errors = np.eye(len(data)) if norm == "l1" else np.ones((len(data), 1))
    cost = np.concatenate([np.zeros(design.shape[1]), np.ones(errors.shape[1])])
    rows = np.block([[design, -errors], [-design, -errors]])
    found = linprog(cost, rows, np.concatenate([response, -response]), bounds=(None, None))
    return found.fun, found.x[: design.shape[1]]


@every_solver
@both_norms
def test_no_unit_is_clipped(solver, norm):
    optimum, coefficients = by_linprog(DATA, RESPONSE, norm)
    units = np.array([1e-12, 1.0, 1e12])
    problem = FitProblem(DATA * units, RESPONSE * 1e9, norm)
    result = solver.solve(problem, tolerance=1e-9)
    assert proved(problem, result) == pytest.approx(optimum * 1e9, rel=1e-8)
    assert result.solution["x"] * [1, *units] / 1e9 == pytest.approx(coefficients, rel=1e-5)


@every_solver
@both_norms
def test_dependent_columns_are_named_and_cost_nothing(solver, norm):
    extra = [np.full(60, 0.1), DATA[:, 0] / -4, np.zeros(60)]
    problem = FitProblem(np.column_stack([DATA, *extra]), RESPONSE, norm, list("abcdef"))
    result = solver.solve(problem)
    assert proved(problem, result) == pytest.approx(by_linprog(DATA, RESPONSE, norm)[0], rel=2e-6)
    described = problem.describe(result.solution)
    assert described["dependent_columns"] == list("def")
    assert [described["coefficients"][name] for name in "def"] == [0, 0, 0]


@every_solver
@both_norms
def test_a_column_that_is_dependent_but_for_rounding_leaves_no_bound(solver, norm):
    problem = FitProblem(np.column_stack([DATA, DATA[:, 0] / 3 + 273.15]), RESPONSE, norm, list("abcd"))
    verdict = check(problem, solver.solve(problem, budget=(budget := Budget())))
    assert (verdict.status, verdict.bound) == (Status.FEASIBLE, 0) and "left out (d)" in verdict.message
    assert verdict.objective == pytest.approx(by_linprog(DATA, RESPONSE, norm)[0], rel=2e-6)
    assert not any(bound for _, _, bound in budget.trace)


@both_norms
def test_a_full_set_of_dummies_is_proved(norm):
    dummies = np.eye(30)[np.arange(3000) // 100]
    problem = FitProblem(dummies, np.arange(3000) % 2, norm)
    assert proved(problem, simplex.solve(problem)) == pytest.approx(1500 if norm == "l1" else 0.5)


@both_norms
def test_a_column_that_is_only_close_to_another_still_counts(norm):
    problem = FitProblem(np.column_stack([DATA[:, :2], DATA[:, 0] + 1e-7 * DATA[:, 2]]), RESPONSE, norm)
    assert proved(problem, simplex.solve(problem)) == pytest.approx(by_linprog(DATA, RESPONSE, norm)[0])


@both_norms
@pytest.mark.parametrize("degree", [18, 30])
def test_hopeless_conditioning_is_not_called_optimal(norm, degree):
    t = np.linspace(0, 1, 80)
    response = np.abs(t - 0.3)
    problem = FitProblem(t[:, None] ** np.arange(1, degree + 1), response, norm)
    verdict = check(problem, simplex.solve(problem))
    assert verdict.status is Status.FEASIBLE and "nearly dependent" in verdict.message
    chebyshev = np.polynomial.chebyshev.chebvander(2 * t - 1, degree)[:, 1:]
    assert verdict.bound <= by_linprog(chebyshev, response, norm)[0] * 1.01


@every_solver
@both_norms
@pytest.mark.parametrize("rows", [1, 3, 60])
def test_exact_fits(solver, norm, rows):
    problem = FitProblem(DATA[:rows], 5 + DATA[:rows] @ [1, -2, 3], norm)
    assert proved(problem, solver.solve(problem)) < 1e-12


@both_norms
def test_time_stamps(norm):
    seconds = np.arange(60.0)[:, None]
    problem = FitProblem(seconds + 1.7e9, RESPONSE, norm)
    assert proved(problem, simplex.solve(problem)) == pytest.approx(by_linprog(seconds, RESPONSE, norm)[0])


def test_an_outlier_does_not_blur_the_l1_coefficients():
    response = 5 + DATA @ [1, -2, 3]
    response[7] = 1e13
    assert simplex.solve(FitProblem(DATA, response, "l1")).solution["x"] == pytest.approx([5, 1, -2, 3])


@both_norms
def test_many_ties(norm):
    rng = np.random.default_rng(1)
    problem = FitProblem(rng.integers(0, 2, (2000, 12)), rng.integers(0, 3, 2000), norm)
    expected = proved(problem, highs.solve(problem))
    assert proved(problem, simplex.solve(problem, fallback=False)) == pytest.approx(expected, rel=1e-9)


def test_tall_fits_agree_with_the_reference():
    cross_check_tall(range(2 * len(KINDS)), most_rows=2500)


@pytest.mark.parametrize("kind", KINDS)
def test_a_narrow_band_proves_a_tall_fit_and_always_the_same_way(kind):
    problem = FitProblem(*observations(kind, 30_000, 6, seed=1), "l1")
    result, again = (simplex.solve(problem, fallback=False) for _ in range(2))
    proved(problem, result)
    assert result.metrics["rounds"] <= 14  # Some rounds later the band would hold every observation.
    assert np.array_equal(result.solution["x"], again.solution["x"])


def test_outliers_do_not_blur_the_coefficients_of_a_tall_fit():
    data = np.random.default_rng(0).normal(size=(20_000, 3))
    response = 5 + data @ [1, -2, 3]
    response[::50] = 1e13
    assert simplex.solve(FitProblem(data, response, "l1")).solution["x"] == pytest.approx([5, 1, -2, 3])
