"""A scheduler and workers started by Dask's own commands, on loopback."""

import shutil
import signal
import socket

import pytest

from tests.pipeline.clusters.rig import Cluster
from tests.pipeline.lab import TOY, descendants, is_gone, wait_for
from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_modules_and_files_travel_to_workers_that_join_late(lab):
    cluster = Cluster(lab)
    lab.write("data/a.txt", "5 3\n4 6")
    lab.write("pack/__init__.py", "")
    lab.write("pack/inner.py", "from toy import solve\n")
    lab.write("pack/outer.py", "from .inner import solve\n")
    lab.write("answer.sh", """echo '{"solution": {"index": 1}}' > "$1"\n""")
    lab.write("conf/solver/packed.yaml", "_target_: pack.outer.solve\n")
    driver = lab.start(
        "generator=toy_file", "generator.path=data/*.txt", "solver=packed,external",
        "solver.command=[sh,answer.sh,'{solution}']", *cluster.overrides,
    )  # fmt: skip
    wait_for(lambda: "waiting for workers" in driver.output.read_text())
    # The driver holds the code by now, so only what it sends can make the tasks run.
    shutil.rmtree(lab.folder / "pack")
    for name in ("toy.py", "answer.sh"):
        (lab.folder / name).unlink()
    worker = cluster.worker()
    assert driver.wait(120) == 0, driver.output.read_text()
    found = sorted((row["solver"], row["objective"]) for row in lab.rows())
    assert found == [("external", 3), ("external", 6), ("packed", 3), ("packed", 4)]
    wait_for(lambda: all(map(is_gone, descendants(worker))))


def test_every_worker_is_replaced_five_times(lab):
    cluster = Cluster(lab)
    driver = lab.start(
        *TOY, "seed=range(0,40)", "solver.sleep=0.05", "solver.act=wait", "solver.on=[10,11]",
        f"solver.log={lab.log}", *cluster.overrides,
    )  # fmt: skip

    def begun(seed):
        return sum(words[0] == seed for words in lab.logged("solve"))

    # The same two tasks lose their worker each time, which is more than Dask itself allows a task.
    for round_ in range(1, 6):
        workers = [cluster.worker(), cluster.worker()]
        wait_for(lambda: min(begun("10"), begun("11")) >= round_)  # noqa: B023
        family = [pid for worker in workers for pid in descendants(worker)]
        for worker in workers:
            worker.send_signal(signal.SIGKILL)
        wait_for(lambda: all(map(is_gone, family)))  # noqa: B023
    lab.write("log.go", "")
    cluster.worker()
    assert driver.wait(120) == 0, driver.output.read_text()
    assert [(row["seed"], row["status"], row["attempt"]) for row in lab.rows()] == [
        (seed, "optimal", 1) for seed in range(40)
    ]


def test_a_dead_driver_frees_the_workers_and_a_dead_scheduler_ends_the_run(lab):
    cluster = Cluster(lab)
    cluster.worker()
    overrides = (*TOY, "solver.act=hang", f"solver.log={lab.log}", *cluster.overrides, "cluster.timeout_s=3")
    driver = lab.start(*overrides)
    (stuck,) = wait_for(lambda: lab.logged("spawned"))[0]
    driver.kill()
    wait_for(lambda: is_gone(stuck))

    driver = lab.start(*overrides)
    wait_for(lambda: len(lab.logged("spawned")) == 2)
    cluster.scheduler.kill()
    assert driver.wait(120) == 2
    said = driver.output.read_text()
    assert "the connection to the scheduler is lost" in said and "Traceback" not in said
    assert lab.rows() == []


def test_an_unreachable_scheduler(lab):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        done = lab.run(*TOY, "cluster=remote", f"cluster.address={address}", "cluster.timeout_s=1", code=2)
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr and "Traceback" not in done.stderr


def test_a_worker_with_another_version(lab):
    other = lab.folder / "other"
    for package in ("pipeline", "solvers", "generators"):
        shutil.copytree(ROOT / package, other / package, ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "solvers" / "_check.py").open("a") as file:
        file.write("# Another release.\n")
    cluster = Cluster(lab)
    cluster.worker(env={"PYTHONPATH": str(other)})
    assert "install the same version on both" in lab.run(*TOY, *cluster.overrides, code=2).stderr
    assert lab.rows() == []


def test_tls(lab):
    pytest.importorskip("cryptography")
    from distributed import Security

    made = Security.temporary()
    certificate, key = lab.write("cert.pem", made.tls_client_cert), lab.write("key.pem", made.tls_client_key)
    env = {"DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(certificate)}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT"] = str(certificate)
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY"] = str(key)
    cluster = Cluster(lab, "--protocol", "tls", env=env)
    cluster.worker()
    assert cluster.address.startswith("tls://")
    assert "cannot reach" in lab.run(*TOY, *cluster.overrides, "cluster.timeout_s=1", code=2).stderr
    lab.run(*TOY, *cluster.overrides, env=env)
    assert [row["status"] for row in lab.rows()] == ["optimal"]
