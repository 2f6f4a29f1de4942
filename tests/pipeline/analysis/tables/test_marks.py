"""A figure that rests on only some of its tasks, or on doubtful ones, says so in its own cell."""

import csv
import io

import pytest

import pipeline
from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.filters import describe, parse_filter
from pipeline.analysis.frame.study import load_study
from pipeline.analysis.references.optima import Optimum, save_optima
from pipeline.analysis.report.figures import (
    boxes,
    drawing,
    errors,
    heatmaps,
    profiles,
    scaling,
    scatter,
    traces,
)
from pipeline.analysis.tables.build import build_table
from pipeline.analysis.tables.layouts.loading import read_layout
from pipeline.analysis.tables.model import Mark
from pipeline.tasks import INFLATED_TIME
from tests.pipeline.analysis.reading import command, laid_out, parsed, table, values
from tests.pipeline.analysis.report.reports import blank_pictures, family_in, report, run, svg, write_traces
from tests.pipeline.analysis.studies import row, write_study

NODES = {"metrics": {"nodes": 10}}
# How the second task of a cell differs from an ordinary one, and the mark that its nodes then get.
CAUSES = {
    "no such metric": ({}, Mark.PARTIAL),
    "not a number": ({"metrics": {"nodes": "nan"}}, Mark.PARTIAL),
    "text": ({"metrics": {"nodes": "many"}}, Mark.PARTIAL),
    "a list": ({"metrics": {"nodes": [1]}}, Mark.PARTIAL),
    "answer at the limit": ({"status": "feasible", "time_s": 60, **NODES}, Mark.LIMIT),
    "timeout": ({"status": "timeout"}, Mark.LIMIT),
    "out of memory": ({"status": "out_of_memory"}, Mark.LIMIT),
    "error": ({"status": "error"}, Mark.FAILED),
    "unchecked": ({"status": "unchecked", **NODES}, Mark.UNCHECKED),
}


def cell_marks(found, label):
    return [line["marks"].get(label, []) for line in found.rows]


@pytest.mark.parametrize("cause", CAUSES)
def test_every_format_marks_the_cell(tmp_path, cause):
    changes, mark = CAUSES[cause]
    study = write_study(
        tmp_path, [row("a", **NODES), row("a", 1, **changes), row("b", **NODES), row("b", 1, **NODES)]
    )
    options = study, "--rows", "solver", "--columns", "metrics.nodes"
    found = table(*options)
    assert values(found, "metrics.nodes") == [10, 10]
    assert cell_marks(found, "metrics.nodes") == [[mark.name.lower()], []]
    shown = {
        kind: command("table", *options, "--format", kind).out for kind in ("text", "md", "csv", "latex")
    }
    assert f"10 {mark.sign}\n" in shown["text"] and f"10 {mark.sign} |" in shown["md"].replace("\\", "")
    assert next(csv.DictReader(io.StringIO(shown["csv"])))["marks"] == f"metrics.nodes: {mark.name.lower()}"
    assert "b & 10 \\\\" in shown["latex"] and "a & 10 \\\\" not in shown["latex"]
    for kind in ("text", "md", "latex"):
        assert mark.meaning in " ".join(shown[kind].split())


def test_other_values_that_only_some_tasks_have(tmp_path):
    rows = [
        row(file="a", gap_pct=1.0, iterations=0),
        row(file="b", status="infeasible", iterations=4, time_s=8),
    ]
    study = write_study(tmp_path, rows)
    save_optima(study, [Optimum("a", None, "", 100.0, True)])
    columns = "objective, error%, gap_pct, best_known, reference, {value: time_s, per: iterations}"
    (line,) = laid_out(study, f"pool: [instance]\ncolumns: [{columns}, metrics.absent, time_s]").rows
    marks = line.pop("marks")
    assert list(line.values()) == [100, 0, 1, 100, 100, 2, None, 4.5]
    assert marks == {label: ["partial"] for label in list(line)[:6]}


def test_a_time_to_a_proof_that_never_came_is_marked(tmp_path):
    study = write_study(tmp_path, [row("exact"), row("greedy", status="feasible", limits={})])
    assert cell_marks(table(study, "--columns", "time_to_proof"), "time_to_proof") == [[], ["unproved"]]


