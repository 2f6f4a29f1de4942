"""What the page says in words: who is ahead and how surely, and what went wrong."""

import json
import re

import pytest

from pipeline.analysis.report.answers import rounded_up
from pipeline.analysis.report.figures import drawing
from tests.pipeline.analysis.report.reports import blank_pictures, report, run, write_dataset, write_race
from tests.pipeline.analysis.studies import row, write_study

PLAIN = {"problem": None, "generator": "none", "generator_params": {}, "m": None, "n": None}


@pytest.fixture(autouse=True)
def without_drawing(monkeypatch):
    monkeypatch.setattr(drawing, "pictures", blank_pictures)


def two_solvers(differences):
    pairs = (
        (run(100.0, seed, solver="a"), run(100.0 + more, seed, solver="b"))
        for seed, more in enumerate(differences)
    )
    return [task for pair in pairs for task in pair]


@pytest.mark.parametrize(
    ("differences", "sentence", "is_bold"),
    [
        (range(1, 11), "a is ahead of b by error% (p ≤ 0.002).", True),
        (range(-10, 0), "b is ahead of a by error% (p ≤ 0.002).", True),
        ([1, 2, -3, 4, -5, 6, 7], "a leads by error%, but cannot be told from b.", False),
        ([1, 2, 3], "a leads by error%, but that is not certain: it takes 6 instances to tell 2", False),
        ([0] * 8, "No setting is ahead by error%.", False),
    ],
)
def test_the_page_opens_with_the_answer(tmp_path, differences, sentence, is_bold):
    html = report(write_study(tmp_path, two_solvers(differences)))
    assert html.words.index(sentence) < html.words.index("total time")
    assert ("leader sure" in html.values("class")) == is_bold


def test_a_bound_on_p_is_never_rounded_down():
    assert [rounded_up(0.04111), rounded_up(0.05)] == ["0.042", "0.05"]


def test_repetitions_and_seeds_of_a_file_are_no_instances(tmp_path):
    rows = [
        run(
            100.0 + k,
            seed,
            repetition,
            settings={"k": k},
            file=f"data/{name}",
            generator_code="generators.x@1",
        )
        for name in "ab"
        for k in (0, 1)
        for seed in range(3)
        for repetition in range(3)
    ]
    words = report(write_study(tmp_path, rows)).words
    assert "36 tasks of 1 solver on 2 instances" in words
    assert "tuned k=0 leads by error%, but that is not certain" in words and "these have 2." in words


def test_any_figure_can_decide(tmp_path, capsys):
    rows = [
        run(100.0 + k, seed, settings={"k": k}, metrics={"calls": 9 - k}) for k in (0, 1) for seed in range(8)
    ]
    write_study(tmp_path, rows)
    words = report(tmp_path, "--by", "metrics.calls").words
    assert "k=1 is ahead of k=0 by metrics.calls" in words and "Performance profile: metrics.calls" in words
    assert "k=0 is ahead of k=1 by max:metrics.calls" in report(tmp_path, "--by", "max:metrics.calls").words
    for options, fault in [(["--by", "metrics.cals"], "metrics.calls?"), (["--target", "-1"], "--target")]:
        capsys.readouterr()
        report(tmp_path, *options, code=2)
        (line,) = capsys.readouterr().err.splitlines()
        assert fault in line


def test_a_filter_leaves_the_best_found_as_the_reference(tmp_path):
    rows = [run(100.0 + 10 * k, settings={"k": k}) for k in range(3)]
    ranking = report(write_study(tmp_path, rows), "--filter", "solver.k>0").tables[0]
    assert [line["error%"] for line in ranking] == ["10 b", "20 b"]


def test_unchecked_answers_are_never_called_checked(tmp_path):
    rows = [
        run(float(k + repetition), 0, repetition, settings={"k": k}, status="unchecked", **PLAIN)
        for k in (1, 2)
        for repetition in range(6)
    ]
    words = report(write_study(tmp_path, rows)).words
    assert "k=1 is ahead of k=2 by objective" in words and "its repetitions are the sample" in words
    assert "objective over repetitions" in words and "time to an unchecked answer" in words
    assert "Unchecked: 12 of 12" in words
    assert not re.search(r"has a checked|to a checked|checked, no proof|None\b(?!:)", words)


@pytest.mark.parametrize(
    ("rounds", "sentence"),
    [
        ([12, 12, 8, 5], "k=0 is ahead of k=1 by error% (p ≤ 0.00049). The race dropped 2 more."),
        ([12, 8, 8, 5], "k=0 won the race by error%"),
    ],
)
def test_a_race_says_when_each_was_dropped_and_gives_those_no_mean(tmp_path, rounds, sentence):
    html = report(write_race(tmp_path, rounds))
    assert sentence in html.words and len(html.tables) == 1
    assert [(line["dropped after"], line["error%"]) for line in html.tables[0][2:]] == [("8", ""), ("5", "")]


