"""One set of promises, held against every adapter."""

import sys

import numpy as np
import pytest

from generators.model.random import packing
from solvers import Budget, InputError, check
from solvers.model import ModelProblem, gurobi
from tests.solvers.model.models import PACKAGES, adapter, brute_force, changed, mixed

ALL = list(PACKAGES)
BRANCHING = ["highs", "scip", "gurobi"]
ROOT_ONLY = {"highs": {"mip_max_nodes": 1}, "scip": {"limits/totalnodes": 1}, "gurobi": {"NodeLimit": 1}}
INF = np.inf


def solved(name, problem, **settings):
    return check(problem, adapter(name).solve(problem, **settings))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("kind", ["lp", "qp"])
def test_continuous_optima_are_proved_and_agree(name, kind):
    for seed in range(12):
        problem = mixed(seed, kind)
        verdict = solved(name, problem)
        has_duals = (name, kind) != ("scip", "qp")
        assert verdict.status == ("optimal" if has_duals else "feasible"), (seed, verdict.message)
        assert verdict.bound_verified == has_duals
        peer = solved("clarabel" if name == "highs" else "highs", problem)
        assert verdict.objective == pytest.approx(peer.objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", BRANCHING)
def test_integer_optima_are_those_of_brute_force(name):
    for seed in range(12):
        problem = mixed(seed, "ip")
        if name != "highs" and seed % 3 == 0:
            problem = changed(problem, quadratic=mixed(seed, "qp").quadratic * (-1) ** seed)
        verdict = solved(name, problem)
        assert (verdict.status, verdict.objective) == ("optimal", brute_force(problem)), seed


@pytest.mark.parametrize("name", BRANCHING)
@pytest.mark.parametrize(("need", "optimum"), [(0.5, 1.5), (1.5, 2.5), (3.5, 3.5)])
def test_a_semicontinuous_column_is_zero_or_within_its_bounds(name, need, optimum):
    shape = {"lower": [2.5, 0], "upper": 9, "semicontinuous": [True, False]}
    verdict = solved(name, ModelProblem(cost=[1, 3], matrix=[[1, 1]], row_lower=need, **shape))
    assert verdict.status == "optimal" and verdict.objective == pytest.approx(optimum)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_infeasible_and_unbounded_come_with_proofs(name, sense):
    rows = {"matrix": [[1, -1, 0], [1, -1, 1]], "row_lower": [1, -INF], "lower": [-INF, -INF, 0]}
    # Both have a direction of improvement, but only one has a point.
    for side, status in ((0, "infeasible"), (2, "unbounded")):
        verdict = solved(name, ModelProblem(cost=[1, 1, 0], row_upper=[INF, side], sense=sense, **rows))
        assert (verdict.status, verdict.verified) == (status, True), verdict.message


@pytest.mark.parametrize("name", ALL)
def test_odd_models(name):
    expected = [
        (ModelProblem(cost=[1, -1], upper=3), "optimal"),
        (ModelProblem(cost=[0.0], matrix=[[1], [0]], row_upper=[INF, 1]), "optimal"),
        (ModelProblem(cost=[1], lower=-INF), "unbounded"),
        (ModelProblem(cost=[1], lower=2, upper=1), "infeasible"),
        (ModelProblem(cost=[1], matrix=[[1]], row_lower=2, row_upper=1), "infeasible"),
        (ModelProblem(cost=[0, -1], quadratic=[[1, 0], [0, 0]], matrix=[[1, -1]], row_upper=0), "unbounded"),
    ]
    for number, (problem, status) in enumerate(expected):
        verdict = solved(name, problem)
        assert (verdict.status, verdict.verified) == (status, True), (number, verdict.message)


@pytest.mark.parametrize("name", BRANCHING)
def test_a_mip_without_an_optimum(name):
    verdict = solved(name, ModelProblem(cost=[-1, 0], matrix=[[2, -2]], row_upper=1, integer=True))
    assert (verdict.status, verdict.verified) == ("unbounded", True)
    odd = ModelProblem(cost=[1, 0], matrix=[[2, -2]], row_lower=1, row_upper=1, upper=9, integer=True)
    verdict = solved(name, odd)
    assert (verdict.status, verdict.verified) == ("infeasible", False)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("clarabel", {"integer": True}),
        ("clarabel", {"quadratic": [[-1]]}),
        ("highs", {"quadratic": [[-1]]}),
        ("highs", {"quadratic": [[1]], "integer": True}),
    ],
)
def test_a_model_beyond_a_solver_is_an_error_and_is_not_relaxed(name, changes):
    verdict = solved(name, ModelProblem(cost=[1], upper=3, **changes))
    assert verdict.status == "error" and "solves no" in verdict.message


