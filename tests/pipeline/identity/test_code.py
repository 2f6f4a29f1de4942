"""What counts as a call's code."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from pipeline.fingerprints import file_hashes
from pipeline.identity.code import CodeFinder, user_roots
from solvers import InputError

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
EXTENSION = """
#include <Python.h>
static PyObject *value(PyObject *self, PyObject *args) { return PyLong_FromLong(VALUE); }
static PyMethodDef methods[] = {{"value", value, METH_NOARGS, 0}, {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "core", 0, -1, methods};
PyMODINIT_FUNC PyInit_core(void) { return PyModule_Create(&module); }
"""
EVERY_KIND = """
import a.b as c
class A(B, x=1):
    def f(self, p, /, q: int = 0, *r, s=None, **t) -> None:
        return f"{p!r:>{q}}" "x" f"{{{s}" + u"é" + str([b"y", 1.5, 2j, ..., {**t}][::2])
async def g():
    match [y async for y in z if not y]:
        case [None, *rest]: del rest
"""


def meaning(source):
    return file_hashes(Path("mine.py"), source.encode()).meaning


def name_of(inline_project, target="a.solve", **params):
    return CodeFinder((inline_project.folder,)).find("solver", target, params).name


def test_only_the_syntax_counts():
    plain = meaning("def f(x):\n    return g(x, 'a', 16)\n")
    assert plain == meaning('"""Doc."""\ndef f( x ):\r\n\t"More."\r\n\treturn g(  # why\n x, "a", 0x10,\n)')
    others = ["g(x, 'a', 16.0)", "g(x, b'a', 16)", "g('a', x, 16)", "g(x, ('a', 16))", "g(x, 'a', k=16)"]
    assert len({plain, *(meaning(f"def f(x):\n    return {call}\n") for call in others)}) == 6
    assert meaning("if a:\n    b()\nc()") != meaning("if a:\n    b()\n    c()")
    assert meaning("'1'\nx = int(__doc__)") != meaning("'2'\nx = int(__doc__)")


def test_a_fingerprint_is_the_same_in_every_version_of_python():
    """Stored studies hold such hashes, so this one must never change."""
    assert meaning(EVERY_KIND) == "d8730ab6e376491a"


def test_a_comment_costs_no_rerun(inline_project):
    inline_project.solver("a")
    inline_project.execute("solver=a")
    for name in ("a.py", "one.py"):
        inline_project.write(name, f'"""Now with a docstring."""\n# And a comment.\n{Path(name).read_text()}')
    assert "1 stored, 0 to run" in inline_project.execute("solver=a")


@pytest.mark.parametrize(
    ("use", "file"),
    [
        ("importlib.import_module('late')", "late.py"),
        ("importlib.import_module('.late', 'pack')", "pack/late.py"),
        ("__import__('late')", "late.py"),
        ("runpy.run_path('tools/late.py')", "tools/late.py"),
        ("ctypes.CDLL(Path(__file__).parent / 'build' / 'libfast.so')", "build/libfast.so"),
        ("numpy.ctypeslib.load_library('libfast', '.')", "libfast.so"),
    ],
)
def test_code_that_is_named_by_a_constant_counts_and_is_sent_to_workers(inline_project, use, file):
    inline_project.solver("a", before=use)
    inline_project.write(file, "X = 1")
    before = name_of(inline_project)
    inline_project.write("other.py", "")
    assert name_of(inline_project) == before
    inline_project.write(file, "X = 2")
    finder = CodeFinder((inline_project.folder,))
    assert finder.find("solver", "a.solve", {}).name != before
    assert finder.modules[file] == b"X = 2"


def test_links_and_programs_count_by_their_content(inline_project, tmp_path_factory, monkeypatch):
    away = tmp_path_factory.mktemp("away")
    monkeypatch.setenv("PATH", f"{away}{os.pathsep}{os.environ['PATH']}")
    inline_project.solver("a", top="import linked")
    inline_project.write("script.py", "import beside")
    for name in ("linked.py", "run.sh"):
        Path(name).symlink_to(away / name)
    calls = {
        away / "linked.py": ("a.solve", {}),
        away / "run.sh": ("solvers.external.solve", {"command": ["sh", "run.sh"]}),
        away / "sat": ("solvers.external.solve", {"command": ["sat", "{file}"]}),
        away / "far.pl": ("solvers.external.solve", {"command": ["sh", str(away / "far.pl")]}),
        Path("beside.py"): ("solvers.external.solve", {"command": ["sh", "script.py"]}),
    }
    for path, (target, params) in calls.items():
        names = set()
        for version in (1, 2):
            path.write_text(f"#!/bin/sh\nX={version}\n")
            path.chmod(0o755)
            names.add(name_of(inline_project, target, **params))
        assert len(names) == 2, path


def test_a_log_that_a_command_names_elsewhere_is_no_code(inline_project, tmp_path_factory):
    log = tmp_path_factory.mktemp("away") / "run.log"
    before = name_of(inline_project, "solvers.external.solve", command=["sh", str(log)])
    log.write_text("done")
    assert name_of(inline_project, "solvers.external.solve", command=["sh", str(log)]) == before


@needs_gcc
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_rebuilt_extension_runs_again(inline_project):
    inline_project.solver("a", "core.value()", top="import core")
    inline_project.write("core.c", EXTENSION)
    for value in (1, 3):
        include = sysconfig.get_path("include")
        subprocess.run(
            ["gcc", "-shared", "-fPIC", f"-DVALUE={value}", f"-I{include}", "core.c", "-o", "core.so"],
            check=True,
        )
        # A process cannot load an extension a second time.
        if child := os.fork():
            os.waitpid(child, 0)
        else:
            try:
                inline_project.execute("solver=a")
            finally:
                os._exit(0)
        assert inline_project.column("objective") == [value]


LOADING = """
import runpy
from importlib.util import module_from_spec, spec_from_file_location

def load(path):
    spec = spec_from_file_location("any", path)
    spec.loader.exec_module(module := module_from_spec(spec))
    return module
"""


@pytest.mark.parametrize(
    "way",
    ["__import__({}).X", "load({} + '.py').X", "runpy.run_path({} + '.py')['X']"],
    ids=lambda way: way[:4],
)
def test_a_module_that_is_imported_by_a_computed_name_counts_for_its_rows(inline_project, way):
    inline_project.solver("a", way.format("'plug' + k['which']"), top=LOADING, settings="which: in\n")
    for value, said in ((1, "1 to run"), (2, "plugin.py has changed: 1 row"), (1, "1 row restored")):
        inline_project.write("plugin.py", f"X = {value}")
        assert said in inline_project.execute("solver=a")
        assert inline_project.column("objective") == [value]


def test_a_late_import_of_edited_code_stops_the_run_even_if_the_solver_catches_it(inline_project):
    inline_project.write("tuning.py", "X = 1")
    late = (
        "open('tuning.py', 'w').write(k['edit'])\n    try: from tuning import X\n    except Exception: X = 9"
    )
    inline_project.solver("a", "X", before=late, settings="edit: X = 2\n")
    with pytest.raises(InputError, match=r"solver a .* is not what the run began with"):
        inline_project.execute("solver=a")
    assert inline_project.rows() == []
    inline_project.execute("solver=a", "solver.edit='X = 2  # only a comment'")
    assert inline_project.column("objective") == [2]


@pytest.mark.slow
def test_a_cached_kernel_is_compiled_again_when_its_helper_changes(inline_project):
    kernel = (
        "from numba import njit\nfrom inner import value\n@njit(cache=True)\ndef kernel(): return value()"
    )
    inline_project.solver("a", "kernel()", top=kernel)
    for value in (1, 30):
        inline_project.write(
            "inner.py", f"from numba import njit\n@njit(cache=True)\ndef value(): return {value}\n"
        )
        inline_project.execute("solver=a")
        assert inline_project.column("objective") == [value]


@pytest.mark.parametrize(
    ("folder", "is_code"), [("site-packages", False), ("dist-packages", False), ("src", True)]
)
def test_a_package_that_a_clusters_modules_put_on_the_path_is_no_code_of_the_users(
    inline_project, monkeypatch, tmp_path_factory, folder, is_code
):
    library = tmp_path_factory.mktemp("spack") / folder
    library.mkdir()
    monkeypatch.syspath_prepend(library)
    inline_project.solver("a", top="import borrowed")
    codes = set()
    for value in (1, 2):
        (library / "borrowed.py").write_text(f"VALUE = {value}")
        codes.add(CodeFinder(user_roots([])).fingerprint("a.solve"))
    assert len(codes) == 1 + is_code


def test_rows_name_the_versions_of_packages_and_a_run_tells_of_an_upgrade(inline_project, monkeypatch):
    import importlib.metadata

    import yaml

    inline_project.solver("a", top="import numpy", before="import yaml")
    inline_project.execute("solver=a")
    packages = json.loads(inline_project.rows()[0]["packages"])
    assert packages == {"numpy": sys.modules["numpy"].__version__, "PyYAML": yaml.__version__}
    assert "is now version" not in inline_project.execute("solver=a")
    inline_project.write("site/numpy-99.0.dist-info/METADATA", "Name: numpy\nVersion: 99.0\n")
    monkeypatch.syspath_prepend(inline_project.folder / "site")
    assert importlib.metadata.version("numpy") == "99.0"
    assert (
        f"numpy is now version 99.0, but was {packages['numpy']} for 1 stored row"
        in inline_project.execute("solver=a")
    )


RULES = """
class Rule:
    def __init__(self, k): self.left = [k * %d]
def add(a, b, c): return a + b + c
"""
NESTED = """
rules: [{_target_: rules.Rule, k: 2}]
shift: {_target_: rules.add, _partial_: true, _args_: [100], c: 5}
"""


def test_nested_targets_are_made_for_each_task_and_count_as_code(inline_project):
    inline_project.solver(
        "a", "k['shift'](k['rules'][0].left.pop()) + len(k)", settings="_recursive_: true" + NESTED
    )
    for factor in (1, 10):
        inline_project.write("rules.py", RULES % factor)
        inline_project.execute("solver=a", "seed=0,1")
        assert inline_project.column("objective") == [107 + 2 * factor] * 2
    with pytest.raises(InputError, match=r"solver\.shift: _target_ rules\.sub cannot be imported"):
        inline_project.execute("solver=a", "solver.shift._target_=rules.sub")


def test_a_generator_gets_nested_targets_too(inline_project):
    inline_project.write("made.py", "import one\ndef make(size: int): return one.One(size)")
    inline_project.write(
        "conf/generator/made.yaml",
        "_target_: made.make\n_recursive_: true\nsize: {_target_: math.floor, _args_: [7.5]}",
    )
    inline_project.solver("a")
    inline_project.execute("generator=made", "solver=a")
    assert inline_project.column("objective") == [7]


def test_without_recursive_they_stay_mappings_with_a_notice(inline_project):
    inline_project.write("rules.py", RULES % 1)
    inline_project.solver("a", "k['shift']['c']", settings=NESTED)
    assert "add _recursive_: true" in inline_project.execute("solver=a")
    assert "_recursive_" not in inline_project.execute("solver=a", "+solver._recursive_=false")
    assert inline_project.column("objective") == [5, 5]


def test_a_module_that_an_installed_one_hides_gets_a_warning(inline_project):
    inline_project.solver("a", top="import psutil, statistics")
    assert "rename yours" not in inline_project.execute("solver=a")
    paths = [inline_project.write(name, "") for name in ("psutil/__init__.py", "statistics.py")]
    said = inline_project.execute("solver=a")
    assert all(f"not {path}; rename yours" in said for path in paths)
