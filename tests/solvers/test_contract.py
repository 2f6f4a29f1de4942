"""What every shipped solver promises, on every random generator of its family."""

import dataclasses
import pickle
import pkgutil
import subprocess
import sys

import pytest

from pipeline.config.catalog import Catalog
from solvers import Budget, InputError, Status, check
from tests.support import ROOT

CATALOG = Catalog()
SMALL = {"m": 6, "n": 4, "levels": [2, 3]}
PEERS = ("highs", "clarabel")
EXTRAS = {"model_scip": "pyscipopt", "model_gurobi": "gurobipy"}


def configured(group, name):
    settings = dict(CATALOG.read(group, name))
    return pkgutil.resolve_name(settings.pop("_target_")), settings


def family(name):
    return name.partition("_")[0]


SOLVERS = [name for name in CATALOG.options("solver") if name != "external"]
GENERATORS = [name for name in CATALOG.options("generator") if "path" not in CATALOG.read("generator", name)]
PAIRS = [(made, solver) for made in GENERATORS for solver in SOLVERS if family(made) == family(solver)]


def instance(name, seed):
    generate, settings = configured("generator", name)
    settings |= {key: value for key, value in SMALL.items() if key in settings}
    if "seed" in generate.__annotations__:
        settings["seed"] = seed
    return generate(**settings)


def run(name, problem, budget):
    if name in EXTRAS:
        pytest.importorskip(EXTRAS[name], reason=f"the extra for {name} is not installed")
    solve, settings = configured("solver", name)
    result = solve(problem, budget=budget, **settings)
    verdict = check(problem, result)
    assert verdict.status == result.status, verdict.message
    return result, verdict


def contents(problem):
    values = (getattr(problem, field.name) for field in dataclasses.fields(problem) if field.init)
    return [pickle.dumps(value) for value in values if not callable(value)]


def peer_optimum(generator, problem):
    peer = max(name for name in SOLVERS if family(name) == family(generator) and name.endswith(PEERS))
    return run(peer, problem, Budget())[1].objective


def assert_brackets(verdict, optimum, problem):
    sign, room = (1 if problem.sense == "min" else -1), 1e-5 * max(abs(optimum), 1)
    assert verdict.bound is None or sign * (verdict.bound - optimum) <= room
    assert verdict.objective is None or sign * (verdict.objective - optimum) >= -room
    assert verdict.status != Status.OPTIMAL or abs(verdict.objective - optimum) <= room


@pytest.mark.parametrize(("generator", "solver"), PAIRS)
def test_answers_bracket_the_peers_optimum_and_leave_the_input_alone(generator, solver):
    for seed in range(2):
        problem = instance(generator, seed)
        before = contents(problem)
        result, verdict = run(solver, problem, Budget())
        assert verdict.verified and verdict.bound is not None and result.iterations >= 0
        assert_brackets(verdict, peer_optimum(generator, problem), problem)
        assert contents(problem) == before


@pytest.mark.parametrize(("generator", "solver"), PAIRS)
def test_a_spent_budget_gives_a_valid_answer_or_a_timeout(generator, solver):
    problem = instance(generator, 0)
    _, verdict = run(solver, problem, Budget(time_s=0.0))
    assert verdict.status in (Status.OPTIMAL, Status.FEASIBLE, Status.TIMEOUT)
    assert verdict.status == Status.OPTIMAL or verdict.message
    assert_brackets(verdict, peer_optimum(generator, problem), problem)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_yaml_file_has_the_functions_own_defaults_and_a_bad_setting_is_refused(solver):
    solve, settings = configured("solver", solver)
    assert {**settings, "budget": None} == solve.__wrapped__.__kwdefaults__
    for key in settings:
        with pytest.raises(InputError, match=key):
            solve(None, **{key: "nonsense"})


def test_solvers_and_generators_import_neither_hydra_nor_dask():
    targets = [
        CATALOG.read(group, name)["_target_"]
        for group in ("solver", "generator")
        for name in CATALOG.options(group)
        if name != "files"  # It is the pipeline's own.
    ]
    script = f"import pkgutil, sys; list(map(pkgutil.resolve_name, {targets})); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=ROOT
    )
    assert not {"hydra", "omegaconf", "dask", "distributed", "pipeline"} & set(done.stdout.split())
