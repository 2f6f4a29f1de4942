"""What happens to a study when its driver is interrupted, killed, doubled or short of disk."""

import json
import os
import random
import resource
import signal
import subprocess
import time

import psutil
import pytest

from tests.pipeline.lab import TOY, descendants, is_gone, wait_for
from tests.support import COMMAND

pytestmark = pytest.mark.slow

VOLATILE = ("time_s", "cpu_s", "peak_mb", "run_id", "host", "finished_at")


def assert_each_task_once(lab, count):
    rows = lab.rows()
    assert [row["seed"] for row in rows] == list(range(count))
    assert {row["status"] for row in rows} == {"optimal"}
    solutions = {(row["task_id"], row["run_id"]) for row in lab.rows("solutions")}
    assert all((row["task_id"], row["run_id"]) in solutions for row in rows)


def test_inline_one_worker_and_many_give_the_same_rows(lab):
    studies = []
    for cluster in ("cluster=inline", "cluster.workers=1", "cluster.workers=3"):
        study = lab.folder / f"study{len(studies)}"
        grid = ("generator=location_uniform", "solver=location_branch,location_simplex", "generator.m=4,9")
        lab.run(*grid, "seed=range(0,15)", cluster, f"out={study}")
        studies.append([{k: v for k, v in row.items() if k not in VOLATILE} for row in lab.rows(study=study)])
    assert studies[0] == studies[1] == studies[2] and len(studies[0]) == 60


def test_solvers_share_the_generation_of_an_instance(lab):
    lab.run(
        "generator=toy",
        "solver=toy,twin",
        "solver.sleep=0,0.001",
        "seed=range(0,20)",
        f"generator.log={lab.log}",
    )
    # Checking the input makes one more, and a slow machine may split an instance's tasks.
    assert len(lab.rows()) == 80 and len(lab.logged("generate")) < 30


def test_a_killed_driver_loses_little_doubles_nothing_and_leaves_no_process(lab):
    overrides = (
        *TOY,
        "seed=range(0,2000)",
        "solver.sleep=0.01",
        "cluster.workers=2",
        f"solver.log={lab.log}",
    )
    moments = random.Random(0)
    for _ in range(3):
        stored, driver = len(lab.rows()), lab.start(*overrides)
        wait_for(lambda: len(lab.rows()) > stored or driver.poll() is not None)  # noqa: B023
        time.sleep(moments.random())
        family = descendants(driver) if driver.poll() is None else []
        driver.kill()
        driver.wait()
        wait_for(lambda: all(map(is_gone, family)))  # noqa: B023
        assert len({row["task_id"] for row in lab.rows()}) == len(lab.rows())
    stored, solved = len(lab.rows()), len(lab.logged("solve"))
    lab.run(*overrides)
    assert_each_task_once(lab, 2000)
    assert len(lab.logged("solve")) - solved == 2000 - stored


def test_a_killed_driver_takes_a_stuck_solver_with_it(lab):
    driver = lab.start(*TOY, "solver.act=hang", f"solver.log={lab.log}")
    wait_for(lambda: lab.logged("spawned"))
    family = descendants(driver)
    driver.kill()
    assert int(lab.logged("spawned")[0][0]) in family
    wait_for(lambda: all(map(is_gone, family)))


@pytest.mark.parametrize(
    ("number", "cluster", "act"),
    [
        (signal.SIGINT, "cluster.workers=1", "hang"),
        (signal.SIGTERM, "cluster.workers=1", "hang"),
        (signal.SIGINT, "cluster=inline", "slow"),
    ],
)
def test_an_interrupt_saves_all_that_is_finished(lab, number, cluster, act):
    driver = lab.start(
        *TOY, "seed=range(0,60)", f"solver.act={act}", "solver.on=[30]", cluster, f"solver.log={lab.log}"
    )
    wait_for(lambda: len(lab.logged("solve")) == 31)
    family = descendants(driver)
    os.killpg(driver.pid, number)
    assert driver.wait(60) == 130
    assert "Traceback" not in driver.output.read_text()
    assert_each_task_once(lab, 30)
    wait_for(lambda: all(map(is_gone, family)))
    summary = json.loads(lab.command("status", "study", "--json").stdout)
    assert (summary["state"], summary["done"], summary["left"]) == ("stopped", 30, 30)


