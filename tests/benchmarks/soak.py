"""A long run over a slow link while its workers and its driver are killed and frozen at random.

    python -m tests.benchmarks.soak [SEED]

It fails unless the last driver ends by itself and the study holds each task once, with its right answer.
"""

import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import psutil

from tests.pipeline.clusters.loopback import LoopbackCluster, SlowLink
from tests.pipeline.project import Project, descendants, wait_for

TASKS, WORKERS, ROUND_TRIP_S = 200_000, 3, 0.15
FAULTS = {"kill worker": 40, "kill driver": 20, "freeze worker": 50, "freeze node": 45, "freeze driver": 45}
LONGEST_FREEZE_S = 3.0
SOLVER = """
import time, toy

def solve(problem, *, log):
    time.sleep(0.002)
    with open(log, "a") as file:
        file.write(".")
    return toy.Result(solution={"index": problem.values.index(min(problem.values))})
"""


class Soak:
    def __init__(self, project, link, cluster, seed):
        self.project, self.cluster, self.random = project, cluster, random.Random(seed)
        grid = ("generator=toy", "solver=steady.solve", f"solver.log={project.log}", f"seed=range(0,{TASKS})")
        self.overrides = (*grid, *link.overrides)
        self.workers = [cluster.worker(threads=2) for _ in range(WORKERS)]
        self.driver = project.start(*self.overrides)

    def started(self):
        """How many tasks have been run, with those that were run again."""
        assert self.driver.poll() is None, self.driver.output.read_text()
        return self.project.log.stat().st_size

    def run(self):
        faults = [name for name, count in FAULTS.items() for _ in range(count)]
        self.random.shuffle(faults)
        for number, fault in enumerate(faults, 1):
            due = number * 0.95 * TASKS / len(faults)  # So all come before the end.
            wait_for(lambda: self.started() >= due, 600)  # noqa: B023
            self.strike(*fault.split())
        assert self.driver.wait(1800) == 0, self.driver.output.read_text()

    def strike(self, how, whom):
        index = self.random.randrange(WORKERS)
        victim = self.driver if whom == "driver" else self.workers[index]
        if how == "freeze":
            pids = [victim.pid, *(descendants(victim) if whom == "node" else [])]
            send(pids, signal.SIGSTOP)
            time.sleep(LONGEST_FREEZE_S * self.random.random() ** 3)
            send(pids, signal.SIGCONT)
            return
        victim.kill()
        victim.wait()
        if whom == "driver":
            self.driver = self.project.start(*self.overrides)
        else:
            self.workers[index] = self.cluster.worker(threads=2)


def send(pids, number):
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(pid).send_signal(number)


def check(project):
    rows = project.rows()
    assert [row["seed"] for row in rows] == list(range(TASKS)), "a task is lost or doubled"
    assert Counter(row["status"] for row in rows) == {"feasible": TASKS}
    for row in rows:
        assert row["objective"] == min((row["seed"] * 7 + i * 13) % 31 + 1 for i in range(5))
    solutions = {(row["task_id"], row["run_id"]) for row in project.rows("solutions")}
    assert all((row["task_id"], row["run_id"]) in solutions for row in rows)


def main(seed):
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, closing(Project(Path(folder))) as project:
        project.write("steady.py", SOLVER)
        project.write("log", "")
        cluster = LoopbackCluster(project)
        with closing(SlowLink(cluster.address, ROUND_TRIP_S)) as link:
            Soak(project, link, cluster, seed).run()
        check(project)
        print(
            f"{TASKS:,} tasks, each stored once, after {sum(FAULTS.values())} faults and"
            f" {time.monotonic() - started:.0f} s; {project.log.stat().st_size - TASKS:,} were run again"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
