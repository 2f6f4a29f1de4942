"""A task's row depends neither on earlier tasks nor on anything else that its solver did not do."""

import json
import os
import shutil
import signal
import subprocess
import time

import psutil
import pytest

from tests.pipeline.project import TOY, descendants, is_gone, wait_for
from tests.support import COMMAND

pytestmark = pytest.mark.slow

ONE_WORKER = "cluster.workers=1"


def solver(project, name, body, head="", settings=""):
    """It answers with the first of the toy problem's numbers, and with `seen` as its metrics."""
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    project.write(
        f"{name}.py",
        f"import os, subprocess, sys, time, toy\n{head}\ndef solve(problem, **k):\n    seen = {{}}\n{lines}"
        "    return toy.Result(solution={'index': 0}, metrics=seen)\n",
    )
    project.write(f"conf/solver/{name}.yaml", f"_target_: {name}.solve\n{settings}")


def seen(project, name):
    return [json.loads(row["metrics"]).get(name) for row in project.rows()]


def test_a_solver_is_affected_neither_by_another_nor_by_its_own_earlier_calls(project):
    solver(project, "counts", "calls.append(1)\nseen['x'] = len(calls)", "calls = []")
    solver(project, "patches", "", "import math\nmath.pi = 3")
    solver(project, "reads", "seen['x'] = round(10 * math.pi) - 30", "import math")
    done = project.run("generator=toy", "solver=counts,patches,reads", "seed=range(0,4)", ONE_WORKER)
    assert seen(project, "x") == [1, None, 1] * 4
    assert done.stderr.count("a process of its own") == 1 and "a change in counts.calls" in done.stderr


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_a_solver_is_not_affected_by_state_in_its_compiled_code(project):
    project.write("count.c", "int count(void) { static int calls; return ++calls; }")
    subprocess.run(["gcc", "-shared", "-fPIC", "count.c", "-o", "count.so"], cwd=project.folder, check=True)
    solver(project, "compiled", "seen['x'] = ctypes.CDLL('./count.so').count()", "import ctypes")
    done = project.run("generator=toy", "solver=compiled", "seed=range(0,4)", ONE_WORKER)
    assert seen(project, "x") == [1] * 4 and "a change in count.so" in done.stderr


def test_tasks_that_a_late_change_may_have_affected_run_again(project):
    """After the first tasks the state is compared only now and then."""
    solver(
        project, "late", "global flag\nseen['x'] = flag\nflag = flag or problem.seed == 2970", "flag = False"
    )
    project.run("generator=toy", "solver=late", "seed=range(0,3000)", ONE_WORKER)
    assert seen(project, "x") == [False] * 3000


def test_forks_keep_imports_kernels_faults_and_logs(project):
    head = (
        "import numba, numpy as np\ncalls = []\n@numba.njit\ndef draw():\n    return np.random.randint(10**9)"
    )
    body = (
        "seen.update(ready=bool(draw.signatures), imported='wave' in sys.modules, drawn=draw())\n"
        "import wave\ncalls.append(1)\nprint('in', problem.seed)\nif problem.seed == 3:\n    os._exit(5)"
    )
    solver(project, "dirty", body, head, "x: 0\n")
    project.run("generator=toy", "solver=dirty", "solver.x=0,1", "seed=range(0,4)", ONE_WORKER, code=1)
    assert [row["status"] for row in project.rows()] == ["feasible"] * 6 + ["crashed"] * 2
    assert "exited with code 5" in project.rows()[-1]["message"] and project.rows()[-1]["m"] == 5
    assert seen(project, "ready")[2:6] == seen(project, "imported")[2:6] == [True] * 4
    drawn = seen(project, "drawn")[:6]
    assert drawn[::2] == drawn[1::2] and len(set(drawn)) == 3
    assert sorted(row["log"] for row in project.rows("logs")) == [f"in {seed // 2}\n" for seed in range(8)]


def test_forks_share_an_instance(project):
    """Not every one: where a batch ends between two tasks of an instance, each makes it."""
    solver(project, "dirty", "calls.append(1)", "calls = []", "x: 0\n")
    overrides = (
        "solver=dirty",
        "solver.x=0,1",
        "seed=range(0,30)",
        f"generator.log={project.log}",
        ONE_WORKER,
    )
    assert "a process of its own" in project.run("generator=toy", *overrides).stderr
    made = [seed for _, seed in project.logged("generate")]
    assert sum(made.count(str(seed)) == 1 for seed in range(30)) > 10


def test_a_solver_whose_module_runs_a_thread_gets_new_processes_instead_of_forks(project):
    head = "import concurrent.futures as f\npool = f.ThreadPoolExecutor(1)\npool.submit(int)\ncalls = []"
    solver(project, "pooled", "calls.append(1)\nseen['x'] = pool.submit(len, calls).result()", head)
    project.run("generator=toy", "solver=pooled", "seed=0,1,2", "limits.time_s=20", ONE_WORKER)
    assert seen(project, "x") == [1, 1, 1]


def test_what_a_task_leaves_running_is_gone_before_the_next(project):
    body = (
        "import psutil, threading\n"
        "seen['x'] = threading.active_count() + len(psutil.Process().children(recursive=True))\n"
        "threading.Thread(target=time.sleep, args=[600]).start()\n"
        "toy.note('log', f\"spawned {subprocess.Popen(['sleep', '600'], start_new_session=True).pid}\")"
    )
    solver(project, "litters", body)
    project.run("generator=toy", "solver=litters", "seed=range(0,4)", ONE_WORKER)
    assert seen(project, "x") == [1] * 4 and all(is_gone(pid) for (pid,) in project.logged("spawned"))