def test_an_interrupt_during_planning(lab):
    lab.write(
        "stuck.py", "import time, toy\ndef read(path):\n    toy.note('log', 'reading')\n    time.sleep(600)\n"
    )
    lab.write("conf/generator/stuck.yaml", "_target_: stuck.read\npath: toy.py\n")
    driver = lab.start("generator=stuck", "solver=toy")
    wait_for(lambda: lab.logged("reading"))
    family = descendants(driver)
    driver.send_signal(signal.SIGINT)
    assert driver.wait(60) == 130 and not lab.study.exists()
    wait_for(lambda: all(map(is_gone, family)))


def test_a_running_study_refuses_a_second_driver_shows_its_status_and_opens_no_port(lab):
    driver = lab.start(*TOY, "seed=range(0,5)", "solver.act=slow", "solver.on=[4]")
    wait_for(lambda: len(lab.rows()) == 4)
    assert f"in use by process {driver.pid}" in lab.refused(*TOY)
    assert "in use" in lab.command("compact", "study", code=2).stderr
    lines = [line.split()[:2] for line in lab.command("status", "study").stdout.splitlines()]
    assert lines[:4] == [["study:", "running"], ["done", "4"], ["failed", "0"], ["left", "1"]]
    assert psutil.Process(driver.pid).net_connections() == []


def test_a_killed_solver_process_is_not_blamed_at_once(lab):
    driver = lab.start(*TOY, "solver.sleep=2", f"solver.log={lab.log}")
    os.kill(int(wait_for(lambda: lab.logged("solve"))[0][1]), signal.SIGKILL)
    assert driver.wait(120) == 0
    assert_each_task_once(lab, 1)


def test_an_edit_during_a_run_stops_it_rather_than_mislabel_rows(lab):
    driver = lab.start(
        *TOY, "seed=0,1", "solver.sleep=2", "solver.act=exit", "cluster.workers=1", f"solver.log={lab.log}"
    )
    wait_for(lambda: lab.logged("solve"))
    with (lab.folder / "toy.py").open("a") as file:
        file.write("EDITED = True\n")
    assert driver.wait(120) == 2 and "is not what the run began with" in driver.output.read_text()
    assert len(lab.rows()) == 1


def test_a_full_disk_stops_the_run_and_it_resumes(lab):
    overrides = ["--config-dir", "conf", "out=study", *TOY, "solver.act=bulky", "cluster=inline"]
    lab.command(*overrides, "seed=0")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    command = [COMMAND, *overrides, "seed=range(0,40)"]
    done = subprocess.run(command, cwd=lab.folder, capture_output=True, text=True, preexec_fn=limit_file_size)
    assert done.returncode == 2 and "the disk is full" in done.stderr and "Traceback" not in done.stderr
    assert 1 <= len(lab.rows()) < 40 and not list(lab.study.glob(".writing*"))
    lab.command(*overrides, "seed=range(0,40)")
    assert_each_task_once(lab, 40)


def test_an_interrupt_that_a_solver_disguises_is_no_error_row(lab):
    driver = lab.start(*TOY, "solver.act=disguise", f"solver.log={lab.log}", "cluster=inline")
    wait_for(lambda: lab.logged("waiting"))
    driver.send_signal(signal.SIGINT)
    assert driver.wait(60) == 130 and lab.rows() == []


def test_a_suspended_driver_keeps_its_workers(lab):
    env = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1s"}
    driver = lab.start(*TOY, "seed=range(0,8)", "solver.sleep=0.6", f"solver.log={lab.log}", env=env)
    wait_for(lambda: lab.logged("solve"))
    driver.send_signal(signal.SIGSTOP)
    time.sleep(6)  # Dask waits for at least ten heartbeats.
    driver.send_signal(signal.SIGCONT)
    assert driver.wait(120) == 0
    assert_each_task_once(lab, 8)


@pytest.mark.parametrize("cluster", ["local", "inline"])
def test_a_solver_may_change_directory(lab, cluster):
    for name in "abc":
        lab.write(f"{name}.txt", "2 1")
    lab.run(
        "generator=toy_file", "generator.path=?.txt", "solver=toy", "solver.act=chdir", f"cluster={cluster}"
    )
    assert [row["status"] for row in lab.rows()] == ["optimal"] * 3
