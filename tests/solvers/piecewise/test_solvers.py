import numpy as np
import pytest
from scipy.optimize import linprog

from generators.piecewise import altman, nonsmooth
from generators.piecewise.random import generate
from solvers import Budget, InputError, Status, check
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem, highs, projective, simplex
from solvers.piecewise._simplex import search
from tests.solvers.piecewise.cross_check import cross_check, cross_check_awkward

every_solver = pytest.mark.parametrize("solver", [simplex, projective, highs], ids=lambda m: m.__name__[18:])


def proved(problem, result):
    verdict = check(problem, result)
    assert result.status is verdict.status is Status.OPTIMAL and verdict.bound_verified, verdict
    return verdict.objective


def by_linprog(problem):
    rows = -np.column_stack([problem.a, np.ones(problem.m)])
    bounds = [*zip(problem.lower, problem.upper, strict=True), (None, None)]
    return linprog(np.eye(problem.n + 1)[-1], rows, -problem.b, bounds=bounds).fun


def test_random_instances_agree_with_the_reference():
    cross_check([*range(200), 629, 1602, 1792, 3455, 9051])


@every_solver
@pytest.mark.parametrize("function", ["maxl", "goffin", "mxhilb"])
@pytest.mark.parametrize("oracle", [True, False])
def test_nonsmooth_functions(solver, function, oracle):
    problem = nonsmooth.generate(function=function, oracle=oracle)
    assert abs(proved(problem, solver.solve(problem))) < 1e-9


@every_solver
@pytest.mark.parametrize(("n", "lower"), [(20, 0), (40, -10)])
def test_hilbert(solver, n, lower):
    problem = altman.hilbert(n=n, lower=lower)
    assert proved(problem, solver.solve(problem)) < 1e-10


@pytest.mark.parametrize("factor", ["updates", "qr"])
@pytest.mark.parametrize(
    ("problem", "generation", "forms", "iterations"),
    [
        (altman.maxnorm(n=20), True, 20, 59),
        (altman.maxnorm(n=20), False, 40, 52),
        (altman.maxnorm(n=40), True, 40, 66),
        (altman.maxnorm(n=40), False, 80, 52),
        (altman.two_by_ten(), True, 2, 40),
        (altman.two_by_ten(), False, 10, 50),
    ],
)
def test_the_papers_printed_counts(problem, generation, forms, iterations, factor):
    result = projective.solve(problem, factor=factor, generation=generation, stop="paper")
    assert (result.metrics["last_forms"], result.iterations) == (forms, iterations)
    assert proved(problem, result) == pytest.approx(problem.known_optimum)


def test_the_dual_value_stays_below_the_optimum():
    assert -1e-6 < projective.solve(altman.hilbert(), stop="paper").metrics["dual_value"] <= 0


def test_the_papers_absolute_test_does_not_make_tiny_data_optimal():
    plain = altman.maxnorm(n=5, upper=1000)
    tiny = PiecewiseProblem(plain.a * 1e-9, plain.b, plain.lower, plain.upper)
    result = projective.solve(tiny, stop="paper")
    assert result.objective > 1.01e-7 and check(tiny, result).status is Status.FEASIBLE
    assert proved(tiny, projective.solve(tiny)) == pytest.approx(1e-7, rel=1e-6, abs=0)


def test_the_quick_step_needs_fewer_iterations():
    problem = generate(seed=0, m=200, n=5)
    slow, quick = (projective.solve(problem, step=step).iterations for step in ("paper", "quick"))
    assert quick < slow / 2


def test_quick_steps_that_stall_are_finished_by_the_papers():
    problem = altman.hilbert(n=40, lower=-10)
    assert proved(problem, projective.solve(problem, step="quick")) < 1e-10


def test_the_fallback_closes_what_an_ill_conditioned_basis_leaves():
    problem = altman.hilbert(n=40, lower=-10)
    assert check(problem, simplex.solve(problem, fallback=False)).status is Status.FEASIBLE
    assert simplex.solve(problem).metrics["fallback_iterations"] > 0


