"""A task that changes its process and then imports a module gets what a new process would get."""

import json

import pytest

ONE_WORKER = "cluster.workers=1"
OLD_FIRST = "if version == 1: sys.path.insert(0, 'old/site-packages')"
IMPORT = "from fastlp import VERSION as got"
# Each body sets `got` to the version that it asks for.
BODIES = {
    "path": [OLD_FIRST, IMPORT],
    "restored path": [
        "path = sys.path[:]",
        OLD_FIRST,
        "got = importlib.import_module('fast' + 'lp').VERSION",
        "sys.path[:] = path",
    ],
    "dependency": [OLD_FIRST, "from frontend import VERSION as got"],
    "missing name": [OLD_FIRST, "if version == 1: from fastlp import OLD as got", f"else: {IMPORT}"],
    "restored variable": [
        "if version == 1: os.environ['MODE'] = '1'",
        "from fastlp import MODE as got",
        "os.environ.pop('MODE', None)",
    ],
    "folder": ["if version == 1: os.chdir('old')", "from fastlp import FOLDER as got"],
    "user's variable": ["settings.CHOICE = version", "from engine import CHOSEN as got"],
    "in forks": ["calls.append(1)", OLD_FIRST, IMPORT],
}
QUICK = ("restored path",)


def prepare(project, body):
    """Install two releases of a package, and return the environment in which the new one is found."""
    for folder, version in (("new", 2), ("old", 1)):
        text = f"import os\nVERSION = {version}\nMODE = int(os.environ.get('MODE', 2))\n"
        text += "FOLDER = 2 if os.path.isdir('old') else 1\n" + ("OLD = 1\n" if version == 1 else "")
        project.write(f"{folder}/site-packages/fastlp.py", text)
        metadata = f"Metadata-Version: 2.1\nName: fastlp\nVersion: {version}\n"
        project.write(f"{folder}/site-packages/fastlp-{version}.dist-info/METADATA", metadata)
    project.write("new/site-packages/frontend.py", "from fastlp import VERSION\n")
    project.write("settings.py", "CHOICE = 0\n")
    project.write("engine.py", "from settings import CHOICE as CHOSEN\n")
    lines = "".join(f"    {line}\n" for line in body)
    head = "import importlib, os, sys, settings\ncalls = []\n"
    project.write("mine.py", f"{head}def run(version=2, seed=0):\n{lines}    return got\n")
    project.write("conf/solver/mine.yaml", "_target_: mine.run\nversion: 2\n")
    return {"PYTHONPATH": str(project.folder / "new/site-packages")}


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in BODIES]
)
def test_each_task_gets_the_version_that_it_asks_for(project, name):
    env = prepare(project, BODIES[name])
    order = "1,2" if name == "path" else "2,1"
    project.run("solver=mine", f"solver.version={order}", "seed=range(0,3)", ONE_WORKER, env=env)
    rows = project.rows()
    assert [row["objective"] for row in rows] == [json.loads(row["solver_params"])["version"] for row in rows]
    assert len(rows) == 6
    if "path" in name:
        assert all(float(json.loads(row["packages"])["fastlp"]) == row["objective"] for row in rows)


@pytest.mark.slow
def test_a_generator_gets_its_version_too(project):
    env = prepare(project, BODIES["path"])
    project.run(
        "generator=mine.run",
        "generator.version=2,1",
        "solver=builtins.float",
        "seed=0,1",
        ONE_WORKER,
        env=env,
    )
    assert sorted(row["objective"] for row in project.rows()) == [1, 1, 2, 2]


def test_an_inline_run_warns(project):
    env = prepare(project, BODIES["path"])
    done = project.run("solver=mine", "solver.version=2,1", "cluster=inline", env=env)
    assert "a task changes sys.path before it imports fastlp" in done.stderr


def test_another_copy_of_a_package_that_optsweep_has_imported_is_refused(inline_project):
    inline_project.write("old/numpy/__init__.py", "")
    inline_project.solver("a", before="import sys; sys.path.insert(0, 'old'); import numpy")
    inline_project.execute("solver=a")
    (row,) = inline_project.rows()
    assert row["status"] == "error" and "put its folder on PYTHONPATH" in row["message"]


def test_a_longer_path_that_hides_nothing_is_harmless(inline_project):
    inline_project.write("lib/helper.py", "X = 5\n")
    inline_project.solver(
        "a", "X", before="import sys; sys.path.insert(0, 'lib'); import numpy; from helper import X"
    )
    assert "a task changes" not in inline_project.execute("solver=a", "seed=0,1")
    assert inline_project.column("objective") == [5, 5]
