"""optsweep compare as a regression test, and how it matches A with B."""

import math
import statistics

import numpy as np
import pytest

from tests.pipeline.analysis.reading import command, laid_out, parsed, values
from tests.pipeline.analysis.studies import row, write_study


def runs(factor=1.0, solver="fast", seeds=8, **columns):
    return [row(solver, seed, time_s=factor * (seed + 1), **columns) for seed in range(seeds)]


def compared(folder, before, after, *options):
    return parsed("compare", write_study(folder / "a", before), write_study(folder / "b", after), *options)


def test_the_ratio_is_paired_by_instance(tmp_path):
    after = [row(seed=seed, time_s=(seed + 1) / (2, 8)[seed % 2]) for seed in reversed(range(9))]
    found = compared(tmp_path, runs(), after)
    line = found.rows[0]
    assert (found.code, line["pairs"], line["speedup"], line["verdict"]) == (0, 8, pytest.approx(4), "faster")
    assert 2 < line["95% low"] < 4 < line["95% high"] < 8
    assert line["p"] == 2 / 2**8
    assert "Left out for want of a partner: 1 task of B." in found.notes


@pytest.mark.parametrize(
    ("after", "options", "code"),
    [
        (runs(1.0), [], 0),
        (runs(1.05), [], 0),
        (runs(1.5), [], 1),
        (runs(1.5), ["--threshold", "2"], 0),
        (runs(1.5), ["--time", "cpu_s"], 0),
        (runs(1.5, seeds=5), [], 0),
        ([row(seed=seed, time_s=(seed + 1) * (0.5, 3)[seed % 2]) for seed in range(8)], [], 0),
    ],
)
def test_only_a_sure_slowdown_past_the_threshold_fails(tmp_path, after, options, code):
    assert compared(tmp_path, runs(), after, *options).code == code


def feasible(objective, **columns):
    return {"status": "feasible", "objective": objective, **columns}


@pytest.mark.parametrize(
    ("before", "after", "changed", "code"),
    [
        ({}, {"status": "timeout"}, "status worse", 1),
        ({}, {"status": "feasible"}, "status worse", 1),
        ({"status": "timeout"}, {"status": "error"}, "status worse", 1),
        ({"status": "error"}, {}, "status better", 0),
        (feasible(100), feasible(101), "objective worse", 1),
        (feasible(100), feasible(99), "objective better", 0),
        (feasible(100, sense="max"), feasible(99, sense="max"), "objective worse", 1),
        ({}, {"objective": 100.005, "bound": 99.999}, "objective worse", 0),
        ({}, {"objective": 99}, "objective better", 1),  # A's proof was false.
    ],
)
def test_changes_of_status_and_objective(tmp_path, before, after, changed, code):
    found = compared(tmp_path, [*runs(), row(seed=50, **before)], [*runs(), row(seed=50, **after)])
    counts = {
        name: count for name, count in found.rows[0].items() if name.endswith(("better", "worse")) and count
    }
    assert (counts, found.code) == ({changed: 1}, code)
    assert sum("seed=50" in note for note in found.notes) == 1


def test_each_solver_and_setting_meets_its_own_past(tmp_path):
    def study(factor):
        return [
            *runs(1, "a", solver_params={"x": 1}),
            *runs(9 * factor, "a", solver_params={"x": 2}),
            *runs(3, "b"),
        ]

    found = compared(tmp_path, study(1) + runs(5, "gone"), study(2))
    expected = [("a", 1, 1), ("a", 2, pytest.approx(0.5)), ("b", None, 1)]
    assert (values(found, "solver", "solver.x", "speedup"), found.code) == (expected, 1)


def test_instances_pair_across_code_versions_and_checkouts(tmp_path):
    before = [row(file="x.txt", generator_params={"path": "/old/x.txt"}), row(file="y.txt")]
    after = [
        row(file="x.txt", generator_code="g@2", solver_code="s@2"),
        row(file="y.txt", file_sha256="edited"),
    ]
    found = compared(tmp_path, before, after)
    assert values(found, "pairs") == [1]
    assert any("code differs" in note for note in found.notes)


def test_two_solvers_or_settings_in_one_study(tmp_path):
    study = write_study(
        tmp_path,
        runs(6, "old") + runs(2, "new", solver_params={"x": 1}) + runs(3, "new", solver_params={"x": 2}),
    )
    found = parsed("compare", study, "--solvers", "old", "new")
    assert (values(found, "solver.x", "speedup"), found.code) == (
        [(1, pytest.approx(3)), (2, pytest.approx(2))],
        0,
    )
    found = parsed("compare", study, "-a", "solver.x=1", "-b", "solver.x=2", "--filter", "seed<7")
    assert (values(found, "pairs", "speedup"), found.code) == ([(7, pytest.approx(2 / 3))], 1)
    assert "the solvers are new, old" in command("compare", study, "--solvers", "old", "nwe").err


@pytest.mark.parametrize(("after", "message"), [([], "is empty"), (runs(m=3), "no instance in common")])
def test_nothing_to_compare_is_not_a_pass(tmp_path, after, message):
    result = command("compare", write_study(tmp_path / "a", runs()), write_study(tmp_path / "b", after))
    assert result.code == 2 and message in result.err


def variants(folder):
    """The baseline kicks=20 is better than both variants on every instance."""
    rows = [
        row("ils", seed, solver_params={"kicks": kicks}, **feasible(seed + 100 / kicks))
        for kicks in (20, 5, 1)
        for seed in range(8)
    ]
    return write_study(folder, rows)


