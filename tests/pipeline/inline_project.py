"""A project whose studies run in the test's own process and make no tables, which is much quicker."""

import io
import os
import sys
from contextlib import contextmanager, redirect_stderr

from pipeline.config.catalog import Catalog
from pipeline.driver.interrupts import Interrupts
from pipeline.driver.run import Driver
from pipeline.planning.plan import make_plan
from pipeline.sandbox.loading import imports
from tests.pipeline.project import Project

SOLVER = (
    "import os\nfrom solvers import Result\n{top}\ndef solve(problem, *, budget, {takes}**k):\n    {body}\n"
)
ONE = """
class One:
    family, sense, m, n = "one", "min", 1, 1
    def __init__(self, value): self.value = value
    def evaluate(self, solution): return float(solution["x"])
def make(seed, **settings): return One(seed)
def read(path): return One(int(open(path).read()))
"""


def run_plan(plan):
    """Run a plan, and return the run's messages."""
    with redirect_stderr(io.StringIO()) as said, Driver(plan) as driver, driver.locked():
        driver.run([], Interrupts())
    return said.getvalue()


@contextmanager
def working_in(folder):
    """Work in a folder, and forget the modules imported from it."""
    before, path = os.getcwd(), sys.path[:]
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)
        sys.path[:] = path
        for name in imports.loaded:
            sys.modules.pop(name, None)
        for registry in (imports.loaded, imports.untraced, imports.installed):
            registry.clear()


class InlineProject(Project):
    """Its generators `one` and `one_file` make problems in which the objective of a solution is its `x`."""

    def __init__(self, folder):
        super().__init__(folder)
        self.write("one.py", ONE)
        self.write("conf/generator/one.yaml", "_target_: one.make\n")
        self.write("conf/generator/one_file.yaml", "_target_: one.read\npath: ???\n")

    def solver(self, name, x="problem.value", top="", takes="", settings="", claims="", before="pass"):
        body = f"{before}\n    return Result(solution={{'x': {x}}}, {claims})"
        self.write(f"{name}.py", SOLVER.format(top=top, takes=takes, body=body))
        self.write(f"conf/solver/{name}.yaml", f"_target_: {name}.solve\n{settings}")

    def plan(self, *overrides):
        keys = {text.partition("=")[0] for text in overrides}
        defaults = [] if keys & {"generator", "experiment"} else ["generator=one"]
        defaults += [] if "out" in keys else ["out=study"]
        return make_plan([*defaults, "cluster=inline", *overrides], Catalog([self.folder / "conf"]))

    def execute(self, *overrides):
        return run_plan(self.plan(*overrides))

    def column(self, name, dataset="results"):
        return sorted(row[name] for row in self.rows(dataset))
