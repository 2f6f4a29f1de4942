"""Damage, loss, failing disks and the user's own files."""

import errno
import fcntl
import json
import os
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.store import parts
from pipeline.store.compact import compact
from pipeline.store.files import add_file
from pipeline.store.lock import driver_lock
from pipeline.store.read import read_results
from pipeline.store.repair import repair
from pipeline.store.schema import LOGS
from solvers import InputError
from tests.pipeline.analysis.studies import row, write_study
from tests.pipeline.project import TOY

pytestmark = pytest.mark.slow

INLINE = (*TOY, "cluster=inline")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize("name", ["run-12:30", "s3:bucket", "~", "a=b [c]*%20", os.fsdecode(b"caf\xe9")])
def test_any_folder_name_works(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path / "made", [row()]).rename(name)
    assert not repair(Path(name)).notices and read_results(name).table.num_rows == 1


def test_a_read_error_is_not_damage(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    before = contents(write_study(tmp_path, [row()]))
    monkeypatch.setattr(pa, "OSFile", fail)
    assert read_results(tmp_path).table.num_rows == 1  # The second try works.
    monkeypatch.setattr(Path, "read_bytes", fail)
    for action in (read_results, repair):
        with pytest.raises(parts.ReadError, match="cannot be read: Input/output error"):
            action(tmp_path)
    monkeypatch.undo()
    assert contents(tmp_path) == before


def test_a_file_system_without_locks_is_usable(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with driver_lock(write_study(tmp_path, [row()])):
        assert read_results(tmp_path).notes == []


def test_a_foreign_file_in_a_study_is_neither_damaged_nor_moved(tmp_path):
    pq.write_table(pa.table({"x": [1]}), write_study(tmp_path, [row()]) / "results" / "mine.parquet")
    before, rows = contents(tmp_path), read_results(tmp_path)
    assert not rows.damaged and "mine.parquet is not optsweep's" in rows.notes[0]
    with pytest.raises(InputError, match=r"mine\.parquet is not optsweep's"):
        repair(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["results/cut.parquet", "results/table.csv", "optima.json"])
def test_a_users_folder_is_refused_where_a_run_would_touch_their_files(project, name):
    project.write("study/runs/mine.json", "[]")
    project.write(f"study/{name}", "mine")
    before = contents(project.study)
    assert f"{name} is not optsweep's" in project.refused(*INLINE)
    assert contents(project.study) == before


def test_a_folder_that_is_shared_with_the_user_stays_where_it_is(tmp_path):
    logs = write_study(tmp_path, [row()]) / "logs"
    for task in "ab":
        add_file(tmp_path, logs, pa.Table.from_pylist([{"task_id": task, "attempt": 1, "run_id": "r"}], LOGS))
    (logs / "jobs").mkdir()
    mine = [logs / "jobs" / "1.out", logs / "cut.parquet", tmp_path / ".lock"]
    for path in mine:
        path.write_text("mine")
    before = [(path.stat().st_ino, "mine") for path in mine]
    with driver_lock(tmp_path):
        repair(tmp_path)
        compact(tmp_path, "logs")
    assert [(path.stat().st_ino, path.read_text()) for path in mine] == before
    assert [pq.read_metadata(path).num_rows for path in logs.glob("part-*")] == [2]


def test_missing_rows_are_noticed_until_they_are_made_again(project):
    project.run(*INLINE, "seed=0,1")
    lost = max((project.study / "results").iterdir())
    project.run(*INLINE, "seed=2")
    lost.unlink()
    status = json.loads(project.command("status", "study", "--json").stdout)
    assert (status["state"], status["done"], status["left"]) == ("stopped", 1, 2)
    assert "missing 2 rows" in project.command("table", "study").stdout
    assert "missing 2 rows" in project.command("verify", "study", code=2).stderr
    project.run(*INLINE, "seed=0,1")
    assert read_results(project.study).notes == []


def test_lost_solutions_are_made_again_on_request(project):
    project.run(*INLINE, "seed=0,1")
    (path,) = (project.study / "solutions").iterdir()
    path.write_bytes(path.read_bytes()[:100])
    assert "retry=failed makes its solutions again" in project.run(*INLINE, "seed=2").stderr
    project.run(*INLINE, "seed=3", "solutions=false")
    assert "2 stored, 2 to run" in project.run(*INLINE, "seed=range(0,4)", "retry=failed").stderr
    assert [each["attempt"] for each in project.rows()] == [2, 2, 1, 1] and len(project.rows("history")) == 2
    assert "3 answers confirmed" in project.command("verify", "study", code=2).stdout


def test_readers_write_nothing_and_a_repair_migrates(project):
    shutil.copytree(Path(__file__).with_name("format1"), project.folder, dirs_exist_ok=True)
    before, rows = sorted(project.study.rglob("*")), read_results(project.study).table
    for command in ("status", "table", "verify", "show"):
        project.command(command, "study")
    assert sorted(project.study.rglob("*")) == before and rows["repetition"].to_pylist() == [0, 0]
    repair(project.study)
    assert pq.read_table(project.study / "results").to_pylist() == rows.to_pylist()
    assert all("packages" in pq.read_schema(path).names for path in project.study.glob("[hr]*/*.parquet"))