def test_inflated_times_are_marked_and_other_figures_are_not(tmp_path):
    study = write_study(tmp_path, [row("a", message=f"a remark; {INFLATED_TIME}"), row("b")])
    found = table(study)
    assert [line["marks"] for line in found.rows] == [{"time_s": ["inflated"]}, {}]
    for notes in (found.notes, parsed("rank", study, "--by", "time_s").notes):
        assert "inflated the times of a (1 task)" in " ".join(notes)
    assert "inflated" not in str(table(study, "--columns", "objective").notes)


def test_a_figure_on_fewer_instances_than_its_neighbour_is_marked(tmp_path):
    study = write_study(tmp_path, [row("all", 0), row("all", 1), row("some", 0)])
    assert cell_marks(table(study), "time_s") == [[], ["fewer"]]
    assert cell_marks(table(study), "solved") == [[], []]
    assert table(study, "--across", "solver", "--columns", "time_s").rows[0]["marks"] == {
        "time_s some": ["fewer"]
    }
    assert cell_marks(table(study, "--rows", "seed"), "time_s") == [[], [], []]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_notes_name_each_kind_of_reference(tmp_path, sign):
    def answer(file, objective, bound=None, status="feasible"):
        claims = {"objective": sign * objective, "bound": bound and sign * bound}
        return row(file=file, status=status, sense="min" if sign > 0 else "max", **claims)

    rows = [answer("beaten", 90), answer("bounded", 110, 50), answer("listed", 110), answer("proven", 110)]
    study = write_study(tmp_path, [*rows, answer("unchecked", 120, status="unchecked")])
    names = ("beaten", "bounded", "listed", "proven", "unchecked")
    save_optima(study, [Optimum(name, None, "", sign * 100.0, name == "proven") for name in names])
    found = table(study, "--columns", "error%,reference")
    assert values(found, "error%") == pytest.approx([0, 120, 10, 10, 20])
    assert values(found, "reference") == [sign * value for value in (90, 50, 100, 100, 100)]
    assert cell_marks(found, "error%") == [
        ["no_optimum"],
        ["at_most"],
        ["no_optimum"],
        [],
        ["no_optimum", "unchecked"],
    ]
    kinds = pipeline.load(study, errors=True)["reference_kind"].to_pylist()
    assert kinds == ["found", "bound", "listed", "optimum", "listed"]
    expected = [
        "On 1 instance with no known optimum, the reference is the best bound.",
        "On 2 instances with no known optimum, the reference is the listed best-known value.",
        "On 1 instance with no known optimum, the reference is the best objective found in the study.",
    ]
    for notes in (found.notes, parsed("rank", study, "--by", "error%").notes):
        assert [note for note in notes if "the reference is" in note] == expected
    # A mean of upper and lower bounds is neither.
    assert cell_marks(table(study, "--pool", "instance"), "error%") == [["no_optimum", "unchecked"]]


def test_a_task_that_failed_early_does_not_change_the_sign_of_the_reference(tmp_path):
    study = write_study(tmp_path, [row("a", sense="max"), row("b", status="crashed", sense=None)])
    assert values(table(study, "--columns", "reference"), "reference") == [100, 100]


def test_a_best_over_several_instances_says_what_it_is(tmp_path):
    rows = [run(size + k, repetition=k, file=f"i{size}") for size in (100, 1000) for k in range(2)]
    layout = "rows: [source]\ntotal: true\ncolumns: [{value: objective, stat: min, label: best}, objective]"
    found = laid_out(write_study(tmp_path, rows), layout)
    assert values(found, "best", "objective") == [(100, 100.5), (1000, 1000.5), (100, 550.5)]
    assert cell_marks(found, "best") == [[], [], ["several_instances"]]
    assert "best is the min of objective." in found.notes
    assert any("On the line all, best is the smallest single value" in note for note in found.notes)
    pooled = table(tmp_path, "--pool", "instance", "--columns", "objective:std")
    assert cell_marks(pooled, "objective (std)") == [["several_instances"]]


def test_each_shift_names_its_columns(tmp_path):
    columns = "{value: time_s, stat: sgm}, {value: time_s, stat: sgm, shift: 10}"
    columns += ", {value: iterations, stat: scaled_sgm, shift: 10, label: scaled}"
    found = laid_out(write_study(tmp_path, [row()]), f"title: Shifts\ncolumns: [{columns}]")
    assert [note.partition(", over")[0] for note in found.notes] == [
        "In scaled, scaled_sgm is the geometric mean shifted by 10",
        "In time_s (sgm), sgm is the geometric mean shifted by 1.",
        "In time_s (sgm) (2), sgm is the geometric mean shifted by 10.",
    ]


