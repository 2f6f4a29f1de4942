import io
import subprocess
import sys

import pytest

from pipeline.analysis.tables.layouts.loading import kept_layouts
from pipeline.analysis.tables.publishing import publish
from pipeline.store.lock import driver_lock
from tests.pipeline.analysis.reading import command, table, values
from tests.pipeline.analysis.studies import row, write_large_study, write_study
from tests.support import optsweep

EARLY = {"status": "error", "m": None, "n": None, "problem": None, "sense": None, "time_s": None}


def test_default_table_pools_seeds_and_nothing_else(tmp_path):
    rows = [
        row(solver, seed, m=m, time_s=m * (seed + 1), iterations=seed)
        for m in (100, 20)
        for solver in ("slow", "fast")
        for seed in range(3)
    ]
    found = table(write_study(tmp_path, rows))
    assert found.code == 0
    assert found.rows[0] == {
        **{
            "instance": "toy_uniform",
            "m": 20,
            "n": 10,
            "solver": "fast",
            "solved": 3,
            "total": 3,
            "proved": 3,
        },
        **{"iterations": 1, "time_s": 40, "error%": 0, "marks": {}},
    }
    assert values(found, "m", "solver") == [(20, "fast"), (20, "slow"), (100, "fast"), (100, "slow")]


@pytest.mark.parametrize(
    ("column", "first", "second", "key", "shown"),
    [
        ("solver_params", {"x": 1e-9}, {"x": 1e-3}, "solver.x", [1e-9, 1e-3]),
        ("solver_params", {"x": 1}, {"x": True}, "solver.x", [1, True]),
        ("solver_params", {"x": 7}, {"x": "007"}, "solver.x", [7, "007"]),
        ("solver_params", {"x": [1]}, {"x": [1, 2]}, "solver.x", ["[1]", "[1, 2]"]),
        ("solver_params", {"x": {"y": 1}}, {}, "solver.x.y", [1, None]),
        ("generator_params", {"rho": 0}, {"rho": 0.5}, "generator.rho", [0, 0.5]),
        ("limits", {"time_s": 5}, {"time_s": None}, "limits.time_s", [5, None]),
        ("solver_code", "f@a", "f@b", "solver_code", ["f@a", "f@b"]),
        ("generator_code", "g@a", "g@b", "generator_code", ["g@a", "g@b"]),
    ],
)
@pytest.mark.parametrize("options", [[], ["--rows", "m"], ["--across", "solver"]])
def test_unlike_settings_are_never_averaged(tmp_path, column, first, second, key, shown, options):
    rows = [row(time_s=1, **{column: first}), row(time_s=3, **{column: second})]
    study = write_study(tmp_path, rows)
    found = table(study, "--columns", "time_s", *options)
    time = "time_s fast" if "--across" in options else "time_s"
    assert sorted(map(repr, values(found, key, time))) == sorted(
        map(repr, zip(shown, [1.0, 3.0], strict=True))
    )
    assert values(table(study, "--pool", key, *options), time) == [2]


def test_settings_that_only_tell_solvers_apart_add_no_column(tmp_path):
    rows = [row("a", solver_params={"x": 1}, solver_code="a@1"), row("b", solver_params={"y": 2})]
    assert list(table(write_study(tmp_path, rows), "--rows", "m", "--columns", "time_s").rows[0]) == [
        *("m", "solver", "time_s", "marks")
    ]


def test_solvers_on_unlike_instances_are_not_shown_as_rivals(tmp_path):
    rows = [row("a", generator_params={"rho": 0}), row("b", generator_params={"rho": 1}, time_s=2)]
    study = write_study(tmp_path, rows)
    assert values(table(study), "generator.rho", "solver") == [(0, "a"), (1, "b")]
    assert "**" not in command("table", study, "--format", "md").out


def test_files_get_a_line_each_whatever_their_seeds(tmp_path):
    names = ["set/cap10.txt", "set/cap9.txt", "set/many.txt#2", "set/many.txt#1"]
    study = write_study(tmp_path, [row(seed=seed, file=name) for name in names for seed in range(2)])
    expected = [("cap9.txt", 2), ("cap10.txt", 2), ("many.txt#1", 2), ("many.txt#2", 2)]
    assert values(table(study), "instance", "total") == expected
    assert values(table(study, "--rows", "m"), "instance", "total") == expected
    assert values(table(study, "--rows", "folder", "--pool", "instance"), "folder", "total") == [("set", 8)]
    assert values(table(study, "--pool", "instance"), "total") == [8]


def test_files_of_one_name_are_told_apart_by_content_not_by_spelling(tmp_path):
    respelled = row(seed=1, file="a/x.txt", generator_params={"path": "./a/x.txt"})
    study = write_study(tmp_path, [row(file="a/x.txt"), respelled, row(file="b/x.txt")])
    assert values(table(study), "file", "total") == [("a/x.txt", 2), ("b/x.txt", 1)]


