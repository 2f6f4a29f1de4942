"""A scheduler and workers started by Dask's own commands, on loopback."""

import shutil
import signal
import socket

import pytest

from tests.pipeline.clusters.loopback import LoopbackCluster
from tests.pipeline.project import TOY, descendants, is_gone, wait_for
from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_modules_and_files_travel_to_workers_that_join_late(project):
    cluster = LoopbackCluster(project)
    project.write("data/a.txt", "5 3\n4 6")
    project.write("pack/__init__.py", "")
    project.write("pack/inner.py", "from toy import solve\n")
    project.write("pack/outer.py", "from .inner import solve\n")
    project.write("answer.sh", """echo '{"solution": {"index": 1}}' > "$1"\n""")
    project.write("conf/solver/packed.yaml", "_target_: pack.outer.solve\n")
    driver = project.start(
        "generator=toy_file", "generator.path=data/*.txt", "solver=packed,external",
        "solver.command=[sh,answer.sh,'{solution}']", *cluster.overrides,
    )  # fmt: skip
    wait_for(lambda: "waiting for workers" in driver.output.read_text())
    # The driver holds the code by now, so only what it sends can make the tasks run.
    shutil.rmtree(project.folder / "pack")
    for name in ("toy.py", "answer.sh"):
        (project.folder / name).unlink()
    worker = cluster.worker()
    assert driver.wait(120) == 0, driver.output.read_text()
    found = sorted((row["solver"], row["objective"]) for row in project.rows())
    assert found == [("external", 3), ("external", 6), ("packed", 3), ("packed", 4)]
    wait_for(lambda: all(map(is_gone, descendants(worker))))


def test_every_worker_is_replaced_five_times(project):
    cluster = LoopbackCluster(project)
    driver = project.start(
        *TOY, "seed=range(0,40)", "solver.sleep=0.05", "solver.act=wait", "solver.on=[10,11]",
        f"solver.log={project.log}", *cluster.overrides,
    )  # fmt: skip

    def begun(seed):
        return sum(words[0] == seed for words in project.logged("solve"))

    # The same two tasks lose their worker each time, which is more than Dask itself allows a task.
    for round_ in range(1, 6):
        workers = [cluster.worker(), cluster.worker()]
        wait_for(lambda: min(begun("10"), begun("11")) >= round_)  # noqa: B023
        family = [pid for worker in workers for pid in descendants(worker)]
        for worker in workers:
            worker.send_signal(signal.SIGKILL)
        wait_for(lambda: all(map(is_gone, family)))  # noqa: B023
    project.write("log.go", "")
    cluster.worker()
    assert driver.wait(120) == 0, driver.output.read_text()
    assert [(row["seed"], row["status"], row["attempt"]) for row in project.rows()] == [
        (seed, "optimal", 1) for seed in range(40)
    ]


def test_a_dead_driver_frees_the_workers_and_a_dead_scheduler_ends_the_run(project):
    cluster = LoopbackCluster(project)
    cluster.worker()
    overrides = (
        *TOY,
        "solver.act=hang",
        f"solver.log={project.log}",
        *cluster.overrides,
        "cluster.timeout_s=3",
    )
    driver = project.start(*overrides)
    (stuck,) = wait_for(lambda: project.logged("spawned"))[0]
    driver.kill()
    wait_for(lambda: is_gone(stuck))

    driver = project.start(*overrides)
    wait_for(lambda: len(project.logged("spawned")) == 2)
    cluster.scheduler.kill()
    assert driver.wait(120) == 2
    said = driver.output.read_text()
    assert "the connection to the scheduler is lost" in said and "Traceback" not in said
    assert project.rows() == []


def test_an_unreachable_scheduler(project):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        done = project.run(
            *TOY, "cluster=remote", f"cluster.address={address}", "cluster.timeout_s=1", code=2
        )
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr and "Traceback" not in done.stderr


def test_a_worker_with_another_version(project):
    other = project.folder / "other"
    for package in ("pipeline", "solvers", "generators"):
        shutil.copytree(ROOT / package, other / package, ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "solvers" / "_check.py").open("a") as file:
        file.write("# Another release.\n")
    cluster = LoopbackCluster(project)
    cluster.worker(env={"PYTHONPATH": str(other)})
    assert "install the same version on both" in project.run(*TOY, *cluster.overrides, code=2).stderr
    assert project.rows() == []


def test_tls(project):
    pytest.importorskip("cryptography")
    from distributed import Security

    made = Security.temporary()
    certificate, key = (
        project.write("cert.pem", made.tls_client_cert),
        project.write("key.pem", made.tls_client_key),
    )
    env = {"DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(certificate)}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT"] = str(certificate)
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY"] = str(key)
    cluster = LoopbackCluster(project, "--protocol", "tls", env=env)
    cluster.worker()
    assert cluster.address.startswith("tls://")
    assert "cannot reach" in project.run(*TOY, *cluster.overrides, "cluster.timeout_s=1", code=2).stderr
    project.run(*TOY, *cluster.overrides, env=env)
    assert [row["status"] for row in project.rows()] == ["optimal"]
