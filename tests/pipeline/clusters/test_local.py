"""The local cluster: no network, few open files, and a record of its machine."""

import json
import os
import subprocess
import sys

import pytest

from pipeline.open_files import RESERVE
from tests.pipeline.project import TOY, wait_for

# The command, under a limit on open files that cannot be raised, and noting each use of the network.
CONFINED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_NOFILE, (32, {files}))
events = ("socket.bind", "socket.connect", "socket.getaddrinfo")
sys.addaudithook(lambda event, details: event in events and print("network:", event, details))
from pipeline.cli import main
sys.exit(main())
"""
EAGER = """
import numba

@numba.njit("int64(int64)", cache=True)
def double(x):
    return 2 * x

def solve(x=1):
    return double(x)
"""


@pytest.mark.slow
def test_a_run_uses_no_network_and_as_many_slots_as_its_open_files_allow(project):
    program = CONFINED.format(files=RESERVE + 7)
    overrides = (*TOY, "seed=range(0,8)", "solver.act=wait", "solver.on=[7]", f"solver.log={project.log}")
    driver = project.spawn(
        sys.executable, "-c", program, "--config-dir", "conf", "out=study", *overrides, "cluster.workers=8"
    )
    wait_for(lambda: project.rows() or driver.poll() is not None)
    (record,) = (project.study / "runs").glob("*.json")  # As a driver that is killed now would leave it.
    machines = json.loads(record.read_text())["workers"]
    project.write("log.go", "")
    assert driver.wait(120) == 0, driver.output.read_text()
    said = driver.output.read_text()
    assert "allows only 2 tasks at a time, not 8" in said and "network:" not in said
    assert len(project.rows()) == 8 and len({pid for _, pid in project.logged("solve")}) <= 2
    assert [(machine["host"], bool(machine["cpu"])) for machine in machines] == [
        (project.rows()[0]["host"], True)
    ]


@pytest.mark.slow
def test_a_users_kernel_that_compiles_on_import_is_cached_under_a_name_of_its_own(project):
    project.write("eager.py", EAGER)
    cache = project.folder / "cache"
    project.run("solver=eager.solve", "--dry-run", env={"NUMBA_CACHE_DIR": str(cache)})
    assert list(cache.rglob("eager.double*.nbc")) and not list(cache.rglob("*.1.nbc"))
    # Without optsweep, Numba still reads such a cache.
    program = "import eager; print(sum(eager.double.stats.cache_hits.values()))"
    env = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    assert subprocess.check_output([sys.executable, "-c", program], cwd=project.folder, env=env) == b"1\n"
