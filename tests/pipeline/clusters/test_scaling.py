"""Which jobs are submitted and cancelled, with stand-ins for a queue that is sometimes busy."""

import os
import socket
import ssl
import stat
import time
from contextlib import suppress

import psutil
import pytest

from pipeline.clusters.base import Worker
from pipeline.clusters.connect import open_cluster
from pipeline.clusters.jobs import cluster, controller
from pipeline.clusters.jobs.queue import CommandOutput, JobState
from pipeline.clusters.pbs import Pbs
from pipeline.clusters.slurm import Slurm
from solvers import RunError
from tests.pipeline.project import wait_for

# A command fails while the file NAME.busy exists. Jobs wait until the file `state` says otherwise.
STAND_IN = """#!/bin/sh
cd {folder}; name=$(basename $0)
if [ -e $name.busy ]; then echo "failed $name" >>log; echo "Socket timed out on send/recv" >&2; exit 1; fi
case $name in
sbatch) id=$(basename $1 .sh | tr -d a-z); cp $1 script$id
  echo "sbatch $id" >>log; echo "Submitted batch job $id";;
scancel) for id; do echo "scancel $id"; done >>log;;
squeue) echo squeue >>log; grep sbatch log | sed "s/sbatch \\(.*\\)/\\1 $(cat state)/";;
esac
"""


@pytest.fixture
def jobs(project, monkeypatch):
    for name in ("sbatch", "scancel", "squeue"):
        project.write(f"bin/{name}", STAND_IN.format(folder=project.folder)).chmod(0o755)
    project.write("state", "PENDING")
    monkeypatch.chdir(project.folder)
    monkeypatch.setenv("PATH", f"{project.folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(cluster, "SURPLUS_S", 0)
    monkeypatch.setattr(controller, "FIRST_PAUSE_S", 0.01)
    with open_cluster({"kind": "slurm", "workers": 4, "cores": 2, "host": "127.0.0.1"}, 0, 1) as made:
        yield made
    assert not list(project.folder.glob(".optsweep-*"))


def update(jobs, workers, more_slots, until):
    wait_for(lambda: jobs.update(workers, more_slots) or until())


def ids(project, command):
    return sorted(int(words[0]) for words in project.logged(command))


def test_scaling_down_cancels_waiting_and_idle_jobs_but_no_busy_one(project, jobs):
    update(jobs, [], 100, lambda: len(ids(project, "sbatch")) == 4)
    workers = [
        Worker("", f"job{n}", "", slots=2, busy_slots=busy, pending_batches=busy)
        for n, busy in enumerate([1, 0, 1], 1)
    ]
    update(jobs, workers, 3, lambda: ids(project, "scancel"))
    assert ids(project, "scancel") == [4]
    update(jobs, workers, 0, lambda: len(ids(project, "scancel")) > 1)
    assert ids(project, "scancel") == [2, 4] and [worker.is_cancelled for worker in workers] == [
        False,
        True,
        False,
    ]


def test_a_busy_controller_costs_no_job_its_place(project, jobs, capsys):
    busy = [project.write(f"{name}.busy", "") for name in ("sbatch", "squeue")]
    update(jobs, [], 1, lambda: len(project.logged("failed sbatch")) > 2)
    busy[0].unlink()
    update(jobs, [], 1, lambda: len(project.logged("failed squeue")) > 4)
    assert (
        ids(project, "sbatch") == [1 + len(project.logged("failed sbatch"))] and ids(project, "scancel") == []
    )
    said = capsys.readouterr().err
    assert said.count("sbatch refused the job") == said.count("squeue failed") == 1


def test_jobs_that_never_connect_are_not_submitted_for_ever_though_one_did(project, jobs, capsys):
    update(jobs, [], 1, lambda: project.logged("squeue"))
    working = [Worker("", "job1", "", slots=2, busy_slots=2, pending_batches=2, has_returned_rows=True)]
    jobs.update(working, 0)
    project.write("state", "FAILED")
    update(jobs, working, 2, lambda: len(ids(project, "sbatch")) == 4)
    later = time.monotonic() + 1
    update(jobs, working, 2, lambda: time.monotonic() > later)
    assert (
        len(ids(project, "sbatch")) == 4
        and "job 2 ended before its worker connected" in capsys.readouterr().err
    )
    with pytest.raises(RunError, match="jobs ended before their workers connected"):
        update(jobs, [], 2, lambda: False)


def test_a_bad_job_is_replaced_by_one_on_another_node(project, jobs):
    update(jobs, [], 1, lambda: project.logged("squeue"))
    unusable = Worker("", "job1", "", slots=2, node="n7", set_aside_for="no disk")
    update(jobs, [unusable], 1, lambda: ids(project, "sbatch") == [1, 2] and ids(project, "scancel") == [1])
    assert "#SBATCH --exclude=n7\n" in (project.folder / "script2").read_text()


def test_the_scheduler_answers_only_a_client_with_the_runs_certificate(project, jobs):
    port = int(jobs.address.rpartition(":")[2])
    listening = [held.laddr for held in psutil.Process().net_connections() if held.status == "LISTEN"]
    assert listening == [("127.0.0.1", port)]
    (keys,) = project.folder.glob(".optsweep-*")
    assert {stat.S_IMODE(path.stat().st_mode) for path in (keys, *keys.iterdir())} == {0o700, 0o600}

    def greeting(with_certificate):
        context = ssl.create_default_context(cafile=keys / "certificate.pem")
        if with_certificate:
            context.load_cert_chain(keys / "certificate.pem", keys / "key.pem")
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 60) as plain:
            return context.wrap_socket(plain, server_hostname="dask-internal").recv(4096)

    assert greeting(with_certificate=True) and not greeting(with_certificate=False)


QSTAT = """Job id   Name         User  Time Use S JobQueue
-------- ------------ ----- -------- - -----
1.head   dask-worker  me    00:00:01 R short
2.head   dask-worker  me           0 Q short
"""
FORGOTTEN = "qstat: Unknown Job Id 3.head1\nqstat: 4.head Job has finished, use -x or -H to obtain it\n"
ALL = {"1": JobState.RUNNING, "2": JobState.WAITING, "3": JobState.ENDED, "4": JobState.ENDED}


@pytest.mark.parametrize(
    ("queue", "output", "states"),
    [
        (Pbs(), CommandOutput(153, QSTAT, FORGOTTEN), ALL),
        (Pbs(), CommandOutput(1, "", "qstat: cannot connect to server head1 (errno=111)"), {}),
        (Slurm(), CommandOutput(0, "1 RUNNING\n2 SUSPENDED\n3 OUT_OF_MEMORY\n", ""), ALL),
        (Slurm(), CommandOutput(1, "", "slurm_load_jobs error: Unable to contact slurm controller"), {}),
    ],
)
def test_a_job_counts_as_ended_only_when_the_queue_says_so(queue, output, states):
    assert queue.states(list("1234"), output) == states