def test_only_checked_answers_count_and_the_rest_count_at_the_limit(tmp_path):
    rows = [
        row(seed=0, time_s=2, iterations=10),
        row(seed=1, status="feasible", time_s=4, iterations=20, bound=100),
        row(seed=2, status="infeasible", time_s=6),
        row(seed=3, status="timeout", time_s=63, iterations=1000),
        row(seed=4, status="crashed", time_s=0.1),
        row(seed=5, status="optimal", verified=False, time_s=0.1, iterations=1000),
    ]
    found = table(write_study(tmp_path, rows))
    assert values(found, "solved", "proved", "total", "iterations", "time_s") == [
        (3, 2, 6, 15, (12 + 180) / 6)
    ]
    assert found.rows[0]["marks"]["time_s"] == ["limit", "failed"]
    assert any("1 crashed, 1 unchecked optimal, 1 timeout of 6 tasks" in note for note in found.notes)
    assert found.code == 0


def test_early_failures_are_counted_on_their_line(tmp_path):
    sized = {"generator_params": {"m": 10, "n": 10}}
    rows = [row(), row(seed=1, **EARLY, **sized), row(**EARLY, generator_params={"m": 30, "n": 5})]
    study = write_study(tmp_path, [*rows, row("other", file="bad.txt", **EARLY)])
    expected = [(None, None, 0, 1), (10, 10, 1, 2), (30, 5, 0, 1)]
    assert values(table(study), "m", "n", "solved", "total") == expected
    found = table(study, "--filter", "problem=toy")
    assert values(found, "m", "n", "solved", "total") == expected[1:]
    assert any("cannot place 1 task" in note for note in found.notes)


@pytest.mark.parametrize(
    ("conditions", "seeds"),
    [
        (["solver=a,b"], [0, 1]),
        (["solver!=a,b"], [2]),
        (["solver=c*"], [2]),
        (["m>=20", "m<30"], [1]),
        (["m=10,30"], [0, 2]),
        (["solver.x=1e-6"], [0]),
        (["solver.x=true"], [1]),
        (["solver.x=null"], [2]),
        (["metrics.nodes>1"], [2]),
        (["solver=c[1]"], [2]),
    ],
)
def test_filters(tmp_path, conditions, seeds):
    rows = [
        row("a", 0, m=10, solver_params={"x": 1e-6}),
        row("b", 1, m=20, solver_params={"x": True}, metrics={"nodes": 1}),
        row("c[1]", 2, m=30, metrics={"nodes": 2}),
    ]
    options = [word for condition in conditions for word in ("--filter", condition)]
    assert values(table(write_study(tmp_path, rows), "--rows", "seed", *options), "seed") == seeds


def test_columns_take_metrics_and_statistics(tmp_path):
    metrics = [
        {"k": 1, "ok": True, "way": "x", "in": {"k": 2}},
        {"k": 2.5, "ok": False},
        {"k": 8, "way": "y"},
        {},
    ]
    study = write_study(
        tmp_path, [row(seed=seed, metrics=own, time_s=seed) for seed, own in enumerate(metrics)]
    )
    columns = "metrics.k,metrics.k:max,metrics.ok:mean,metrics.way,metrics.in.k:sum,time_s:sgm"
    found = table(study, "--rows", "", "--columns", columns, "--stat", "median", "--shift", "2")
    *figures, marks = found.rows[0].values()
    assert figures == [2.5, 8, 0.5, "x, y", 2, pytest.approx(120**0.25 - 2)]
    assert list(marks.values()) == [["partial"]] * 4


def test_a_setting_of_one_solver_repeats_the_other_beside_it(tmp_path):
    rows = [row("a", solver_params={"x": x}, time_s=x) for x in (1, 2)] + [row("b", time_s=9)]
    found = table(write_study(tmp_path, rows), "--across", "solver", "--columns", "time_s")
    assert values(found, "solver.x", "time_s a", "time_s b") == [(1, 1, 9), (2, 2, 9)]