def test_a_race_is_won_only_by_its_own_metric_and_among_all_its_settings(tmp_path):
    study = write_race(tmp_path, [12, 8, 5])
    html = report(study, "--by", "time_s")
    assert "won the race by error%" in html.words and "says nothing about time_s" in html.words
    filtered = report(study, "--filter", "solver.k>0")
    assert "k=1 stayed longest of these in the race by error%, but was dropped too" in filtered.words
    assert "leader sure" not in html.values("class") + filtered.values("class")


def test_the_answer_says_what_it_leaves_out_and_what_did_not_finish(tmp_path):
    rows = [row("proves", seed, metrics={"nodes": 1000}) for seed in range(9)]
    rows += [row("stopped", seed, status="feasible", time_s=60, metrics={"nodes": 10}) for seed in range(8)]
    rows[0] = row("proves", status="error")
    words = report(write_study(tmp_path, rows), "--by", "metrics.nodes").words
    assert (
        "proves leads by metrics.nodes, but cannot be told from stopped. This leaves out 1 instance that not"
        " all ran on. The time limit stopped 8 tasks, which cannot win by metrics.nodes. Of its 8 tasks, 1"
        " gave no answer."
    ) in words


def test_a_failure_leads_to_its_own_log(tmp_path):
    tasks = [row("a", seed, status="crashed", message="signal 11", attempt=2) for seed in range(3)]
    logs = [
        {**tasks[0], "log": "first <b>line\n" + "filler\n" * 9000 + "last words"},
        {**tasks[1], "attempt": 1, "log": "of an earlier attempt"},
        {**row("b"), "log": "of a good task"},
    ]
    write_dataset(write_study(tmp_path, [*tasks, row("b")]), "logs", logs)
    html = report(tmp_path)
    assert "#failure.1" in html.values("href") and "failure.1" in html.values("id")
    assert "seed=0: its log first <b>line" in html.words and "last words" in html.words
    assert "seed=1: no log is stored" in html.words and f"task_id={tasks[1]['task_id']}" in html.words
    assert html.words.count("filler") < 1000
    assert "earlier attempt" not in html.words and "good task" not in html.words


def test_a_demoted_claim_is_explained(tmp_path):
    reason = "the solver says optimal, but a gap of 3 remains"
    rows = [run(100.0, message=reason), run(100.0, 1, message="the solver gives no proof of optimality")]
    failures = report(write_study(tmp_path, rows)).words.partition("Failures and limits")[2]
    assert failures.startswith(f" demoted tuned 1 task {reason}") and "gives no proof" not in failures


def test_exact_solvers_go_by_the_time_to_a_proof(tmp_path):
    rows = [
        row(solver, seed, time_s=time_s) for solver, time_s in (("a", 5.0), ("b", 2.0)) for seed in range(8)
    ]
    rows[0] = row("a", 0, status="feasible", time_s=0.1)
    assert "b is ahead of a by time_to_proof (p ≤ 0.0079)" in report(write_study(tmp_path, rows)).words


def test_versions_and_unlike_cpus_are_told_once_above_the_tables(tmp_path):
    rows = [
        row(solver, seed, host=f"node{seed}", packages=json.dumps({"numpy": f"2.{seed}"}))
        for solver in "ab"
        for seed in (0, 1)
    ]
    workers = [{"host": "node0", "cpu": "Old Chip"}, {"host": "node1", "cpu": "New Chip"}]
    (write_study(tmp_path, rows) / "runs").mkdir()
    (tmp_path / "runs" / "run.json").write_text(json.dumps({"run_id": "run", "workers": workers}))
    words = report(tmp_path).words
    for note in ("a ran with 2 versions of numpy", "unlike CPUs"):
        assert words.count(note) == 1 and words.index(note) < words.index("total time")


def test_a_table_keeps_its_own_target(tmp_path):
    write_study(
        tmp_path, [run(value, seed, known_optimum=100.0) for seed, value in enumerate([100, 103, 110])]
    )
    (tmp_path / "tables" / "layouts").mkdir(parents=True)
    (tmp_path / "tables" / "layouts" / "near.yaml").write_text("rows: [solver]\ncolumns: [hits]\ntarget: 5")
    assert report(tmp_path, "--target", "20").tables[-1][0]["hits"] == "2/3"


def test_no_two_figures_share_a_title(tmp_path):
    rows = [
        row(solver, seed, problem=problem, generator=problem, time_s=1.0 + place)
        for problem in ("one", "two")
        for seed in range(8)
        for place, solver in enumerate("abc" if seed < 4 else "xyz")
    ]
    titles = report(write_study(tmp_path, rows)).values("aria-label")
    assert len(set(titles)) == len(titles) >= 8
