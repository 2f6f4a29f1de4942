"""`import optsweep`: runs from Python, and all that a `Study` can do."""

import inspect
import json
import os
import re

import polars as pl
import pytest

import optsweep
from tests import support
from tests.pipeline.clusters.loopback import LoopbackCluster
from tests.support import ROOT

MODULE = """
import optsweep

class Bowl:
    def __init__(self, centre=2, seed=0):
        self.centre = centre + seed

    def evaluate(self, solution):
        return 1 + (solution - self.centre) ** 2

def guess(bowl, x=0, method="a"):
    print("tried", x)
    if x < 0:
        raise ValueError("negative")
    return {"solution": x}

def plain(x=0, weights=None):
    return {"objective": x + sum(weights or []), "solution": [x, x]}
"""
OVERRIDES = ("generator=mine.Bowl", "solver=mine.guess", "solver.x=-1,1,5", "seed=range(0,8)")
CALL = "optsweep.run(mine.guess, {'x': [-1, 1, 5]}, generator=mine.Bowl, seed=range(8), out='study')"


def python(project, source):
    project.write("script.py", source)
    done = support.python("script.py", cwd=project.folder)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_the_shell_and_python_resume_each_other(project):
    project.write("mine.py", MODULE)
    project.run(*OVERRIDES[:2], "solver.x=1", "seed=range(0,8)")
    done = python(project, f"import mine, optsweep\nassert {CALL}.verify().confirmed == 16")
    assert done.stdout == "" and "24 tasks, 8 stored, 16 to run" in done.stderr
    recorded = optsweep.open(project.study).status().command
    assert "24 stored, 0 to run" in project.command(*recorded[1:], code=1).stderr
    assert "24 stored, 0 to run" in project.run(*OVERRIDES, code=1).stderr


@pytest.mark.slow
def test_the_commands_of_a_script_name_the_folder_of_its_modules(inline_project, monkeypatch):
    scripts = inline_project.folder / "scripts"
    scripts.mkdir()
    (scripts / "beside.py").write_text(MODULE)
    call = {"solver": "beside.plain", "settings": {"x": [1, 2]}, "out": "study"}
    with monkeypatch.context() as patch:
        patch.syspath_prepend(scripts)
        planned = optsweep.plan(**call, cluster="inline").command
        script = optsweep.plan(**call, cluster={"kind": "slurm", "cores": 2, "memory": "4GB"}).array_script(2)
        recorded = optsweep.run(**call, cluster="inline").status().command
    assert planned == recorded and " --config-dir=scripts " in script
    assert "2 stored, 0 to run" in inline_project.command(*recorded[1:]).stderr


def test_a_study_gives_what_the_commands_print(inline_project):
    project = inline_project
    project.write("mine.py", MODULE)
    study = optsweep.run(
        "mine.guess", {"x": [-1, 1, 5]}, generator="mine.Bowl", seed=range(8), cluster="inline", out="study"
    )

    def printed(*arguments):
        return project.command(*arguments).stdout

    table = study.table(
        filter={"solver.x": [1, 5]}, rows=["solver.x"], columns="objective,solved", stat="median"
    )
    options = (
        "--filter",
        "solver.x=1,5",
        "--rows",
        "solver.x",
        "--columns",
        "objective,solved",
        "--stat=median",
    )
    assert table.rows == json.loads(printed("table", "study", *options, "--format=json"))["rows"]
    assert table.to_latex() == printed("table", "study", *options, "--format=latex")
    # The centres are 2 to 9, so the middle distances are 4 and 5 from x = 1, and 2 and 2 from x = 5.
    assert table.frame().select("solver.x", "objective (median)").rows() == [(1, 21.5), (5, 5.0)]
    assert f"{study.rank(by='objective')}\n" == printed("rank", "study", "--by", "objective")
    assert study.compare(a="solver.x=1", b="solver.x=-1").regressed

    status = study.status()
    assert (status.state, status.done, status.failed, status.left) == ("finished", 16, 8, 0)
    assert "negative" in study.show("status=error")[0].message
    task = study.frame().sort("objective", nulls_last=True).row(0, named=True)
    assert (task["seed"], task["solver.x"], task["error%"]) == (3, 5, 0)
    assert (study.solution(task["task_id"]), study.log(task["task_id"])) == (5, "tried 5\n")
    assert len(pl.read_csv(study.export("rows.csv"))) == 24
    assert study.compact()["results"][1] == 1


