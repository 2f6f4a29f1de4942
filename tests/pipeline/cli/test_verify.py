import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.pipeline.lab import TOY, Lab

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("verify"))
    lab.write("two.txt", "5 3\n4 6")
    lab.run("generator=location_uniform", "solver=location_branch", "generator.m=4", "cluster=inline")
    lab.run("generator=toy_file", "generator.path=two.txt", "solver=toy", "cluster=inline")
    lab.run(*TOY, "solver.act=raise", "cluster=inline", code=1)
    return lab


@pytest.fixture
def lab(solved, tmp_path):
    shutil.copytree(solved.folder, tmp_path, dirs_exist_ok=True)
    return Lab(tmp_path)


def tamper(folder, column, change):
    """Alter the first file that has rows."""
    path = next(path for path in sorted(folder.iterdir()) if pq.read_metadata(path).num_rows)
    table = pq.read_table(path)
    values = pa.array(map(change, table[column].to_pylist()), table[column].type)
    pq.write_table(table.set_column(table.column_names.index(column), column, values), path)


def test_an_honest_study_is_confirmed(lab):
    assert (
        "3 answers confirmed, 0 wrong, 0 not checked; 1 row without" in lab.command("verify", "study").stdout
    )


@pytest.mark.parametrize(
    ("dataset", "column", "change", "message"),
    [
        ("results", "objective", lambda value: value * (1 + 1e-7), "the stored objective is"),
        ("results", "bound", lambda value: value + 1, "beyond the solution's own objective"),
        ("results", "status", lambda _: "infeasible", "the instance has a feasible solution"),
        ("solutions", "solution", lambda _: '{"open": [0], "assignment": [1]}', "is invalid"),
        ("solutions", "certificate", lambda _: f'{{"prices": {[0] * 20}}}', "but the certificate gives 0"),
    ],
)
def test_tampering_is_caught(lab, dataset, column, change, message):
    tamper(lab.study / dataset, column, change)
    shown = lab.command("verify", "study", code=1).stdout
    assert message in shown and "2 answers confirmed, 1 wrong" in shown


def test_what_cannot_be_checked_is_not_confirmed(lab):
    tamper(lab.study / "results", "generator_code", lambda _: "os.system@0")
    shutil.rmtree(lab.study / "runs")
    lab.write("two.txt", "1 1\n1 1")
    shown = lab.command("verify", "study", "--config-dir", "conf", code=2).stdout
    assert "two.txt has changed" in shown and "with _target_ os.system is configured" in shown
    assert "0 answers confirmed, 0 wrong, 3 not checked" in shown


def edit_records(study, change):
    for path in (study / "runs").iterdir():
        path.write_text(json.dumps(change(json.loads(path.read_text()))))


@pytest.mark.parametrize("forgery", ["another user", "edited", "unsigned"])
def test_the_code_of_someone_elses_study_runs_only_on_request(lab, forgery):
    with open(lab.folder / "toy.py", "a") as file:
        file.write(f"open({str(lab.folder / 'imported')!r}, 'w').close()\n")
    here = {"cwd": str(lab.folder), "config_dirs": [str(lab.folder / "conf")]}
    env = {"XDG_STATE_HOME": str(lab.folder / "other")} if forgery == "another user" else {}
    if forgery == "unsigned":
        here |= {"signature": None, "finished_at": "2020-01-01T00:00:00+00:00"}
    if not env:
        edit_records(lab.study, lambda record: record | here)
    shown = lab.command("verify", "study", code=2, env=env).stdout
    assert "--config-dir" in shown and "1 answer confirmed" in shown
    assert not (lab.folder / "imported").exists()
    assert "3 answers confirmed" in lab.command("verify", "study", "--config-dir", "conf", env=env).stdout


def test_a_row_cannot_name_a_function_among_its_settings(lab):
    nested = {"_recursive_": True, "m": {"_target_": "os.mkdir", "path": "made"}}
    tamper(lab.study / "results", "generator_params", lambda _: json.dumps(nested))
    assert "_target_ os.mkdir" in lab.command("verify", "study", code=2).stdout
    assert not (lab.folder / "made").exists()


def test_an_unsigned_study_is_ones_own_where_it_was_made(tmp_path):
    lab = Lab(tmp_path)
    lab.run(*TOY, "cluster=inline")
    edit_records(lab.study, lambda record: record | {"signature": None})
    assert "1 answer confirmed" in lab.command("verify", "study").stdout
    lab.study.rename(tmp_path / "received")
    assert "--config-dir" in lab.command("verify", "received", code=2).stdout


def test_moved_instance_files_are_found_by_their_bytes(tmp_path):
    lab = Lab(tmp_path)
    lab.write("data/one.txt", "5 3")
    lab.run("generator=toy_file", "generator.path=data/one.txt", "solver=toy", "cluster=inline")
    (tmp_path / "data").rename(tmp_path / "renamed")
    lab.write("data/one.txt", "1 1")
    assert "1 answer confirmed" in lab.command("verify", "study").stdout
    (tmp_path / "renamed").rename(tmp_path / ".unsearched")
    assert "has changed" in lab.command("verify", "study", code=2).stdout
    assert "1 answer confirmed" in lab.command("verify", "study", "--data", ".unsearched").stdout


PLAIN = """
import random
from solvers import Result

class Drawn:
    def __init__(self):
        self.value = random.random()
    def evaluate(self, solution):
        return self.value
    def confirm(self, status, certificate):
        return certificate == self.value

def draw():
    return Drawn()

def solve(problem, say):
    if say == "feasible":
        return {"solution": 1}
    if say == "number":
        return 1.0
    return Result(status="infeasible") if say == "word" else Result(status=say, certificate=problem.value)
"""


def test_plain_functions_certificates_and_answers_with_no_checker(tmp_path):
    lab = Lab(tmp_path)
    lab.write("plain.py", PLAIN)
    for number, say in enumerate(("infeasible", "unbounded", "feasible", "number", "word")):
        lab.run(
            "generator=plain.draw",
            "solver=plain.solve",
            f"solver.say={say}",
            f"seed={number}",
            "cluster=inline",
        )
    shown = lab.command("verify", "study", code=2).stdout
    assert "3 answers confirmed, 0 wrong, 2 not checked" in shown
    assert "have no checker" in shown and "says infeasible, with no proof" in shown
    tamper(lab.study / "solutions", "certificate", lambda _: "2.0")
    assert "does not prove that it is infeasible" in lab.command("verify", "study", code=1).stdout
