import pytest

from pipeline.study.show import read_log, read_solution, show
from solvers import InputError

FUNCTION = """
def run(x, text="", options={"a": 1, "b": 2}, seed=0):
    print("\\x1b[2Jfirst\\nsecond")
    if x == 2:
        raise ValueError("bad \\x1b]0;title\\x07")
    return x + seed % 7
"""


@pytest.mark.slow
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
