"""Tables of unchecked answers, and what any table must say about its rows."""

import json

import pytest

import pipeline
from tests.pipeline.analysis.reading import command, laid_out, parsed, table, values
from tests.pipeline.analysis.studies import row, write_record, write_study
from tests.support import optsweep

NO_GENERATOR = {"generator": "none", "generator_params": {}, "problem": None, "m": None, "n": None}


def unchecked(objective=None, solver="f.run", **columns):
    return row(solver, status="unchecked", objective=objective, **columns)


def notes(study, *options):
    return " ".join(table(study, *options).notes)


def test_the_default_table_shows_what_a_function_returned(tmp_path):
    metrics = [{"calls": 10 * k, "way": "up", "ok": k > 1, "x": [k / 7] * 9} for k in (1, 2)]
    rows = [
        unchecked(k, repetition=k, time_s=k, metrics=own, **NO_GENERATOR) for k, own in enumerate(metrics)
    ]
    study = write_study(tmp_path, rows)
    assert table(study).rows == [
        {"solver": "f.run", "unchecked": 2, "total": 2, "objective": 0.5}
        | {"metrics.calls": 15, "metrics.ok": 0.5, "metrics.way": "up", "time_s": 0.5, "marks": {}}
    ]
    assert values(table(study, "--stat", "max"), "objective (max)", "metrics.calls (max)") == [(1, 20)]
    assert values(table(study, "--columns", "solved"), "solved") == [0]
    for words in (["table", "--columns", "time_s"], ["rank"], ["compare", write_study(tmp_path / "a", rows)]):
        assert "tasks are unchecked" in " ".join(parsed(*words, study).notes)


def test_an_unchecked_objective_is_a_reference_only_for_want_of_any_other(tmp_path):
    rows = [row("exact", 0, objective=100), unchecked(50, seed=0, bound=200)]
    rows += [row("checked", 1, status="feasible"), unchecked(50, seed=1)]
    rows += [unchecked(50, seed=2), unchecked(60, "g.run", seed=2)]
    study = write_study(tmp_path, rows)
    expected = [(100, 0), (100, 50), (100, 0), (100, 50), (50, 0), (50, 20)]
    found = table(study, "--rows", "seed", "--columns", "reference,error%")
    assert (found.code, values(found, "reference", "error%")) == (0, expected)
    assert found.rows[1]["marks"] == {"error%": ["unchecked"]}
    assert "best unchecked objective" in " ".join(found.notes)
    loaded = pipeline.load(study, errors=True).select(["reference", "error%"]).to_pylist()
    assert [tuple(each.values()) for each in loaded] == expected
    assert "error%" not in pipeline.load(study).column_names


@pytest.mark.parametrize(
    ("commands", "shown"),
    [
        ([["./sat", "-x", "1", "{file}"], ["./sat", "-x", "2", "{file}"]], ["1", "2"]),
        ([["./sat", "--fast", "{file}"], ["./sat", "{file}"]], ["--fast", "-"]),
    ],
)
def test_commands_show_only_what_differs(tmp_path, commands, shown):
    study = write_study(tmp_path, [unchecked(solver_params={"command": words}) for words in commands])
    lines = command("table", study, "--rows", "solver.command").out.splitlines()
    assert [line.split()[0] for line in lines[2:4]] == shown
    assert list(map(json.loads, values(table(study), "solver.command"))) == commands


@pytest.mark.parametrize(
    ("objectives", "seeds", "said"),
    [
        ([5, 5], [1, 2], "may ignore its seed"),
        ([5, 5], [1, 1], "one seed"),
        ([5, 6], [1, 2], ""),
        ([5, 5], [None] * 2, ""),
    ],
)
def test_repetitions_that_all_agree_are_noticed(tmp_path, objectives, seeds, said):
    rows = [unchecked(objectives[k], repetition=k, solver_seed=seeds[k]) for k in range(2)]
    told = notes(write_study(tmp_path, rows))
    assert said in told and ("agree to the last digit" in told) == bool(said)


def test_a_demotion_is_explained(tmp_path):
    message = "the solver says optimal, but a gap of {} remains"
    rows = [row(seed=gap, status="feasible", message=message.format(gap)) for gap in (1, 2)]
    study = write_study(tmp_path, [*rows, row("other", status="feasible", message="no proof")])
    assert f"2 answers of fast, such as: {message.format(1)}" in notes(study)
    assert "Demoted" not in notes(study, "--filter", "solver=other")


def test_unbounded_is_an_answer_that_can_be_contradicted(tmp_path):
    study = write_study(tmp_path, [row(status="unbounded", verified=True), row("b", status="feasible")])
    found = table(study)
    assert (found.code, values(found, "solved", "proved")) == (0, [(1, 0), (1, 1)])
    assert "fast says unbounded, against the bound" in table(write_study(study, [row("c")])).contradictions[0]