@pytest.mark.parametrize("name", BRANCHING)
def test_the_gap_the_trace_the_counts_and_the_log(name, capfd):
    problem, runs = packing(m=12, n=24, kind="mip", seed=1), {}
    for gap in (0.0, 0.05):
        budget = Budget()
        runs[gap] = result = adapter(name).solve(problem, budget=budget, gap=gap)
        verdict = check(problem, result)
        assert verdict.status == "optimal" and verdict.gap_pct <= 100 * gap + 1e-7
        _, objectives, bounds = zip(*budget.trace, strict=True)
        found = [value for value in objectives if value is not None]
        assert found[-1] == result.objective and np.diff(found).min(initial=0) >= -1e-6
        assert all(bound is None or bound >= runs[0].objective - 1e-6 for bound in bounds)
        assert gap or len(set(found)) > 1
    assert runs[0.05].bound > runs[0].bound and runs[0].iterations > runs[0.05].iterations
    assert runs[0].metrics["nodes"] >= 1 and runs[0].metrics["version"][0].isdigit()
    assert len(capfd.readouterr().out.splitlines()) > 20


@pytest.mark.parametrize("name", BRANCHING)
def test_a_seed_repeats_a_search_and_another_changes_it(name):
    edges = np.random.default_rng(0).random((100, 50)) < 0.1  # Seeds break ties, and a set cover has many.
    problem = ModelProblem(cost=np.ones(50), matrix=edges, row_lower=edges.any(axis=1), integer=True)
    options = ROOT_ONLY[name]
    counts = [
        adapter(name).solve(problem, seed=seed, options=options).iterations
        for seed in (1, 1, 2, 2_000_000_000)
    ]
    assert counts[0] == counts[1] and len(set(counts)) > 1


@pytest.mark.parametrize("name", ALL)
def test_a_spent_budget_stops_the_solver(name):
    problem = packing(m=200, n=400, kind="lp" if name == "clarabel" else "mip")
    verdict = solved(name, problem, budget=Budget(time_s=0.0))
    assert verdict.status in ("timeout", "feasible") and verdict.message


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("highs", {"simplex_iteration_limit": 1, "presolve": False}),
        ("clarabel", {"max_iter": 1}),
        ("scip", {"lp": {"iterlim": 1}, "limits/nodes": 0}),
        ("gurobi", {"iteration_limit": 1}),
    ],
)
def test_options_reach_the_solver(name, options):
    adapter(name).check_settings(options=options)
    assert solved(name, packing(), options=options).status in ("timeout", "feasible")


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("highs", {"presolv": "on"}, "did you mean presolve"),
        ("highs", {"presolve": "of"}, "does not take 'of'"),
        ("highs", {"mip_max_nodes": 1.5}, "a whole number"),
        ("highs", {"mip_rel_gap": 0.1}, "set solver.gap"),
        ("clarabel", {"max_iters": 5}, "did you mean max_iter"),
        ("clarabel", {"max_iter": -1}, "does not take -1"),
        ("clarabel", {"direct_solve_method": "lu"}, "does not take 'lu'"),
        ("clarabel", {"time_limit": 5}, "set limits.time_s"),
        ("scip", {"limits": {"node": 5}}, "did you mean limits/nodes"),
        ("scip", {"limits/nodes": -5}, "its range is -1 to"),
        ("scip", {"lp/presolving": "no"}, "true or false"),
        ("scip", {"limits/gap": 0.1}, "set solver.gap"),
        ("gurobi", {"Cutz": 1}, "did you mean Cuts"),
        ("gurobi", {"Cuts": 9}, "its range is -1 to 3"),
        ("gurobi", {"threads": 2}, "set limits.threads"),
    ],
)
def test_a_bad_option_is_refused_without_output(name, options, reason, capfd):
    with pytest.raises(InputError, match=reason):
        adapter(name).check_settings(options=options)
    assert capfd.readouterr() == ("", "")
    with pytest.raises(InputError, match=r"solver\.options"):
        adapter(name).solve(packing(), options=options)


@pytest.mark.parametrize("name", ["scip", "gurobi"])
def test_a_missing_extra_is_named(name, monkeypatch):
    module = adapter(name)
    monkeypatch.setitem(sys.modules, PACKAGES[name], None)
    with pytest.raises(InputError, match=rf"pip install 'optsweep\[{name}\]'"):
        module.check_settings()


def test_a_model_too_large_for_gurobis_licence_is_one_line():
    adapter("gurobi")
    result = gurobi.solve(packing(n=3000))
    if result.status == "optimal":
        pytest.skip("this Gurobi has a full licence")
    assert result.status == "error" and "license" in result.message and "\n" not in result.message
