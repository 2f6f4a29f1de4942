"""A task that the time limit stopped never wins by the work that it was spared."""

import pytest

from tests.pipeline.analysis.reading import command, parsed, values
from tests.pipeline.analysis.studies import row, write_study


def tasks(solver, work, *, status="feasible", limit=60, stopped=False):
    """Eight tasks in which every measure of work, and the metric `loss`, is `work`."""
    seconds = limit if stopped else work / 100
    metrics = dict.fromkeys(["nodes", "lp_iterations", "loss", "calls_to_target"], work)
    columns = {"iterations": work, "peak_mb": work, "time_s": seconds, "cpu_s": seconds, "metrics": metrics}
    return [
        row(solver, seed, status=status, objective=100.0, limits={"time_s": limit}, **columns)
        for seed in range(8)
    ]


WORK = ["time_s", "cpu_s", "peak_mb", "iterations", "metrics.nodes", "metrics.lp_iterations"]


@pytest.mark.parametrize(
    ("name", "status"),
    [*((name, "unchecked") for name in WORK), *((name, "optimal") for name in [*WORK, "metrics.loss"])],
)
def test_a_stopped_solver_is_behind_one_that_finished(tmp_path, name, status):
    own = "feasible" if status == "optimal" else status
    rows = tasks("finishes", 1000, status=status) + tasks("stopped", 10, status=own, limit=1, stopped=True)
    study = write_study(tmp_path, rows)
    found = parsed("rank", study, "--by", name)
    assert values(found, "solver", "tied") == [("finishes", True), ("stopped", False)]
    assert found.rows[1]["marks"][name] == found.rows[1]["marks"]["rank"] == ["limit"]
    assert any("The time limit stopped 8 tasks" in note for note in found.notes)
    found = parsed("compare", study, "--solvers", "finishes", "stopped", "--by", name)
    assert (found.code, values(found, "worse", "difference")) == (1, [(8, None)])
    assert "**" not in command("table", study, "--columns", name, "--format", "md").out


def test_two_stopped_solvers_tie_by_work_and_are_ahead_of_a_failure(tmp_path):
    rows = (
        tasks("fast", 1000, stopped=True)
        + tasks("slow", 10, stopped=True)
        + tasks("fails", 1, status="error")
    )
    found = parsed("rank", write_study(tmp_path, rows), "--by", "metrics.nodes")
    assert values(found, "solver", "rank") == [("fast", 1.5), ("slow", 1.5), ("fails", 3)]


@pytest.mark.parametrize(
    ("by", "work"), [("metrics.loss", 1), ("metrics.calls_to_target", 1), ("max:iterations", 99)]
)
def test_a_heuristic_that_uses_all_its_time_may_win_by_quality(tmp_path, by, work):
    study = write_study(tmp_path, tasks("anytime", work, stopped=True) + tasks("greedy", 10))
    found = parsed("rank", study, "--by", by)
    assert values(found, "solver", "tied") == [("anytime", True), ("greedy", False)]
    assert found.rows[0]["marks"]["rank"] == ["limit"]


def test_a_heuristic_that_uses_all_its_time_may_be_bold_for_its_error(tmp_path):
    rows = [
        row("anytime", seed, status="feasible", objective=101.0, bound=100.0, time_s=60) for seed in range(8)
    ]
    rows += [row("greedy", seed, status="feasible", objective=120.0) for seed in range(8)]
    assert (
        "**1**" in command("table", write_study(tmp_path, rows), "--columns", "error%", "--format", "md").out
    )


def test_a_solver_that_gave_up_by_itself_is_marked(tmp_path):
    study = write_study(tmp_path, tasks("proves", 1000, status="optimal") + tasks("gives_up", 10))
    found = parsed("rank", study, "--by", "metrics.nodes")
    assert [line["marks"].get("rank") for line in found.rows] == [["unproved"], None]
    assert any("--by time_to_proof" in note for note in found.notes)