@pytest.mark.slow
def test_plans_shards_and_merge(inline_project):
    inline_project.write("mine.py", MODULE)
    call = {"solver": "mine.plain", "settings": {"x": [1, 2], "weights": optsweep.fixed([10, 20])}}
    planned = optsweep.plan(**call, seed=range(3), limits={"time_s": 5})
    assert planned.to_run == 6 and "time_s: 5" in planned.config()
    assert not (inline_project.folder / "outputs").exists()
    cluster = {"kind": "slurm", "cores": 2, "memory": "32GB", "options": {"job_extra_directives": ["--nice"]}}
    script = optsweep.plan(**call, seed=range(3), cluster=cluster).array_script(3)
    assert "#SBATCH --nice" in script and "/optsweep solver=mine.plain" in script

    parts = [
        optsweep.run(**call, seed=range(3), shard=f"{k}/2", out=f"p{k}", cluster="inline") for k in (0, 1)
    ]
    assert not optsweep.merge("all", parts[0]).ok and optsweep.merge("all", parts).ok
    study = optsweep.open("all")
    rows = study.frame().sort("objective")
    assert rows["objective"].to_list() == [31, 31, 31, 32, 32, 32]
    assert study.solution(rows["task_id"][0]) == [1, 1]


def test_solve_and_catalog():
    file = ROOT / "examples" / "data" / "location.csv"
    answers = [optsweep.solve("location", file, solver) for solver in (None, "location_highs")]
    assert [answer.status for answer in answers] == ["optimal"] * 2
    assert answers[0].objective == answers[1].objective
    assert "tolerance" in optsweep.catalog("location_branch")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: optsweep.run(3), "solver must be a function, a name or a list"),
        (lambda: optsweep.run("mine.plain", [1]), "must be a dict"),
        (lambda: optsweep.run("mine.plain", {"y": 1}), "unknown key solver.y"),
        (lambda: optsweep.run("mine.plain", {"x=1": 1}), "'x=1' is not the name of a setting"),
        (lambda: optsweep.run("mine.plain", x=[1, 2]), "did you mean solver.x?"),
        (lambda: optsweep.run("mine.plain", repeats=2), "did you mean repeat?"),
        (lambda: optsweep.run("mine.plain", limits=60), "limits must be a dict"),
        (lambda: optsweep.run("mine.plain", overrides="seed=1"), "not one text"),
        (lambda: optsweep.run("external", {"command": ["echo", "1"]}, cluster="inline"), "optsweep.fixed"),
        (lambda: optsweep.open("nowhere"), "nowhere: no such study"),
    ],
)
def test_bad_input_names_its_fault_and_writes_nothing(inline_project, call, message):
    inline_project.write("mine.py", MODULE)
    with pytest.raises(optsweep.InputError, match=re.escape(message)):
        call()
    assert not (inline_project.folder / "outputs").exists()


@pytest.mark.slow
def test_functions_that_cannot_be_imported_are_told_apart(project):
    project.write("mine.py", f"{MODULE}\nfirst = lambda x: x\nsecond = lambda x: -x\n")
    project.write("elsewhere/hidden.py", "def twice(x): return 2 * x\ndef solve(x): return twice(x) + 100\n")
    source = """
import functools, importlib.util, sys, mine, optsweep

def objectives(solver, settings=None, **options):
    study = optsweep.run(solver, settings or {"x": 3}, cluster={"workers": 1}, **options)
    return sorted(study.frame()["objective"])

def scaled(factor):
    @functools.wraps(mine.plain)
    def wrapper(x, **others):
        return factor * x
    return wrapper

assert objectives(mine.first, out="lambdas") == [3] and objectives(mine.second, out="lambdas") == [-3]
assert objectives(scaled(2), out="wrapped") == [6] and objectives(scaled(5), out="wrapped") == [15]

spec = importlib.util.spec_from_file_location("hidden", "elsewhere/hidden.py")
sys.modules["hidden"] = hidden = importlib.util.module_from_spec(spec)
spec.loader.exec_module(hidden)
light, heavy = (functools.partial(mine.plain, weights=[weight]) for weight in (10, 20))
assert objectives([hidden.solve, light, heavy], out="several") == [13, 23, 106]
names = set(optsweep.open("several").frame()["solver"])
assert names == {"__main__.solve", "__main__.light", "__main__.heavy"}

def square(x): return x * x
assert objectives(lambda f: f(3), {"f": [square, abs, mine.second]}, out="passed") == [-3, 3, 9]

@functools.cache
def fibonacci(x): return x if x < 2 else fibonacci(x - 1) + fibonacci(x - 2)
assert objectives(fibonacci, {"x": [10, 80]}, out="cached") == [55, float(23416728348467685)]

def main():
    def bowl(seed): return mine.Bowl(7)
    assert optsweep.run(mine.guess, generator=bowl, cluster="inline", out="local").verify().confirmed == 1
main()
"""
    python(project, source)