def test_notes_tell_of_a_filter_on_results_and_of_failures_without_a_limit(tmp_path):
    rows = [row(limits={}), row(seed=1, status="error", limits={}), row("other", status="error", limits={})]
    study = write_study(tmp_path, rows)
    notes = " ".join(table(study, "--filter", "status=optimal", "--filter", "solver=fast").notes)
    assert "The filter status=optimal leaves out 1 of 2 tasks" in notes
    notes = " ".join(table(study, "--filter", "solver=fast").notes)
    assert "counts as measured in times" in notes and "The filter" not in notes


@pytest.mark.parametrize("option", ["solver.k=5,1", "solver.k!=5,1", "m>=4"])
def test_a_filter_is_described_as_it_was_typed(option):
    assert describe(parse_filter([option])) == option


def test_lines_that_are_not_shown_still_count_for_the_scale(tmp_path):
    study = write_study(tmp_path, [row("a", time_s=6), row("b", time_s=2)])
    (study / "t.yaml").write_text("columns: [{value: time_s, stat: scaled_sgm}]")
    (line,) = build_table(load_study(study), read_layout(study / "t.yaml"), max_lines=1).lines
    assert line[-1].value == pytest.approx(3)


@pytest.mark.parametrize("kind", [boxes, errors, profiles, scaling, scatter, traces])
def test_a_figure_marks_the_series_that_a_limit_stopped(tmp_path, kind):
    rows = [
        run(
            100 + seed + k + (solver == "cut"),
            seed,
            k,
            solver,
            m=10 << seed,
            time_s=60 if solver == "cut" else 1,
        )
        for solver in ("cut", "whole")
        for seed in range(3)
        for k in range(2)
    ]
    write_traces(
        write_study(tmp_path, rows[:]), [(task, [[0.1, 200, None], [0.2, 150, None]]) for task in rows[::2]]
    )
    plot = next(kind.plots(family_in(tmp_path)))
    picture = svg(plot)
    assert "cut (*)" in picture and "whole" in picture and "whole (" not in picture
    assert f"(*) {Mark.LIMIT.meaning}" in plot.caption


def test_a_heat_map_marks_its_cells_and_counts_the_tasks_that_it_leaves_out(tmp_path):
    rows = [
        run(100, seed, settings={"a": a, "b": b}, metrics={} if seed + a + b == 0 else {"k": 7 + a + 2 * b})
        for a in range(2)
        for b in range(2)
        for seed in range(2 + a * b)
    ]
    plot = next(heatmaps.plots(family_in(write_study(tmp_path, rows), Metric("metrics.k"))))
    assert ">7 part<" in svg(plot) and ">8<" in svg(plot)
    assert "It rests on 8 of 9 tasks" in plot.caption and Mark.PARTIAL.meaning in plot.caption


def test_the_report_names_packages_and_answers_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "pictures", blank_pictures)
    rows = [
        row("router", 0, packages='{"routelib": "7.10", "mine.py": "@123"}', status="feasible", time_s=60),
        row("router", 1, packages='{"routelib": "7.9", "zlib": "1"}'),
    ]
    words = report(write_study(tmp_path, rows)).words
    assert "routerroutelib 7.9 and 7.10, zlib 1" in words and "mine.py" not in words
    assert "The time limit stopped 1 task that had an answer" in words


def test_a_geometric_mean_of_negative_values_is_explained(tmp_path):
    write_study(tmp_path, [row("a", objective=-0.5, status="feasible"), row("b", objective=-0.5)])
    for stat, is_empty in (("geomean", True), ("sgm", False)):
        found = table(tmp_path, "--columns", f"objective:{stat}")
        assert (values(found, f"objective ({stat})") == [None, None]) == is_empty
        assert any("is negative" in note for note in found.notes) == is_empty


@pytest.mark.parametrize(("other", "tied"), [(4e-25, 10), (1e-3, 0)])
def test_objectives_within_the_resolution_are_tied(tmp_path, other, tied):
    rows = [row("a", seed, objective=0.0, resolution=1e-12) for seed in range(10)]
    rows += [row("b", seed, objective=other, status="feasible", resolution=1e-12) for seed in range(10)]
    found = parsed("compare", write_study(tmp_path, rows), "--solvers", "a", "b", "--by", "objective")
    assert (values(found, "tied"), found.code) == ([tied], 0 if tied else 1)
    assert values(parsed("rank", tmp_path, "--by", "objective"), "rank") == ([1.5, 1.5] if tied else [1, 2])