@pytest.mark.parametrize("kind", ["uniform", "normal", "polynomial"])
@pytest.mark.parametrize("radius", [0.3, 10])
def test_tall_problems_match_linprog(kind, radius):
    problem = generate(seed=3, m=3001, n=7, kind=kind, radius=radius)
    expected = pytest.approx(by_linprog(problem), rel=1e-6)
    assert proved(problem, simplex.solve(problem, fallback=False)) == expected
    for options in ({"batched": True}, {"algorithm": "ipm"}, {"algorithm": "simplex"}):
        assert proved(problem, highs.solve(problem, **options)) == expected


@pytest.mark.parametrize("n", [1, 7, 8, 9, 16, 17])
def test_rows_that_fill_vector_registers_exactly_or_nearly(n):
    problem = generate(seed=n, m=1001 + n, n=n)
    assert proved(problem, simplex.solve(problem, fallback=False)) == pytest.approx(by_linprog(problem))


@pytest.mark.parametrize("cached", [0, search.CACHED], ids=["screened", "read whole"])
def test_screening_misses_no_form_that_the_sample_missed(cached, monkeypatch):
    monkeypatch.setattr(search, "CACHED", cached)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        a = rng.standard_cauchy((5000, 4)) * (rng.random((5000, 4)) < [1, 1, 0.1, 0.001])
        problem = PiecewiseProblem(a, rng.standard_cauchy(5000), -1e4, 1e4)
        result = simplex.solve(problem, fallback=False)
        assert result.objective == pytest.approx(proved(problem, result), rel=1e-10)


@every_solver
@pytest.mark.parametrize("box", [(-1e6, 1e6), (-1e13, 1e13), (0, 1e12)])
def test_a_wide_box_is_still_certified(solver, box):
    forms = generate(seed=1, m=100, n=4)
    expected = by_linprog(PiecewiseProblem(forms.a, forms.b, max(box[0], -100), 100))
    problem = PiecewiseProblem(forms.a, forms.b, *box)
    assert proved(problem, solver.solve(problem)) == pytest.approx(expected, rel=2e-6)


def test_a_box_too_wide_to_certify_says_so():
    forms = generate(seed=1, m=100, n=4)
    result = simplex.solve(PiecewiseProblem(forms.a, forms.b, -1e30, 1e30))
    assert result.status is Status.FEASIBLE and "narrower box" in result.message
    assert result.objective == pytest.approx(by_linprog(forms))


@every_solver
@pytest.mark.parametrize("limit", [{"time_s": 0}, {"memory_mb": 1e-3}])
def test_a_limit_leaves_an_answer_and_a_valid_bound(solver, limit):
    rng = np.random.default_rng(0)
    data, response = rng.normal(size=(300, 5)), rng.normal(size=300)
    fits = [FitProblem(data, response, norm) for norm in ("linf", "l1")]
    for problem in (generate(seed=0), nonsmooth.generate(function="goffin", n=9), *fits):
        verdict = check(problem, solver.solve(problem, budget=Budget(**limit)))
        assert verdict.status is Status.FEASIBLE and "limit" in verdict.message
        assert verdict.bound <= simplex.solve(problem).objective <= verdict.objective


def test_an_oracle_cannot_list_its_forms():
    with pytest.raises(InputError, match="generation=false"):
        projective.solve(nonsmooth.generate(), generation=False)


def test_an_oracle_that_does_not_give_the_highest_form_is_caught():
    forms = [([1.0], 3.0), ([-1.0], -1.0)]
    problem = OracleProblem(lambda x: int(x[0] > 4), lambda key: forms[key[0]], [2], [0], [5])
    with pytest.raises(InputError, match="contradicts itself"):
        simplex.solve(problem)


@every_solver
def test_a_steep_form_that_rounding_hides_counts_in_the_objective(solver):
    problem = PiecewiseProblem(np.array([[3.0], [-1e20]]), np.array([1.0, 1e12]), -5, 5)
    result = solver.solve(problem, **{"batched": True} if solver is highs else {})
    assert check(problem, result).objective == pytest.approx(result.objective, rel=1e-12)


def test_awkward_instances_agree_with_the_reference():
    assert cross_check_awkward(range(63)) >= 2 * 63
