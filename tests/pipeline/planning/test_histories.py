"""Whatever happens to a study, the next run leaves it equal to a fresh run of the final state.

`OPTSWEEP_HISTORIES=1000 pytest tests/pipeline/planning/test_histories.py` plays more than the first few.
"""

import functools
import itertools
import os
import random
import shutil
import signal
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from pipeline.cli import compact
from pipeline.config.catalog import Catalog
from pipeline.planning.plan import make_plan
from pipeline.store import runs, writer
from tests.pipeline.inline_project import run_plan, working_in

STEPS = 10
CODE = {
    "make.py": """
class Number:
    family, sense, m, n = "number", "min", 1, 1
    def __init__(self, value): self.value = value * 10 + %d
    def evaluate(self, solution): return float(solution["x"])
def make(seed): return Number(seed)
def read(path): return Number(int(open(path).read()))
""",
    "prover.py": """
from solvers import Result
def solve(problem, step):
    x = problem.value * 10 + step + %d
    return Result(status="optimal", solution={"x": x}, bound=x)
""",
    "guesser.py": """
from solvers import Result
def solve(problem, seed):
    from offset import OFFSET
    return Result(solution={"x": problem.value * 10 + OFFSET + seed / 2**32 + %d})
""",
    "offset.py": "OFFSET = 3 * %d\n",
}
FILES = ("easy/p1", "easy/p2", "hard/p1")
CONFIGS = {
    "generator/made.yaml": "_target_: make.make",
    "generator/read.yaml": "_target_: make.read\npath: ???",
    "solver/prover.yaml": "_target_: prover.solve\nstep: 0.5",
    "solver/guesser.yaml": "_target_: guesser.solve",
}
# Each may be widened once, from its first form to its second.
AXES = {
    "solver": ("prover", "prover,guesser"),
    "solver.step": ("0.5", "0.5,0.25"),
    "seed": ("0", "0,1"),
    "repeat": ("1", "2"),
    "limits.time_s": ("60", "600"),
    "data": ("easy", "*"),
}
_FILE_EVENTS = {"os.rename", "os.remove", "os.link", "os.mkdir", "os.rmdir", "os.chmod", "ctypes.dlsym"}
_COMPARED = ("generator", "instance", "seed", "repetition", "solver", "solver_params", "status", "objective")


@functools.cache
def plan_of(catalog, data, *overrides):
    """Of both generators. Composing configs takes longer than running these tasks."""
    made, read = (
        make_plan([*generator, "cluster=inline", *overrides], catalog)
        for generator in (["generator=made"], ["generator=read", f"generator.path='{data}/*'"])
    )
    return replace(made, grids=made.grids + read.grids)


