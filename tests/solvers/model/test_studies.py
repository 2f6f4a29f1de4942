"""The family through the real command."""

import json
import shutil

import pytest

import pipeline
from generators.model.random import packing
from solvers import Budget, check
from solvers.model import write_mps
from tests.solvers.model.models import PACKAGES, adapter, brute_force, mixed
from tests.support import ROOT, optsweep
from tests.test_examples import copy, module, run_as_documented

needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="Debian's coinor-cbc is not installed")
EXAMPLE = ROOT / "examples" / "data" / "model.lp"


@pytest.mark.slow
def test_solve_answers_in_the_files_names():
    answer = json.loads(optsweep("solve", "model", EXAMPLE, "--json").stdout)
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(4094, rel=1e-12))
    columns = pytest.approx({"tables": 24, "chairs": 49, "overtime": 2}, rel=1e-12)
    assert answer["solution"] == {"nonzero_columns": columns}


@pytest.mark.parametrize("command", [[], ["--dry-run"], ["solve", "model", EXAMPLE]])
@pytest.mark.slow
def test_a_mistyped_option_is_one_line_before_any_work(command, tmp_path):
    grid = [] if "solve" in command else ["generator=model_random", "solver=model_highs"]
    values = "of" if "solve" in command else "on,of"
    done = optsweep(*command, *grid, f"+solver.options.presolve={values}", cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "does not take 'of'" in done.stderr
    assert not list(tmp_path.rglob("*.parquet"))


def test_a_bad_gurobi_licence_is_one_line(tmp_path):
    adapter("gurobi")
    (licence := tmp_path / "gurobi.lic").write_text("no licence\n")
    grid = ["generator=model_random", "solver=model_gurobi"]
    done = optsweep(*grid, cwd=tmp_path, env={"GRB_LICENSE_FILE": str(licence)})
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "no usable licence" in done.stderr


@pytest.mark.slow
def test_one_study_mixes_all_solvers(tmp_path):
    solvers = [f"model_{name}" for name in PACKAGES if adapter(name)]
    write_mps(packing(), tmp_path / "a.mps")
    (tmp_path / "b.lp").write_text("min\n x + y\nst\n x + y >= 2\n x + y <= 1\nend\n")
    (tmp_path / "c.lp").write_text("max\n x + y\nst\n x - y >= 2\nend\n")
    grid = ["generator=model_file", "generator.path=?.*", f"solver={','.join(solvers)}"]
    done = optsweep(*grid, "cluster.workers=1", "out=study", cwd=tmp_path)
    assert done.returncode == 0 and "fork" not in done.stderr, done.stderr
    rows = pipeline.load(tmp_path / "study").to_pylist()
    expected = {"a.mps": "optimal", "b.lp": "infeasible", "c.lp": "unbounded"}
    assert len(rows) == 12 and all(row["verified"] for row in rows)
    assert all(row["status"] == expected[row["instance"]] and row["solver_seed"] for row in rows)
    assert all("row_violation" in row["metrics"] for row in rows if row["status"] == "optimal")
    assert optsweep("verify", "study", cwd=tmp_path).returncode == 0


@needs_cbc
def test_the_cbc_example_runs_as_documented(tmp_path):
    small = ["generator.m=6", "generator.n=8", "cluster=inline"]
    _, rows = run_as_documented(copy("model_cbc", tmp_path), "cbc.py", *small)
    assert len(rows) == 12 and all(row["status"] == "optimal" for row in rows)


@needs_cbc
def test_cbc_proves_lps_and_matches_brute_force():
    cbc = module(ROOT / "examples" / "model_cbc" / "cbc.py")
    for seed in range(8):
        lp, ip = mixed(seed), mixed(seed, "ip")
        linear, whole = (check(problem, cbc.solve(problem, budget=Budget())) for problem in (lp, ip))
        assert linear.status == "optimal" and linear.bound_verified, seed
        assert (whole.status, whole.objective) == ("optimal", brute_force(ip)), seed
