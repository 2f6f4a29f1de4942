"""Each task counts once in every reader, and a repair leaves just those rows on disk."""

import json
import random
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pipeline
from pipeline.store.key_hashes import key_hashes
from pipeline.store.read import read_results, read_solutions
from pipeline.store.repair import repair
from tests.pipeline.analysis.studies import row, write_study
from tests.pipeline.project import TOY

INLINE = (*TOY, "cluster=inline")


def labels(table):
    return sorted(table["message"].to_pylist())


@pytest.mark.parametrize("order", range(4))
def test_the_same_rows_count_in_any_order_of_files(tmp_path, order):
    def attempt(seed, label, **columns):
        return row(seed=seed, message=label, **{"repetition": 0, **columns})

    rows = [
        *[attempt(0, "copied")] * 3,
        attempt(1, "lost: a failure", status="error", attempt=5, run_id="z"),
        attempt(1, "an answer"),
        attempt(2, "lost: a first attempt", status="error", run_id="z"),
        attempt(2, "a retry", status="timeout", attempt=2),
        attempt(3, "lost: an earlier run", run_id="a", objective=1.0),
        attempt(3, "a later run", run_id="b", objective=2.0),
        attempt(4, "lost: earlier code", run_id="a", solver_code="toy.solve@9"),
        attempt(4, "later code", run_id="b"),
        attempt(4, "another repetition", run_id="a", solver_code="toy.solve@9", repetition=1, task_id="r"),
        attempt(5, "kept code", run_id="a", solver_code="toy.solve@9"),
        attempt(
            0, "a file", file="a/x", file_sha256="1", run_id="a", solver_code="toy.solve@9", setting_id="x"
        ),
        attempt(0, "its namesake", file="b/x", file_sha256="2", run_id="b", setting_id="x"),
    ]
    everything = sorted({each["message"] for each in rows})
    counting = [label for label in everything if not label.startswith("lost")]
    random.Random(order).shuffle(rows)
    for start in range(0, len(rows), 1 + 5 * order):
        write_study(tmp_path, rows[start : start + 1 + 5 * order])
    assert labels(read_results(tmp_path, ["message"], dictionary=["message"]).table) == counting

    repairs = repair(tmp_path)
    assert (repairs.rows, len(repairs.conflicting), repairs.other_versions) == (len(counting), 1, 1)
    assert labels(pq.read_table(tmp_path / "results")) == counting
    assert sorted(counting + labels(pq.read_table(tmp_path / "history"))) == everything
    assert not repair(tmp_path).notices


def test_the_hash_of_a_key_does_not_depend_on_the_other_rows():
    texts = ["", "a", "b", "12345678", "123456789", "é" * 12, "x" * 24]
    together = key_hashes(pa.table({"key": texts}), ["key"])
    alone = [key_hashes(pa.table({"key": texts}).slice(at, 1), ["key"])[0] for at in range(len(texts))]
    encoded = key_hashes(pa.table({"key": pa.array(texts).dictionary_encode()}), ["key"])
    assert list(together) == alone == list(encoded) and len(np.unique(together)) == len(texts)


@pytest.mark.slow
def test_a_copy_over_an_older_copy(project):
    project.run(*INLINE, "seed=0,1")
    older = shutil.copytree(project.study, project.folder / "older")
    project.run(*INLINE, "seed=0,1,2")
    project.command("compact", "study")
    shutil.copytree(older, project.study, dirs_exist_ok=True)
    assert len(project.rows()) == len(project.rows("solutions")) == 5
    assert pipeline.load(project.study).num_rows == read_solutions(project.study).table.num_rows == 3
    assert json.loads(project.command("status", "study", "--json").stdout)["done"] == 3
    assert "3 answers confirmed" in project.command("verify", "study").stdout
    assert "3 stored, 0 to run" in project.run(*INLINE, "seed=0,1,2", "--dry-run").stdout
    assert "2 duplicate rows removed" in project.run(*INLINE, "seed=0").stderr
    assert len(project.rows()) == len(project.rows("solutions")) == 3 and not project.rows("history")


@pytest.mark.slow
def test_rows_that_an_edit_or_its_undoing_superseded_do_not_come_back_with_a_copy(project):
    def current():
        return sorted(read_results(project.study).table["task_id"].to_pylist())

    source = (project.folder / "toy.py").read_text()
    project.run(*INLINE, "seed=0,1")
    first, before = current(), shutil.copytree(project.study, project.folder / "before")
    project.write("toy.py", source + "EDITED = True\n")
    project.run(*INLINE, "seed=0")
    second, edited = current(), shutil.copytree(project.study, project.folder / "edited")
    shutil.copytree(before, project.study, dirs_exist_ok=True)
    assert current() == second and len(project.rows()) == 3

    project.write("toy.py", source)
    assert "2 stored, 0 to run" in project.run(*INLINE, "seed=0,1").stderr
    shutil.copytree(edited, project.study, dirs_exist_ok=True)
    assert current() == first and len(project.rows()) == 3
    project.command("compact", "study")
    assert sorted(each["task_id"] for each in project.rows()) == first
