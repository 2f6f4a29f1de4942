"""The public sets: all of their files load, and no answer that passes differs from their lists."""

import functools

import pytest

from generators.model.file import read
from solvers import Budget, check
from tests.solvers.model.models import adapter
from tests.support import DATA, needs_data

pytestmark = needs_data
MODELS = DATA / "models"


@functools.cache
def listed():
    """The file and the optimum of each name; None for an infeasible model."""
    found = {}
    for solu in MODELS.glob("*/optima.solu"):
        for _, name, *value in map(str.split, solu.read_text().splitlines()):
            (path,) = solu.parent.glob(f"{name}.*")
            found[name] = str(path), float(value[0]) if value else None
    return found


def verdict_on(name, solver, **settings):
    path, optimum = listed()[name]
    problem = read(path=path)
    verdict = check(problem, adapter(solver).solve(problem, budget=Budget(time_s=60), **settings))
    if verdict.status == "infeasible" or optimum is None:
        assert optimum is None and verdict.objective is None, name
    elif verdict.objective is not None:
        error = (verdict.objective - optimum) / abs(optimum)
        assert error > -2e-6 and (verdict.status != "optimal" or error < 2e-6), name
    return verdict


@pytest.mark.parametrize("name", ["forplan", "e226", "boeing1", "DPKLO1", "QCAPRI", "galenet", "egout"])
def test_files_with_traps(name):
    verdict = verdict_on(name, "highs")
    assert verdict.verified and verdict.status in ("optimal", "infeasible")


def test_wrong_claims_of_real_solvers_do_not_pass():
    verdict = verdict_on("QBORE3D", "highs", options={"qp_regularization_value": 1e-7})
    assert verdict.status == "feasible" or verdict.objective == pytest.approx(3100.2008)
    assert verdict_on("cplex2", "clarabel").status in ("invalid", "infeasible")
    assert verdict_on("modszk1", "clarabel", options={"tol_feas": 1e-8}).status != "infeasible"


@pytest.mark.slow
def test_nearly_all_lps_and_qps_are_proved_by_some_solver():
    continuous = [name for name, (path, _) in listed().items() if not read(path=path).is_mip]
    unproved = []
    for name in continuous:
        verdicts = [verdict_on(name, solver) for solver in ("highs", "clarabel")]
        if not any(verdict.verified and verdict.status != "feasible" for verdict in verdicts):
            unproved.append(name)
    assert len(unproved) <= 0.05 * len(continuous), unproved
