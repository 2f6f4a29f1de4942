"""Slow links, bad workers, frozen workers and tasks that kill their workers, on a real Dask cluster."""

import signal
import threading
from contextlib import closing

import pytest

import pipeline
from pipeline.driver.dispatch import dispatcher as dispatch
from solvers import RunError
from tests.pipeline.clusters.loopback import LoopbackCluster, SlowLink
from tests.pipeline.project import TOY, wait_for

pytestmark = pytest.mark.slow

# It fails as the variable DEFECT says, and notes who tried what.
PICKY = """
import errno, os, time, toy

def solve(problem, *, log):
    defect = os.environ.get("DEFECT")
    toy.note(log, f"solve {problem.seed} {defect}")
    if defect == "package":
        import a_package_that_is_missing
    if defect == "disk" and problem.seed:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if defect == "licence" or problem.seed == 7:
        raise RuntimeError("no licence" if problem.seed != 7 else "a bug")
    time.sleep(0.05)
    return toy.Result(solution={"index": 0})
"""
KILLER = """
import os, psutil, toy

def solve(problem):
    if problem.seed == 2:
        psutil.Process().parent().parent().kill()  # The worker, above the monitor.
    return toy.Result(solution={"index": 0})
"""


@pytest.fixture
def run(project, monkeypatch):
    """The driver runs in this process, which spares its imports."""
    monkeypatch.chdir(project.folder)
    return lambda *overrides: pipeline.run(["--config-dir", "conf", "out=study", *overrides])


def meanwhile(action):
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    return thread


def start_workers(cluster, *environments):
    workers = [cluster.worker(env) for env in environments]
    wait_for(lambda: all("Registered to" in worker.output.read_text() for worker in workers))
    return workers


def test_rows_arrive_over_a_slow_link_that_also_breaks(project, run, capfd):
    cluster = LoopbackCluster(project)
    cluster.worker()

    def cut():
        wait_for(lambda: any(seed == "2" for seed, _ in project.logged("solve")))
        link.cut()
        wait_for(lambda: sum(seed == "2" for seed, _ in project.logged("solve")) == 2)
        project.write("log.go", "")

    with closing(SlowLink(cluster.address, 0.3)) as link:
        meanwhile(cut)
        run(
            *TOY,
            "seed=range(0,5)",
            "solver.act=wait",
            "solver.on=[2]",
            "solver.log=" + str(project.log),
            *link.overrides,
        )
    assert [(row["seed"], row["status"]) for row in project.rows()] == [
        (seed, "optimal") for seed in range(5)
    ]
    assert "the connection to the scheduler broke" in capfd.readouterr().err


def test_sick_workers_are_set_aside_and_a_bug_still_gets_its_row(project, run, capfd):
    cluster = LoopbackCluster(project)
    project.write("picky.py", PICKY)
    overrides = ("generator=toy", "solver=picky.solve", f"solver.log={project.log}", *cluster.overrides)
    start_workers(cluster, {"DEFECT": "package"})
    with pytest.raises(RunError, match=r"no worker can run .* No module named 'a_package_that_is_missing'"):
        run(*overrides, "seed=0,1", "cluster.timeout_s=2")
    assert project.rows() == []

    capfd.readouterr()
    start_workers(cluster, {"DEFECT": "disk"}, {"DEFECT": "licence"}, {})
    run(*overrides, "seed=range(0,150)")
    failed = [
        (row["seed"], row["message"].split("\n")[0]) for row in project.rows() if row["status"] != "feasible"
    ]
    assert len(project.rows()) == 150 and failed == [(7, "RuntimeError: a bug")]
    notices = [line for line in capfd.readouterr().err.splitlines() if "is set aside" in line]
    assert len(notices) == 3
    assert all(any(words in line for line in notices) for words in ("No module", "No space", "no licence"))


def test_a_full_scratch_disk_on_this_machine_is_a_message_and_no_row(project, run, monkeypatch):
    project.write("picky.py", PICKY)
    monkeypatch.setenv("DEFECT", "disk")
    with pytest.raises(RunError, match="No space left on device"):
        run(
            "generator=toy",
            "solver=picky.solve",
            f"solver.log={project.log}",
            "seed=0,1",
            "cluster.workers=1",
        )
    assert [(row["seed"], row["status"]) for row in project.rows()] == [(0, "feasible")]


def test_a_task_that_kills_its_workers_is_given_up_and_the_others_are_not(project, run):
    cluster, workers, ended = LoopbackCluster(project), [], threading.Event()
    project.write("killer.py", KILLER)

    def replace_the_dead():
        while not ended.wait(0.1):
            if not workers or workers[-1].poll() is not None:
                workers.append(cluster.worker(threads=2))

    replacing = meanwhile(replace_the_dead)
    try:
        with pytest.raises(RunError, match=r"seed=2 lost its worker 6 times and has no row; .* memory"):
            run("generator=toy", "solver=killer.solve", "seed=range(0,8)", *cluster.overrides)
    finally:
        ended.set()
        replacing.join()
    assert [row["seed"] for row in project.rows()] == [0, 1, 3, 4, 5, 6, 7]


def test_a_frozen_worker_loses_its_task_and_a_frozen_scheduler_ends_the_run(project, run, monkeypatch, capfd):
    cluster = LoopbackCluster(project)
    (first,) = start_workers(cluster, {})
    overrides = (*TOY, "solver.act=wait", f"solver.log={project.log}", *cluster.overrides)

    def freeze_the_worker():
        wait_for(lambda: project.logged("solve"))
        first.send_signal(signal.SIGSTOP)
        project.write("log.go", "")
        cluster.worker()

    monkeypatch.setattr(dispatch, "LATE_S", 12)
    meanwhile(freeze_the_worker)
    run(*overrides)
    assert [row["status"] for row in project.rows()] == ["optimal"] and "is silent" in capfd.readouterr().err

    def freeze_the_scheduler():
        wait_for(lambda: len(project.logged("solve")) == 3)
        cluster.scheduler.send_signal(signal.SIGSTOP)

    monkeypatch.setattr(dispatch, "SCHEDULER_LOST_S", 5)
    (project.folder / "log.go").unlink()
    meanwhile(freeze_the_scheduler)
    with pytest.raises(RunError, match="the connection to the scheduler is lost"):
        run(*overrides, "seed=1")
