"""Functions of the program that calls `pipeline.run`, as in a notebook."""

import pytest

from tests import support

CELLS = """
import dataclasses, json, pipeline, numpy as np, helper
WEIGHTS, NAMES, calls = np.arange(3), {"a", "b", "c"}, []

@dataclasses.dataclass
class Box:
    size: int
    def volume(self): return self.size ** 3

def boxes(size=2): return Box(size)

def measure(box, x=1):
    calls.append(1)
    return box.volume() * x + WEIGHTS.sum() + len(NAMES) + helper.EXTRA + len(calls)

def run():
    overrides = ["generator=__main__.boxes", "solver=__main__.measure", "solver.x=1,2", "cluster.workers=1"]
    rows = pipeline.run(overrides).sort_by("solver.x")
    print(*set(rows["solver"].to_pylist()), *rows["objective"].to_pylist())
run()
"""


def python(project, source, **options):
    done = support.python("-c", source, cwd=project.folder, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_they_are_swept_resumed_in_a_new_process_and_run_again_after_an_edit(project):
    project.write("helper.py", "EXTRA = 0\n")
    assert python(project, CELLS).stdout == "__main__.measure 15.0 23.0\n"
    commented = CELLS.replace("    calls.append", '    """Its text."""\n\n    calls.append')
    done = python(project, f"# moved\n{commented}WEIGHTS = WEIGHTS + 1\nrun()", new_process=True)
    assert "2 stored, 0 to run" in done.stderr and done.stdout.endswith("__main__.measure 18.0 26.0\n")
    project.write("helper.py", "EXTRA = 100\n")
    assert python(project, CELLS).stdout == "__main__.measure 115.0 123.0\n"


def test_what_cannot_be_swept_gets_one_message(project):
    source = """
import pipeline, solvers, threading
lock = threading.Lock()
def locked(): return lock
for name in ("lockd", "locked"):
    try:
        pipeline.run([f"solver=__main__.{name}"])
    except solvers.InputError as error:
        print(error)
"""
    unknown, unsendable = python(project, source).stdout.splitlines()
    assert unknown == "__main__.lockd is not defined; did you mean locked?"
    assert unsendable.startswith("__main__.locked cannot be sent to another process")
    assert "optsweep.run" in project.refused("solver=__main__.locked")


@pytest.mark.slow
def test_the_sense_holds_for_the_study_and_costs_no_rerun(project):
    project.write("plain.py", "def f(x=0):\n    return x\n")
    project.run("solver=plain.f", "solver.x=1", "cluster=inline")
    assert " 0 to run" in project.run("solver=plain.f", "solver.x=1", "sense=max").stderr
    project.run("solver=plain.f", "solver.x=1,2", "cluster=inline")
    assert [row["sense"] for row in project.rows()] == ["max", "max"]
