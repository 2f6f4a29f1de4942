"""The local cluster: no network, few open files, and a record of its machine."""

import json
import os
import subprocess
import sys

import pytest

from pipeline.open_files import RESERVE
from tests.pipeline.lab import TOY, wait_for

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


def test_a_run_uses_no_network_and_as_many_slots_as_its_open_files_allow(lab):
    program = CONFINED.format(files=RESERVE + 7)
    overrides = (*TOY, "seed=range(0,8)", "solver.act=wait", "solver.on=[7]", f"solver.log={lab.log}")
    driver = lab.spawn(
        sys.executable, "-c", program, "--config-dir", "conf", "out=study", *overrides, "cluster.workers=8"
    )
    wait_for(lambda: lab.rows() or driver.poll() is not None)
    (record,) = (lab.study / "runs").glob("*.json")  # As a driver that is killed now would leave it.
    machines = json.loads(record.read_text())["workers"]
    lab.write("log.go", "")
    assert driver.wait(120) == 0, driver.output.read_text()
    said = driver.output.read_text()
    assert "allows only 2 tasks at a time, not 8" in said and "network:" not in said
    assert len(lab.rows()) == 8 and len({pid for _, pid in lab.logged("solve")}) <= 2
    assert [(machine["host"], bool(machine["cpu"])) for machine in machines] == [
        (lab.rows()[0]["host"], True)
    ]


@pytest.mark.slow
def test_a_users_kernel_that_compiles_on_import_is_cached_under_a_name_of_its_own(lab):
    lab.write("eager.py", EAGER)
    cache = lab.folder / "cache"
    lab.run("solver=eager.solve", "--dry-run", env={"NUMBA_CACHE_DIR": str(cache)})
    assert list(cache.rglob("eager.double*.nbc")) and not list(cache.rglob("*.1.nbc"))
    # Without optsweep, Numba still reads such a cache.
    program = "import eager; print(sum(eager.double.stats.cache_hits.values()))"
    env = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    assert subprocess.check_output([sys.executable, "-c", program], cwd=lab.folder, env=env) == b"1\n"
