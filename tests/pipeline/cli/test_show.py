import os
import subprocess
from pathlib import Path

import pytest

from pipeline.study.show import read_log, read_solution, show
from solvers import InputError
from tests.pipeline.project import TOY
from tests.support import COMMAND

FUNCTION = """
def run(x, text="", options={"a": 1, "b": 2}, seed=0):
    print("\\x1b[2Jfirst\\nsecond")
    if x == 2:
        raise ValueError("bad \\x1b]0;title\\x07")
    return x + seed % 7
"""


def rerun(project, *filters):
    """The rows that the printed command makes, from another folder."""
    scratch = project.folder / "scratch"
    scratch.mkdir(exist_ok=True)
    options = [word for each in filters for word in ("--filter", each)]
    shown = subprocess.run(
        [COMMAND, "show", project.study, *options], cwd=scratch, env={**os.environ, "TMPDIR": str(scratch)},
        capture_output=True, text=True, check=True,
    ).stdout  # fmt: skip
    (command,) = (line for line in shown.splitlines() if "cluster=inline" in line)
    assert command.isprintable()
    env = {**os.environ, "PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", command], cwd=scratch, env=env, capture_output=True, text=True)
    assert done.returncode == 0, command + done.stderr
    return project.rows(study=max(scratch.glob("optsweep-2*")))


def test_a_task_is_shown_with_its_message_and_log_and_no_power_over_the_terminal(project):
    project.write("mine.py", FUNCTION)
    project.run("solver=mine.run", "solver.x=range(0,12)", "cluster.workers=1", code=1)
    shown = project.command("show", "study", "--filter", "status=error").stdout
    assert shown.count("task ") == 1 and "x=2" in shown and "ValueError: bad" in shown
    assert "\\x1b[2Jfirst\n" in shown and " second\n" in shown and shown.replace("\n", "").isprintable()
    assert "10 of 12 tasks" in project.command("show", "study").stdout
    assert project.command("show", "study", "--all").stdout.count("cluster=inline") == 12
    assert "none of the tasks" in project.command("show", "study", "--filter", "solver.x>20", code=2).stderr
    assert "did you mean status" in project.command("show", "study", "--filter", "staus=error", code=2).stderr


@pytest.mark.parametrize(
    "text", ["'null'", "'a, \\'b\\' $HOME \\${x} é\\\\'", "'\x1b\t1'", "[1.0,'2',{k:[true]}]"]
)
@pytest.mark.slow
def test_the_command_runs_a_functions_task_again(project, text):
    project.write("mine.py", FUNCTION)
    settings = ("solver.x=0,1", f"solver.text={text}", "~solver.options.b", "repeat=3", "sense=max")
    project.run("solver=mine.run", *settings, "cluster=inline")
    (wanted,) = (row for row in project.rows() if row["repetition"] == 1 and '"x": 1' in row["solver_params"])
    (again,) = rerun(project, "solver.x=1", "repetition=1")
    for name in ("task_id", "solver_seed", "objective", "sense"):
        assert again[name] == wanted[name]


def test_the_command_runs_a_configured_task_again(project):
    project.write("odd [1], $x.txt", "5 3")
    project.run(*TOY, "generator.m=3,4", "seed=5,6", "~solver.log", "limits.time_s=null", "cluster=inline")
    project.run(
        "generator=toy_file", "generator.path=odd*", "solver=twin", "solver.sleep=1e-9", "cluster=inline"
    )
    for filters in (["m=4", "seed=6"], ["solver=twin"]):
        (again,) = rerun(project, *filters)
        shown = project.command("show", "study", *(f"--filter={each}" for each in filters)).stdout
        assert shown.startswith(f"task {again['task_id']}: optimal")


def test_tasks_logs_and_solutions_are_objects(inline_project, capsys):
    inline_project.solver("talker", before="print('seen', problem.value)", settings="size: 2\n")
    inline_project.execute("solver=talker", "seed=range(0,12)")
    capsys.readouterr()
    listing = show(inline_project.study)
    assert (len(listing), listing.total, len(show(inline_project.study, all=True))) == (10, 12, 12)
    (task,) = show(inline_project.study, filter="seed=7")
    assert (task.status, task.log, task.solution) == ("feasible", "seen 7\n", {"x": 7})
    assert task.settings["solver.size"] == 2 and "seed=7" in task.rerun_command
    assert read_log(inline_project.study, task.task_id) == "seen 7\n"
    assert read_solution(inline_project.study, task.task_id) == {"x": 7}
    with pytest.raises(InputError, match="no task with the task_id 123"):
        read_solution(inline_project.study, "123")
    assert capsys.readouterr() == ("", "")