def test_global_generators_give_each_instance_and_solve_the_same_numbers_anywhere(project):
    draws = "[random.random(), np.random.rand()]"
    project.write(
        "drawn.py", f"import random, numpy as np, toy\ndef make():\n    return toy.Smallest({draws})\n"
    )
    project.write("conf/generator/drawn.yaml", "_target_: drawn.make\n")
    solver(project, "draws", f"seen['x'] = problem.values + {draws}", "import random, numpy as np")
    project.run("generator=drawn", "solver=draws", "seed=2,1,0", "cluster=inline", "out=other")
    project.run("generator=drawn", "solver=draws", "seed=0,1,2", ONE_WORKER)
    assert [row["metrics"] for row in project.rows()] == [
        row["metrics"] for row in project.rows(study=project.folder / "other")
    ]
    assert len({number for numbers in seen(project, "x") for number in numbers}) == 12


def test_a_generator_with_a_random_state_of_its_own(project):
    source = "import random, toy\nrng = random.Random(1)\n"
    source += "def make(seed):\n    return toy.Smallest([rng.random()])\n"
    project.write("kept.py", source)
    project.write("conf/generator/kept.yaml", "_target_: kept.make\n")
    done = project.run("generator=kept", "solver=toy", "seed=0,1,2", ONE_WORKER)
    assert len({row["objective"] for row in project.rows()}) == 1
    assert "made two different instances from one seed" in done.stderr


@pytest.mark.parametrize("holds", ["threading.Lock()", "None"])
def test_neither_a_solver_nor_a_checker_changes_the_problem_for_others(project, holds):
    project.write(
        "fragile.py",
        f"""
import threading
class Problem:
    def __init__(self):
        calls = []
        self.cost, self.handle, self.call = [30], {holds}, lambda: calls.append(1) or len(calls)
    def evaluate(self, solution):
        self.cost[0] += 1
        return self.cost[0]
def make():
    return Problem()
""",
    )
    project.write("conf/generator/fragile.yaml", "_target_: fragile.make\n")
    solver(project, "scales", "problem.cost[0] /= 10\nseen['x'] = problem.call()", settings="x: 0\n")
    project.run("generator=fragile", "solver=scales", "solver.x=0,1,2", "cluster=inline")
    assert [row["objective"] for row in project.rows()] == [31] * 3 and seen(project, "x") == [1] * 3


def test_cpu_and_memory_cover_processes_that_nobody_waits_for(project):
    program = "import mmap, os, time\\nt = mmap.mmap(-1, 100 << 20)"
    program += "\\nfor _ in range(100): t.write(bytes(1 << 20))"
    program += "\\nos.fork()\\nt.find(b'y', 0)\\nwhile time.process_time() < 0.6: pass"
    program += "\\nprint(flush=True)\\ntime.sleep(600)"
    body = (
        f"child = subprocess.Popen([sys.executable, '-c', \"{program}\"], stdout=subprocess.PIPE)\n"
        "child.stdout.read(2)\ntime.sleep(1)"
    )
    solver(project, "spawns", body)
    project.run("generator=toy", "solver=spawns", "limits.memory_mb=80,1000", ONE_WORKER)
    small, large = sorted(project.rows(), key=lambda row: json.loads(row["limits"])["memory_mb"])
    assert small["status"] == "out_of_memory"
    assert large["status"] == "feasible" and large["cpu_s"] > 1.1 and large["peak_mb"] > 100


def test_limits_hold_while_the_driver_is_stopped(project):
    driver = project.start(*TOY, "solver.act=slow", "limits.time_s=1", f"solver.log={project.log}")
    ((_, pid),) = wait_for(lambda: project.logged("solve"))
    driver.send_signal(signal.SIGSTOP)
    wait_for(lambda: is_gone(pid))
    driver.send_signal(signal.SIGCONT)
    assert driver.wait(120) == 0 and project.rows()[0]["status"] == "timeout"


def test_a_suspended_machine_costs_a_solver_none_of_its_time(project):
    body = "toy.note('log', 'solve')\n"
    body += "seen['x'] = sum(not (time.sleep(0.05) or k['budget'].expired()) for _ in range(20))"
    solver(project, "watches", body)
    driver = project.start("generator=toy", "solver=watches", "limits.time_s=4")
    wait_for(lambda: project.logged("solve"))
    family = [psutil.Process(pid) for pid in (driver.pid, *descendants(driver))]
    for process in family:
        process.suspend()
    time.sleep(6)
    for process in reversed(family):
        process.resume()
    assert driver.wait(120) == 0
    assert seen(project, "x") == [20] and project.rows()[0]["time_s"] < 4


@pytest.mark.parametrize("cluster", [ONE_WORKER, "cluster=inline"])
@pytest.mark.parametrize("stream", ["closed", "full", "absent"])
def test_a_closed_or_full_standard_error_fails_no_task(project, cluster, stream):
    solver(project, "chatty", "print('x' * 100_000, flush=True)\nos.write(2, b'y')")
    if stream == "closed":
        reading, writing = os.pipe()
        os.close(reading)
    else:
        writing = os.open("/dev/full", os.O_WRONLY)
    command = [COMMAND, "-cd", "conf", "generator=toy", "solver=chatty", "seed=0,1,2", "out=study", cluster]
    if stream == "absent":
        command = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "-", *command]
    done = subprocess.run(command, cwd=project.folder, stdout=subprocess.DEVNULL, stderr=writing, timeout=120)
    os.close(writing)
    assert done.returncode == 0
    assert [row["status"] for row in project.rows()] == ["feasible"] * 3