def test_a_larger_study_agrees_with_duckdb(tmp_path):
    duckdb = pytest.importorskip("duckdb")
    study = write_large_study(tmp_path, 3000, files=7)
    query = """
        with tasks as (from read_parquet(?)),
        best as (
            select instance_id, if(bool_or(status = 'optimal'), min(objective), max(bound)) as reference
            from tasks group by 1
        )
        select m, count(*) filter (verified), median(if(verified, time_s, 60)),
            avg((metrics ->> 'nodes')::double) filter (verified),
            avg(100 * (objective - reference) / reference)
        from tasks join best using (instance_id) group by m, solver order by m, solver
    """
    expected = duckdb.execute(query, [str(study / "results" / "*.parquet")]).fetchall()
    found = table(study, "--columns", "solved,time_s:median,metrics.nodes,error%")
    assert values(found, "m", "solved", "time_s (median)", "metrics.nodes", "error%") == [
        pytest.approx(line) for line in expected
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--columns", "tme_s"], "did you mean time_s?"),
        (["--columns", "metrics.node"], "did you mean metrics.nodes?"),
        (["--columns", ","], "names no column"),
        (["--columns", "speedup"], "takes a filter"),
        (["--rows", "solver.y"], "no task has solver.y"),
        (["--stat", "medain"], "did you mean median?"),
        (["--shift", "-1"], "positive"),
        (["--filter", "m"], "expected NAME=VALUE"),
        (["--filter", "m>big"], "needs a number"),
        (["--filter", "m=11"], "none of the tasks"),
        (["--layout", "defualt"], "did you mean default?"),
        (["--layout", "absent.yaml"], "no such layout file"),
        (["--config-dir", "absent"], "no such folder"),
        (["--optima", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_get_one_line(tmp_path, options, message):
    result = command("table", write_study(tmp_path, [row(metrics={"nodes": 1})]), *options)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_missing_and_empty_studies(tmp_path):
    assert "no such study" in command("table", tmp_path / "absent").err
    assert "is empty" in command("table", write_study(tmp_path, [])).err
    assert not publish(tmp_path, ["default"], [], None)


@pytest.mark.parametrize("kind", ["text", "md", "csv", "json", "latex"])
def test_a_running_study_with_a_damaged_file_still_gives_its_rows(tmp_path, kind):
    study = write_study(tmp_path, [row()])
    (study / "results" / "broken.parquet").write_bytes(b"PAR1")
    with driver_lock(study):
        result = command("table", study, "--format", kind)
    assert result.code == 0 and "fast" in result.out
    told = result.out if kind == "text" else result.err
    assert "broken.parquet is damaged" in told and "still running" in told


def test_publish_keeps_tables_and_layouts(tmp_path):
    study = write_study(tmp_path / "study", [row("a"), row("b", m=3), row("c", m=3, objective=90)])
    (tmp_path / "table").mkdir()
    (tmp_path / "table" / "mine.yaml").write_text("title: Mine\nfilter: {solver: a}\ncolumns: [time_s]")
    (tmp_path / "table" / "none.yaml").write_text(
        "filter: {solver: z}\ncolumns: [error%, solved]\ntotal: true"
    )
    stream = io.StringIO()
    assert publish(study, ["mine", "none"], [tmp_path], stream)
    assert stream.getvalue().startswith((study / "tables" / "mine.txt").read_text())
    assert "none: no stored task" in stream.getvalue() and "CONTRADICTION" in stream.getvalue()
    assert sorted(path.suffix for path in (study / "tables").glob("*.*")) == [".csv", ".md", ".tex", ".txt"]
    assert [layout.name for layout in kept_layouts(study)] == ["mine", "none"]
    assert table(study, "--layout", "mine").title == "Mine"


def test_publish_leaves_a_users_files_alone(tmp_path, capsys):
    tables = write_study(tmp_path, [row("first")]) / "tables"
    tables.mkdir()
    (tables / "default.md").write_text("my notes")
    publish(tmp_path, ["default"], [], None)
    (tables / "default.tex").write_text("my edit")
    publish(write_study(tmp_path, [row("second")]), ["default"], [], None)
    assert [(tables / name).read_text() for name in ("default.md", "default.tex")] == ["my notes", "my edit"]
    assert "second" in (tables / "default.txt").read_text()
    assert "default.tex is not as optsweep wrote it" in capsys.readouterr().err


def test_publish_renews_the_tables_of_a_study_without_digests(tmp_path):
    publish(write_study(tmp_path, [row("first")]), ["default"], [], None)
    (tmp_path / "tables" / "layouts" / ".default.sha256").unlink()
    publish(write_study(tmp_path, [row("second")]), ["default"], [], None)
    assert "second" in (tmp_path / "tables" / "default.txt").read_text()


@pytest.mark.parametrize("name", ["run-12:30", "s3:b", "a[1]", "*", "x%20y", "solver=b"])
def test_any_folder_name_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for decoy in ("a1", "x y"):
        write_study(tmp_path / decoy, [row("decoy")])
    write_study(tmp_path / name, [row("a")])
    assert values(table(name), "solver", "total") == [("a", 1)]


@pytest.mark.slow
def test_the_real_command_on_a_terminal_without_unicode(tmp_path):
    result = optsweep("table", write_study(tmp_path, [row("Łódź")]), env={"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0 and "\\u0141" in result.stdout


def test_a_table_imports_no_heavy_library(tmp_path):
    study = write_study(tmp_path, [row(metrics={"k": 1}), row("b", file="x.txt")])
    script = f"""
import sys
from pipeline.cli import main
main(["table", {str(study)!r}, "--across", "solver", "--columns", "error%,metrics.k,host"])
print({{"pandas", "scipy", "numba", "hydra", "dask", "rich"}} & set(sys.modules))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout.endswith("set()\n")