@pytest.mark.parametrize("b", ["solver=ils", "solver.kicks=5,1", "solver.kicks=20,5,1"])
def test_each_variant_is_compared_with_the_baseline(tmp_path, b):
    for by, worse in (([], "objective worse"), (["--by", "objective"], "worse")):
        found = parsed("compare", variants(tmp_path / worse), "-a", "solver.kicks=20", "-b", b, *by)
        assert (found.code, values(found, "solver.kicks", worse)) == (1, [(1, 8), (5, 8)])


def test_the_variants_may_be_the_first_side(tmp_path):
    found = parsed("compare", variants(tmp_path), "-a", "solver=ils", "-b", "solver.kicks=20")
    assert (found.code, values(found, "solver.kicks", "objective better")) == (0, [(1, 8), (5, 8)])


def test_no_task_is_compared_with_itself(tmp_path):
    study = variants(tmp_path)
    for words in ([study], ["--solvers", "ils", "ils"], ["-a", "solver.kicks=5", "-b", "solver.kicks=5.0"]):
        result = command("compare", study, *words)
        assert result.code == 2 and "are the same tasks" in result.err
    layout = (
        "rows: [solver.kicks]\ncolumns: [{value: speedup, filter: {solver: ils}, peer: {solver.kicks: 20}}]"
    )
    assert values(laid_out(study, layout), "solver.kicks", "pairs") == [(1, 8), (5, 8), (20, None)]


def test_rows_that_were_copied_from_one_study_to_the_other_are_counted(tmp_path):
    found = compared(tmp_path, runs(1, "a") + runs(1, "b"), runs(1, "a") + runs(1.01, "b"))
    assert any("copies of 8 rows" in note for note in found.notes)


@pytest.mark.parametrize("files", [1, 7])
def test_a_table_and_compare_give_one_speedup(tmp_path, files):
    """The two solvers have unequal numbers of repetitions, under several seeds, and some tasks fail."""
    random, rows, ratios = np.random.default_rng(0), [], []
    for file in range(files):
        means = []
        for solver, repetitions in (("peer", 4), ("ours", 3)):
            times = []
            for seed, repetition in np.ndindex(2, repetitions):
                status = random.choice(["optimal", "timeout", "error"], p=[0.8, 0.1, 0.1]).item()
                time = random.lognormal()
                rows.append(
                    row(solver, seed, file=f"f{file}", status=status, time_s=time, repetition=repetition)
                )
                if (solver, status) != ("peer", "error"):
                    times.append(time if status == "optimal" else 60)
            means.append(statistics.fmean(times))
        ratios.append(means[0] / means[1])
    study = write_study(tmp_path, [*rows, row("ours", file="alone")])
    layout = "pool: [instance]\ncolumns: [{value: speedup, filter: {solver: ours}, peer: {solver: peer}}]"
    for found in (laid_out(study, layout), parsed("compare", study, "--solvers", "peer", "ours")):
        assert values(found, "speedup") == [pytest.approx(statistics.geometric_mean(ratios))]
        assert {"partial", "limit"} <= set(found.rows[0]["marks"]["speedup"])
    assert found.rows[0]["95% low"] < found.rows[0]["speedup"] < found.rows[0]["95% high"]


def test_a_failure_without_a_limit_is_no_speedup(tmp_path):
    limits = {"time_s": None}
    after = [*runs(limits=limits)[1:], row(status="error", time_s=1e-6, limits=limits)]
    assert values(compared(tmp_path, runs(limits=limits), after), "pairs", "speedup") == [(7, 1)]


@pytest.mark.parametrize("sides", [("short", "long"), ("long", "short")])
def test_a_lower_limit_makes_no_solver_faster(tmp_path, sides):
    short = [row("short", seed, time_s=1, limits={"time_s": 1}, **feasible(100)) for seed in range(8)]
    study = write_study(tmp_path, short + [row("long", seed, time_s=5, **feasible(100)) for seed in range(8)])
    (line,) = parsed("compare", study, "--solvers", *sides).rows
    assert abs(math.log(line["speedup"])) == pytest.approx(math.log(5))
    assert (line["verdict"], line["marks"]["speedup"]) == ("no clear change in speed", ["limit"])


@pytest.mark.parametrize("by", [[], ["--by", "objective"], ["--by", "error%"], ["--by", "hits"]])
def test_objectives_of_opposite_senses_are_not_compared(tmp_path, by):
    a = write_study(tmp_path / "a", runs(**feasible(100, sense="max")))
    b = write_study(tmp_path / "b", runs(2.0, **feasible(100)))
    refused = command("compare", a, b, *by)
    assert (refused.code, "differ in sense" in refused.err) == (2, True)
    assert values(parsed("compare", a, b, "--by", "time_s"), "A", "B") == [(4.5, 9.0)]


def test_a_task_that_both_studies_have_is_no_repetition(tmp_path):
    def notes(folder, repetitions):
        rows = [
            row(seed=seed, status="unchecked", objective=5.0, repetition=each, solver_seed=seed + 10 * each)
            for seed in range(3)
            for each in range(repetitions)
        ]
        return " ".join(compared(tmp_path / folder, rows, rows).notes)

    assert "All repetitions" not in notes("once", 1)
    assert "All repetitions of fast agree to the last digit: it may ignore its seed." in notes("twice", 2)