@dataclass
class World:
    catalog: Catalog
    chance: random.Random
    versions: dict = field(default_factory=lambda: dict.fromkeys([*CODE, *FILES], 0))
    earlier: list = field(default_factory=list)
    widened: set = field(default_factory=set)
    study: str = "study"
    data: str = "data"
    is_settled: bool = False  # Whether a run would have nothing to do.
    names: itertools.count = field(default_factory=itertools.count)

    def write(self, name):
        path = Path(name if name in CODE else f"{self.data}/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        text = CODE.get(name, "%d") % self.versions[name]
        path.write_text(text + f"# {next(self.names)}\n" * (name in CODE))

    def plan(self, out=None, on_change="rerun"):
        values = {key: forms[key in self.widened] for key, forms in AXES.items()}
        plan = plan_of(self.catalog, f"{self.data}/{values.pop('data')}", *map("=".join, values.items()))
        return replace(
            plan, settings=replace(plan.settings, out=Path(out or self.study), on_change=on_change)
        )

    def run(self):
        said = run_plan(self.plan())
        assert not self.is_settled or " 0 to run" in said, said
        self.is_settled = True

    def keep(self):
        run_plan(self.plan(on_change="keep"))
        check_pairs(rows_of(self.study))

    def widen(self):
        self.widened.add(self.chance.choice(list(AXES)))
        self.is_settled = False

    def edit(self):
        name = self.chance.choice(list(self.versions))
        self.earlier.append((name, self.versions[name]))
        self.change(name, (self.versions[name] + self.chance.choice((1, 2))) % 3)

    def undo(self):
        if self.earlier:
            self.change(*self.earlier.pop())

    def change(self, name, version):
        self.versions[name], self.is_settled = version, False
        self.write(name)

    def comment(self):
        self.write(self.chance.choice(list(CODE)))

    def kill(self):
        """A run or a compaction dies just before one of its changes to the disk."""
        plan, left = self.plan(), self.chance.randrange(self.chance.choice((15, 60)))
        is_run = self.chance.random() < 0.8

        def count_down(event, arguments):
            nonlocal left
            if event in _FILE_EVENTS and (left := left - 1) < 0:
                os.kill(os.getpid(), signal.SIGKILL)

        if not (child := os.fork()):
            code = 1
            try:
                sys.addaudithook(count_down)
                run_plan(plan) if is_run else self.compact()
                code = 0
            finally:
                os._exit(code)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) in (0, -signal.SIGKILL)

    def compact(self):
        if Path(self.study, "results").is_dir():
            assert compact.main([self.study]) == 0

    def copy(self):
        """Make a backup, or copy the backup over the study, which doubles rows and brings old ones back."""
        if Path("backup").exists():
            shutil.copytree("backup", self.study, dirs_exist_ok=True)
        elif Path(self.study).exists():
            shutil.copytree(self.study, "backup")

    def move_study(self):
        if Path(self.study).exists():
            os.renames(self.study, new := "archive/study" if self.study == "study" else "study")
            self.study = new

    def move_data(self):
        """A file that moves and changes between two runs is a new file, so runs stand on both sides."""
        self.run()
        os.renames(self.data, new := "far/away" if self.data == "data" else "data")
        self.data = new
        self.run()


WEIGHTS = {
    "run": 4, "keep": 1, "widen": 3, "edit": 3, "undo": 2, "comment": 1, "kill": 2, "compact": 1, "copy": 2,
    "move_study": 1, "move_data": 0.5,
}  # fmt: skip


def rows_of(study, dataset="results"):
    return [
        row
        for path in Path(study, dataset).glob("*.parquet")
        for row in pq.ParquetFile(path).read().to_pylist()
    ]


def folder_of(row):
    return Path(row["file"] or "").parent.name


def answers(rows, limits=None):
    chosen = (row for row in rows if limits in (None, row["limits"]))
    return sorted((folder_of(row), *(row[name] for name in _COMPARED)) for row in chosen)


def check_pairs(rows):
    """An instance has one id, and an id one instance."""
    pairs = {((folder_of(row), row["instance"], row["seed"]), row["instance_id"]) for row in rows}
    assert len(pairs) == len({instance for instance, _ in pairs}) == len({name for _, name in pairs})


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configs")
    for name, text in CONFIGS.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return Catalog([folder])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("number", range(int(os.environ.get("OPTSWEEP_HISTORIES", 12))))
@pytest.mark.slow
def test_a_study_equals_a_fresh_run_after_any_history(number, catalog, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MOST_WAITING_BYTES", 0)  # So that a kill finds some rows stored.
    monkeypatch.setattr(runs, "environment", lambda: {"cwd": os.getcwd()})  # It would take most of the time.
    monkeypatch.setattr(os, "fsync", lambda _: None)  # Only a power cut could tell.
    world = World(catalog, random.Random(number))
    with working_in(tmp_path):
        for name in world.versions:
            world.write(name)
        for step in world.chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS):
            getattr(world, step)()
            print(step, world.versions, sorted(world.widened))
        world.run()
        run_plan(world.plan(out="fresh"))
        rows, fresh, solutions = rows_of(world.study), rows_of("fresh"), rows_of(world.study, "solutions")

    assert answers(rows, fresh[0]["limits"]) == answers(fresh)
    assert set(answers(rows)) == set(answers(fresh))  # Also those under the lower limit.
    assert len({row["task_id"] for row in rows}) == len(rows)
    check_pairs(rows)
    stored = {(each["task_id"], each["attempt"], each["run_id"]): each["solution"] for each in solutions}
    for row in rows:
        assert stored[row["task_id"], row["attempt"], row["run_id"]] == f'{{"x": {row["objective"]}}}'