@pytest.mark.slow
def test_a_scripts_functions_reach_remote_workers(project):
    project.write("mine.py", MODULE)
    cluster = LoopbackCluster(project)
    cluster.worker()
    source = f"""
import mine, optsweep
def square(x): return x * x
def apply(bowl, f): return mine.guess(bowl, f(3))
cluster = {{"kind": "remote", "address": "{cluster.address}"}}
study = optsweep.run(apply, {{"f": [square, abs]}}, generator=mine.Bowl, cluster=cluster)
assert sorted(study.frame()["objective"]) == [2, 50]
"""
    python(project, source)


@pytest.mark.slow
def test_an_inline_run_uses_the_edited_files_and_leaves_the_callers_modules_alone(project):
    project.write("pack/__init__.py", "")
    project.write("pack/base.py", "VALUE = 1\n")
    top = project.write(
        "pack/top.py", "from pack.base import VALUE\nclass Box: ...\ndef f(box): return VALUE\n"
    )
    os.utime(top, (0, 0))
    source = """
import importlib, pathlib, optsweep, pack.top
top = pack.top
for value in (1, 20, 300):
    pathlib.Path("pack/base.py").write_text(f"VALUE = {value}")
    rows = optsweep.run(top.f, generator=top.Box, cluster="inline").frame()
    assert rows.select("generator", "solver", "objective").rows() == [("pack.top.Box", "pack.top.f", value)]
    assert pack.top is top and top.VALUE == 1
importlib.reload(pack.base)
assert importlib.reload(top).VALUE == 300
"""
    python(project, source)


@pytest.mark.slow
def test_messages_go_through_logging(project):
    source = """
import logging, sys, optsweep
def run(label):
    print(label, file=sys.stderr)
    optsweep.run(lambda x: 1 / x, {"x": 0}, cluster="inline", out=label, logs=False)
run("plain")
logging.getLogger("optsweep").setLevel(logging.ERROR)
run("silent")
logging.getLogger("optsweep").setLevel(logging.NOTSET)
logging.basicConfig(stream=sys.stdout, format="%(name)s %(levelname)s %(message)s")
run("warnings")
logging.getLogger().setLevel(logging.INFO)
run("all")
"""
    done = python(project, source)
    assert "plain: 1 task, 0 stored" in done.stderr and done.stderr.endswith("silent\nwarnings\nall\n")
    assert [line.split()[:3] for line in done.stdout.splitlines() if "hash seed" not in line] == [
        ["optsweep", "WARNING", "error:"],
        ["optsweep", "INFO", "all:"],
        ["optsweep", "WARNING", "error:"],
        ["optsweep", "INFO", "ran"],
    ]


def test_the_import_is_light():
    source = "import optsweep, sys; print(*sys.modules)"
    loaded = support.python("-c", source, new_process=True).stdout.split()
    assert "optsweep" in loaded and not {"numpy", "pyarrow", "polars", "hydra", "dask"} & set(loaded)


def public_names():
    from pipeline.study.launch import RunPlan
    from pipeline.study.table_result import TableResult

    yield from (getattr(optsweep, name) for name in optsweep.__all__)
    for kind in (optsweep.Study, TableResult, RunPlan):
        yield from (member for name, member in vars(kind).items() if callable(member) and name[0] != "_")


@pytest.mark.parametrize("public", list(public_names()), ids=lambda public: public.__qualname__)
def test_each_public_name_documents_its_parameters_and_an_example(public):
    text = inspect.getdoc(public)
    is_error = isinstance(public, type) and issubclass(public, Exception)
    names = [] if is_error else [name for name in inspect.signature(public).parameters if name[0] != "_"]
    assert "Example:" in text
    assert [name for name in names if name != "self" and not re.search(rf"\b{name}(:|, )", text)] == []
