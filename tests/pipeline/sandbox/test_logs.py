"""Every task keeps what it prints."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest

from pipeline.sandbox.monitor.relay import HEAD_BYTES, TAIL_BYTES
from tests.pipeline.sandbox.test_isolation import seen, solver
from tests.support import COMMAND

EVERY_WAY = """\
if problem.seed % 2:
    print("python", problem.seed, end=" ")
    ctypes.CDLL(None).printf(b"c\\n") and ctypes.CDLL(None).fflush(None)
    os.write(2, b"\\xff ")
    subprocess.run("echo child > /dev/stderr", shell=True)"""


def logs(project):
    texts = {row["task_id"]: row["log"] for row in project.rows("logs")}
    return [texts.get(row["task_id"]) for row in project.rows()]


@pytest.mark.parametrize("cluster", ["cluster.workers=2", "cluster=inline"])
def test_each_task_has_its_own_log_and_standard_error_has_them_all(project, cluster):
    solver(project, "prints", EVERY_WAY, "import ctypes\nprint('imported')")
    done = project.run("generator=toy", "solver=prints", "seed=range(0,60)", cluster)
    assert logs(project) == [f"python {seed} c\n\ufffd child\n" if seed % 2 else None for seed in range(60)]
    assert done.stderr.count("child") == 30 and "child" not in done.stdout


@pytest.mark.slow
def test_a_task_that_crashes_or_is_killed_keeps_its_head_and_its_tail(project):
    body = (
        "print('first', *range(100_000))\nctypes.CDLL(None).printf(b'last')\n"
        "ctypes.string_at(0) if problem.seed else time.sleep(600)"
    )
    solver(project, "dies", body, "import ctypes")
    project.run("generator=toy", "solver=dies", "seed=0,1", "limits.time_s=3", code=1)
    assert [row["status"] for row in project.rows()] == ["timeout", "crashed"]
    for log in logs(project):
        assert log.startswith("first 0 1") and "99999\nlast" in log and "bytes left out" in log
        assert len(log) < HEAD_BYTES + TAIL_BYTES + 100
    assert 'dies.py", line' in logs(project)[1]


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.slow
def test_a_terminal_shows_only_what_is_not_stored(project, stored):
    solver(project, "prints", "print('a remark')")
    leader, follower = pty.openpty()
    command = [COMMAND, "-cd", "conf", "generator=toy", "solver=prints", "out=study", f"logs={stored}"]
    screen = b""
    with (
        subprocess.Popen(command, cwd=project.folder, stderr=follower, stdout=subprocess.DEVNULL),
        suppress(OSError),
    ):
        os.close(follower)
        while chunk := os.read(leader, 4096):
            screen += chunk
    os.close(leader)
    assert (b"a remark" in screen, logs(project)) == (not stored, ["a remark\n" if stored else None])


def test_a_scratch_folder_is_empty_and_goes_with_its_task(project):
    body = (
        "folder = k['budget'].scratch()\n"
        "seen['x'] = [str(folder), os.listdir(folder), len(list(folder.parent.glob('optsweep-*')))]\n"
        "(folder / 'file').touch()"
    )
    solver(project, "writes", body)
    project.run("generator=toy", "solver=writes", "seed=0,1", "cluster.workers=1")
    assert [(os.path.exists(folder), *rest) for folder, *rest in seen(project, "x")] == [(False, [], 1)] * 2
