import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.pipeline.lab import TOY, Lab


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