@pytest.mark.parametrize(
    ("listed", "found", "code"),
    [
        ("123457", 123456.7, 0),
        ("12345", 12345.04, 0),
        ("123457", 123456, 1),
        ("568.101", 568.1007, 0),
        ("100", 99.99, 1),
    ],
)
def test_listed_optima_hold_to_their_digits(tmp_path, listed, found, code):
    (tmp_path / "optima.solu").write_text(f"=opt= a {listed}\n")
    study = write_study(tmp_path, [row(file="a.mps", objective=found)])
    assert table(study, "--optima", tmp_path / "optima.solu").code == code


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ('{"lp": "2.0"}', "2 versions of lp: 1.0 (1 task), 2.0 (1 task)"),
        ('{"lp": "1.0", "plot": "3"}', ""),
        (None, ""),
    ],
)
def test_two_versions_of_a_package_are_never_averaged_silently(tmp_path, other, said):
    study = write_study(tmp_path, [row(packages='{"lp": "1.0"}'), row(seed=1, packages=other)])
    for told in (notes(study), " ".join(parsed("rank", study).notes)):
        assert said in told and ("versions" in told) == bool(said)


def test_reused_rows_and_unlike_processors_are_mentioned(tmp_path):
    study = write_study(tmp_path, [row("a", host="x"), row("b", host="y", reused_from="task")])
    write_record(study, reused=1, workers=[{"host": "x", "cpu": "Old"}, {"host": "y", "cpu": "New"}])
    assert "1 row reused" in notes(study) and "New (1 task), Old (1 task)" in notes(study)
    assert "unlike CPUs" in " ".join(parsed("compare", study, "--solvers", "a", "b").notes)
    assert "CPU" not in notes(study, "--columns", "objective") + notes(study, "--filter", "solver=a")


def test_speed_against_a_peer_counts_an_instance_once(tmp_path):
    rows = [row("ours", repetition=k, time_s=time) for k, time in enumerate([1, 3])] + [row("peer", time_s=8)]
    layout = "columns: [{value: speedup, filter: {solver: ours}, peer: {solver: peer}}]"
    assert values(laid_out(write_study(tmp_path, rows), layout), "speedup", "worst", "pairs") == [(4, 4, 1)]


def test_sorting(tmp_path):
    rows = [row(name, time_s=time, peak_mb=-time) for name, time in (("a", 3), ("b", 10), ("c", 2))]
    study = write_study(tmp_path, rows)
    for sort, order in (("time_s", "cab"), ("max:time_s", "bac"), ("peak_mb", "bac"), ("max:solver", "cba")):
        assert "".join(values(table(study, "--sort", sort), "solver")) == order
    assert "did you mean time_s?" in command("table", study, "--sort", "tme_s").err


@pytest.mark.parametrize("width", [30, 60, 80])
def test_a_table_folds_to_the_terminal_and_loses_nothing(tmp_path, monkeypatch, width):
    metrics = {f"counter_{k}": 7001 + k for k in range(8)}
    rows = [unchecked(solver_params={"word": letter * 50}, metrics=metrics) for letter in "QZ"]
    study = write_study(tmp_path, rows)
    monkeypatch.delenv("COLUMNS", raising=False)
    assert max(map(len, command("table", study).out.splitlines())) > 150
    monkeypatch.setenv("COLUMNS", str(width))
    text = command("table", study).out
    assert max(map(len, text.splitlines())) <= width
    assert all(text.count(str(value)) == 2 for value in metrics.values()) and text.count("Z") >= 50


@pytest.mark.slow
def test_one_command_tunes_a_function(tmp_path):
    (tmp_path / "f.py").write_text("def run(x=0.5, luck=0):\n    return (x - 0.3) ** 2 + luck\n")
    sweep = ["solver=f.run", "solver.x=interval(0,1)", "samples=4", "solver.luck=${seed}", "seed=range(0,8)"]
    done = optsweep(*sweep, "race=objective", "cluster=inline", "out=s", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith((tmp_path / "s" / "tables" / "rank.txt").read_text())
    assert (tmp_path / "s" / "report.html").is_file()
    found = parsed("rank", tmp_path / "s")
    xs = values(found, "solver.x")
    assert len(xs) == 4 and xs[0] == min(xs, key=lambda x: abs(x - 0.3))
    assert values(found, "dropped after")[-1] and "solver.luck" not in found.rows[0]
    assert len(table(tmp_path / "s", "--rows", "solver.luck", "--filter", f"solver.x={xs[0]}").rows) == 8


def test_our_solvers_times_from_two_releases_are_mentioned(tmp_path):
    code = {"solver_code": "solvers.location.branch.solve@1"}
    study = write_study(tmp_path, [row(run_id="old", **code), row(seed=1, run_id="new", **code)])
    write_record(study, "old", versions={"optsweep": "0.1.0"})
    write_record(study, "new", versions={"optsweep": "0.2.0"})
    assert "from optsweep 0.1.0 (1 task), 0.2.0 (1 task)" in notes(study)
