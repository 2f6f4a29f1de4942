"""A name gives one value in every command, and that value is the one that the manual defines."""

import csv
import math
import random
from statistics import fmean

import pytest

import optsweep
from pipeline.analysis.comparison.metrics import Metric
from pipeline.analysis.references.optima import Optimum, save_optima
from pipeline.analysis.report.figures import drawing, heatmaps
from tests.pipeline.analysis.reading import command, parsed, table
from tests.pipeline.analysis.report.reports import blank_pictures, family_in, report
from tests.pipeline.analysis.studies import row, write_study

LIMIT, TARGET, SOLVERS = 60, 4, ("a", "b")
# Each file's kind of reference, and what the list of optima says of it.
FILES = {"proven": (100, True), "listed": (100, False), "beaten": (108, False), "bounded": None, "open": None}
# How a task ends on each file, in turn. The first repetition always gives an ordinary answer.
ENDINGS = ["stopped", "timeout", "error", "no nodes", "answer", "out_of_memory", "answer"]
NAMES = (
    *("error%", "objective", "time_s", "cpu_s", "time_to_proof", "iterations", "peak_mb", "metrics.nodes"),
    *("hits", "time_to_target", "primal_integral"),
)


def task(solver, file, repetition, ending, draw):
    columns = {
        "status": ending,
        "time_s": draw.uniform(1, 9),
        "cpu_s": draw.random(),
        "peak_mb": draw.random(),
    }
    if ending in ("answer", "stopped", "no nodes"):
        columns |= {
            "status": "feasible",
            "objective": draw.uniform(101, 110),
            "iterations": draw.randint(1, 99),
        }
        columns["metrics"] = {} if ending == "no nodes" else {"nodes": draw.randint(1, 999)}
        columns["bound"] = 98.0 if file == "bounded" else None
    if ending == "stopped":
        columns["time_s"] = LIMIT - draw.random()
    if file == "proven" and not repetition:
        columns |= {"status": "optimal", "objective": 100.0, "bound": 100.0}
    return row(solver, file=file, repetition=repetition, **columns), columns.get("metrics", {})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The study's folder, and for each solver what its tasks contribute to each name."""
    draw, endings = random.Random(1), iter(ENDINGS * 9)
    tasks = [
        task(solver, file, repetition, next(endings) if repetition else "answer", draw)
        for solver in SOLVERS
        for place, file in enumerate(FILES)
        for repetition in range(2 + place % 2)
    ]
    folder = write_study(tmp_path_factory.mktemp("study"), [stored for stored, _ in tasks])
    save_optima(folder, [Optimum(file, None, "", *entry) for file, entry in FILES.items() if entry])
    references = {"proven": 100, "listed": 100, "bounded": 98}
    for file in ("beaten", "open"):
        references[file] = min(each["objective"] or math.inf for each, _ in tasks if each["file"] == file)
    return folder, {
        solver: [
            contribution(each, metrics, references[each["file"]])
            for each, metrics in tasks
            if each["solver"] == solver
        ]
        for solver in SOLVERS
    }


def contribution(stored, metrics, reference):
    proof = stored["time_s"] if stored["status"] == "optimal" else LIMIT
    found = {"time_s": LIMIT, "cpu_s": LIMIT, "time_to_proof": proof, "hits": 0, "primal_integral": LIMIT}
    if stored["objective"] is None:
        return found
    distance, seconds = stored["objective"] - reference, stored["time_s"]
    return {
        **found,
        **{name: stored[name] for name in ("objective", "time_s", "cpu_s", "iterations", "peak_mb")},
        **{f"metrics.{key}": value for key, value in metrics.items()},
        "error%": 100 * distance / reference,
        "hits": 100 * distance / reference <= TARGET,
        "primal_integral": seconds + (LIMIT - seconds) * distance / stored["objective"],
    }


def expected(tasks, name):
    if name == "hits":
        return sum(each["hits"] for each in tasks)
    if name == "time_to_target":
        return sum(each["time_s"] for each in tasks) / expected(tasks, "hits")
    return fmean(each[name] for each in tasks if name in each)


@pytest.mark.parametrize("name", NAMES)
def test_table_rank_compare_and_report_agree(study, name, monkeypatch):
    folder, tasks = study
    wanted = {solver: pytest.approx(expected(tasks[solver], name)) for solver in SOLVERS}
    options = folder, "--rows", "solver", "--pool", "instance", "--columns", name, "--target", TARGET
    shown = {line["solver"]: line for line in table(*options).rows}
    assert {solver: line[name] for solver, line in shown.items()} == wanted
    assert all({"limit", "failed"} <= set(line["marks"][name]) for line in shown.values())

    for line in parsed("rank", folder, "--by", name, "--target", TARGET).rows:
        assert (line[name], line["marks"][name]) == (
            wanted[line["solver"]],
            shown[line["solver"]]["marks"][name],
        )
        assert line["time_s"] == pytest.approx(expected(tasks[line["solver"]], "time_s"))

    (line,) = parsed("compare", folder, "--solvers", *SOLVERS, "--by", name, "--target", TARGET).rows
    for side, solver in zip("AB", SOLVERS, strict=True):
        assert line[side] * (len(tasks[solver]) if name == "hits" else 1) == wanted[solver]
        assert set(line["marks"][side]) >= set(shown[solver]["marks"][name])

    monkeypatch.setattr(drawing, "pictures", blank_pictures)
    printed = dict(line.split(None, 1) for line in command("table", *options).out.splitlines()[2:4])
    ranking = report(folder, "--by", name, "--target", TARGET).tables[0]
    assert {line["solver"]: line[name] for line in ranking} == printed


@pytest.mark.parametrize("name", ["error%", "objective", "iterations", "peak_mb", "metrics.nodes"])
def test_the_rows_of_frame_and_export_give_the_same_mean(study, name, tmp_path):
    folder, tasks = study
    sources = [optsweep.open(folder).frame().to_dicts()]
    if name != "error%":
        command("export", folder, tmp_path / "rows.csv")
        sources.append(list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())))
    for rows in sources:
        answers = [
            each for each in rows if each["solver"] == "a" and each["status"] in ("optimal", "feasible")
        ]
        mean = fmean(float(each[name]) for each in answers if each[name] not in (None, ""))
        assert mean == pytest.approx(expected(tasks["a"], name))


@pytest.mark.parametrize(
    ("name", "stat"), [("time_s", "median"), ("error%", "mean"), ("time_to_target", "mean")]
)
def test_a_heat_map_has_the_figures_of_a_table(tmp_path, name, stat):
    draw, endings = random.Random(2), iter(ENDINGS * 9)
    rows = [
        task("s", "listed", repetition, next(endings) if repetition else "answer", draw)[0]
        | {
            "solver_params": f'{{"x": {x}, "y": {y}}}',
            "task_id": f"{x} {y} {repetition}",
            "setting_id": f"{x} {y}",
        }
        for x in range(2)
        for y in range(2)
        for repetition in range(3)
    ]
    lines = table(write_study(tmp_path, rows), "--columns", f"{name}:{stat}").rows
    (sweep,) = heatmaps.sweeps(family_in(tmp_path, Metric(name)))
    label = name if stat == "mean" else f"{name} ({stat})"
    grid = sweep.grid(sweep.panels[0][1], name, stat)
    assert grid.values.ravel().tolist() == [float(line[label]) for line in lines]
