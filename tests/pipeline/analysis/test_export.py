import csv
import json
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pipeline
from pipeline.analysis import export
from pipeline.cli.export import main
from pipeline.store.lock import driver_lock
from pipeline.store.schema import RESULTS, VERSION_KEY
from solvers import InputError

SETTINGS = {
    "code": "007",
    "whole": -1.0,
    "tiny": 1e-9,
    "large": 1e22,
    "flag": True,
    "none": None,
    "blank": "",
    "sizes": [1, 2**70],
    "steps": [1.0, "inf"],
    "huge": 2**70,
    'odd, "key"': 'a,"b"\nü',
}


def store(study, *files, schema=RESULTS):
    (study / "results").mkdir(parents=True)
    for number, rows in enumerate(files):
        pq.write_table(pa.Table.from_pylist(rows, schema), study / "results" / f"{number}.parquet")
    return study


@pytest.fixture
def study(tmp_path):
    return store(
        tmp_path / "study",
        [{"status": "error", "message": "Traceback\n  ValueError"}],
        [{"status": "optimal", "solver_params": json.dumps(SETTINGS), "metrics": '{"nodes":1}'}],
        [{"status": "optimal", "metrics": '{"nodes":2,"cuts":3}'}],
    )


def exported(study, name):
    assert main([str(study), str(study / name)]) == 0
    return study / name


def csv_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_parquet_holds_what_load_gives_and_opens_everywhere(study):
    path = exported(study, "wide.parquet")
    assert pq.read_table(path).to_pylist() == pipeline.load(study).to_pylist()
    names = ["solver.code", "solver.whole", "solver.tiny", "solver.flag", "solver.huge", "solver.steps"]
    expected = ("007", -1.0, 1e-9, True, Decimal(2**70), [1.0, float("inf")])
    assert pl.read_parquet(path).select(names).row(1) == expected
    assert duckdb.read_parquet(str(path)).select(", ".join(f'"{n}"' for n in names)).fetchall()[1] == expected
    assert pd.read_parquet(path)["metrics.cuts"].isna().tolist() == [True, True, False]


def test_csv_quotes_text_alone_and_keeps_every_digit(study, monkeypatch):
    monkeypatch.setattr(export, "CSV_BATCH_ROWS", 2)
    path = exported(study, "wide.CSV")
    rows = csv_rows(path)
    assert {key: rows[1][f"solver.{key}"] for key in SETTINGS} == {
        **SETTINGS,
        "whole": "-1.0",
        "tiny": "1e-9",
        "large": "1e+22",
        "flag": "true",
        "none": "",
        "sizes": f"[1,{2**70}]",
        "steps": '[1.0,"inf"]',
        "huge": str(2**70),
    }
    assert [row["metrics.cuts"] for row in rows] == ["", "", "3"]
    assert rows[0]["message"] == "Traceback\n  ValueError"
    assert ',"","007",true,' in path.read_text(encoding="utf-8")


def test_csv_text_never_starts_a_formula(tmp_path):
    names = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "'=1", "'a", "a=1", "<script>|_%&\\"]
    store(tmp_path, [{"instance": name, "objective": -1.5} for name in names])
    rows = csv_rows(exported(tmp_path, "wide.csv"))
    assert [row["instance"] for row in rows] == [f"'{name}" for name in names[:6]] + names[6:]
    assert rows[0]["objective"] == "-1.5"


@pytest.mark.parametrize(
    "target", ["results/0.parquet", "results/new.parquet", "solutions/a.csv", "x/../runs/a.csv", "link/a.csv"]
)
def test_the_studys_own_files_are_never_written(study, target):
    (study / "link").symlink_to(study / "results")
    before = {path: path.read_bytes() for path in (study / "results").iterdir()}
    with pytest.raises(InputError, match="holds the study's own files"):
        exported(study, target)
    assert {path: path.read_bytes() for path in (study / "results").iterdir()} == before


def test_a_failed_write_leaves_the_earlier_file(study, monkeypatch):
    def fill_the_disk(table, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    earlier = exported(study, "wide.csv").read_bytes()
    monkeypatch.setattr(export, "_write_csv", fill_the_disk)
    with pytest.raises(InputError, match=r"cannot write .*wide\.csv: No space left"):
        exported(study, "wide.csv")
    assert (study / "wide.csv").read_bytes() == earlier
    assert sorted(path.name for path in study.iterdir()) == ["results", "wide.csv"]


def test_bad_targets_and_studies_are_refused(study, tmp_path):
    (study / "folder.csv").mkdir()
    newer = store(tmp_path / "newer", [{}], schema=RESULTS.with_metadata({VERSION_KEY: b"99"}))
    for source, name, words in [
        (study, "wide.xlsx", r"must end in \.parquet or \.csv"),
        (study, "folder.csv", "cannot write"),
        (tmp_path / "absent", "wide.csv", "no such study"),
        (newer, "wide.csv", "upgrade optsweep"),
    ]:
        with pytest.raises(InputError, match=words):
            exported(source, name)


def test_a_damaged_running_study_gives_its_readable_rows(study, capsys):
    (study / "results" / "1.parquet").write_bytes(b"")
    with driver_lock(study):
        rows = csv_rows(exported(study, "wide.csv"))
    assert [row["status"] for row in rows] == ["error", "optimal"]
    notes = capsys.readouterr().err
    assert "1.parquet is damaged" in notes
    assert "still running" in notes


def test_an_empty_study_gives_the_header(tmp_path, capsys):
    store(tmp_path)
    assert pd.read_csv(exported(tmp_path, "wide.csv")).columns.tolist() == RESULTS.names
    assert pq.read_table(exported(tmp_path, "wide.parquet")).num_rows == 0
    assert "the study is empty" in capsys.readouterr().err
