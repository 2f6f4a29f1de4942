"""Notice a task that changes its process and then imports a module.

Say a task puts an old release of a package on `sys.path`, or sets a variable that the package reads on
import. A new process would import the package under that change. A sandbox may have the package already, from
an earlier task or loaded in advance, and must not keep this task's version for the next either.
"""

import builtins
import functools
import importlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import PathFinder
from types import ModuleType
from typing import Any

from pipeline.fingerprints import is_users_file
from pipeline.shared_names import OWN_PACKAGES, is_own_module
from solvers.hosting import clock

Namespace = Mapping[str, Any] | None


class ImportAfterChange(Exception):
    """Ends a task that must run again in a process that has imported nothing for other tasks."""


class LateImports:
    """Watches import statements and `importlib.import_module`, from its creation until `close`.

    A module is *late* if it was not imported together with the generator and the solver. A late import after
    a change sets `change` and, with `stops_task`, raises `ImportAfterChange`.
    """

    def __init__(self, stops_task: bool) -> None:
        self.change: str | None = None  # Such as "sys.path before it imports fastlp".
        self.unwatched_s = 0.0  # The time of the imports that were made while `watch` was not in force.
        self._stops_task, self._is_watching = stops_task, False
        self._first_path = self._path = tuple(sys.path)
        self._cwd, self._has_moved, self._has_set_variable = os.getcwd(), False, False
        self._optsweeps = {*sys.modules, "numpy"}  # The sandbox seeds numpy before it imports any other code.
        self._early: set[str] = set()
        self._late: set[str] = set()
        # The `sys.path` under which each import statement was last checked. A statement may be in a hot loop.
        self._checked: dict[tuple[str, int, int], list[str]] = {}
        self._replaced: list[tuple[Any, str, Any, Any]] = []
        self._replace(builtins, "__import__", self._checking_statements)
        self._replace(importlib, "import_module", self._checking_calls)
        for name in ("putenv", "unsetenv", "chdir"):  # `os.environ` calls the first two.
            self._replace(os, name, self._noting_changes)

    def close(self) -> None:
        self._is_watching, self._optsweeps = False, set()
        for owner, name, original, replacement in self._replaced:
            if getattr(owner, name) is replacement:
                setattr(owner, name, original)

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Import the generator and the solver within this. A new process would begin each task so."""
        if self._early:
            self._late = sys.modules.keys() - self._early
        self._is_watching = False
        try:
            yield
        finally:
            self._early = sys.modules.keys() - self._late

    def watch(self) -> None:
        """Take the process as it is now for the one in which each task starts."""
        self._path, self._cwd = tuple(sys.path), os.getcwd()
        self._is_watching, self._has_moved, self._has_set_variable = True, False, False
        self._checked.clear()

    def _replace(self, owner: Any, name: str, wrap: Callable[[Any], Any]) -> None:
        original = getattr(owner, name)
        setattr(owner, name, replacement := functools.wraps(original)(wrap(original)))
        self._replaced.append((owner, name, original, replacement))

    def _noting_changes(self, original: Callable[..., None]) -> Callable[..., None]:
        def change(*arguments: Any, **options: Any) -> None:
            original(*arguments, **options)
            if not self._is_watching:
                return
            if original.__name__ == "chdir":
                self._has_moved = os.getcwd() != self._cwd
            else:
                self._has_set_variable = True
            if self._has_moved or self._has_set_variable:
                self._checked.clear()

        return change

    def _checking_statements(self, original: Callable[..., ModuleType]) -> Callable[..., ModuleType]:
        checked = self._checked

        def run(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> Any:
            if checked.get(statement := (name, id(globals), id(fromlist))) == sys.path:
                return original(name, globals, locals, fromlist, level)
            package = (globals or {}).get("__package__") if level else None
            with self._importing(_absolute(name, package, level), fromlist or (), globals):
                module = original(name, globals, locals, fromlist, level)
            checked[statement] = list(sys.path)
            return module

        return run

    def _checking_calls(self, original: Callable[..., ModuleType]) -> Callable[..., ModuleType]:
        def run(name: str, package: str | None = None) -> ModuleType:
            absolute = _absolute(name.lstrip("."), package, len(name) - len(name.lstrip(".")))
            with self._importing(absolute, (), sys._getframe(1).f_globals):
                return original(name, package)

        return run

    @contextmanager
    def _importing(self, name: str, items: Sequence[str], importer: Namespace) -> Iterator[None]:
        top, path = name.partition(".")[0], tuple(sys.path)
        if path != self._first_path and top in self._optsweeps:
            self._refuse_second_copy(top, importer)
        if not self._is_watching:
            started, before = clock(), self.unwatched_s
            try:
                yield
            finally:  # This replaces what the imports within this one have added.
                self.unwatched_s = before + clock() - started
            return
        self._is_watching = False  # What a module changes while it loads is the same in every process.
        try:
            yield
        finally:  # The wrong version may lack a name, so an import that fails counts too.
            self._is_watching = True
            modules = (top, name, *(f"{name}.{item}" for item in items))
            late = [each for each in modules if each in sys.modules and each not in self._early]
            if late and top not in sys.stdlib_module_names and not is_own_module(name):
                self._check(late[0], path, importer)

    def _check(self, module: str, path: tuple[str, ...], importer: Namespace) -> None:
        # Libraries import parts of themselves late, so for variables only the user's own imports count.
        if self._has_set_variable and _is_users(importer):
            changed = "the environment"
        elif self._has_moved and _is_users(importer):
            changed = "the working directory"
        elif path != self._path and any(
            self._depends_on(path, name) for name in sys.modules.keys() - self._early
        ):
            changed = "sys.path"
        else:
            return
        self.change = self.change or f"{changed} before it imports {module}"
        if self._stops_task:
            raise ImportAfterChange(self.change)

    def _depends_on(self, path: tuple[str, ...], name: str) -> bool:
        """Whether `path` leads to another copy of a module than is loaded, or than other tasks would get."""
        wanted = None if "." in name or name in sys.stdlib_module_names else _origin(name, path)
        return bool(wanted) and not {_loaded_from(name), _origin(name, self._path)} <= {wanted, None}

    def _refuse_second_copy(self, top: str, importer: Namespace) -> None:
        """A package that optsweep has imported for itself cannot be imported again from another folder."""
        if top in sys.stdlib_module_names or top in OWN_PACKAGES or not _is_users(importer):
            return
        loaded, wanted = _loaded_from(top), _origin(top, tuple(sys.path))
        if loaded and wanted not in (None, loaded, _origin(top, self._first_path)):
            raise ImportError(
                f"{wanted} cannot be imported, since this process already has {loaded};"
                " put its folder on PYTHONPATH for the whole run"
            )


def _absolute(name: str, package: str | None, level: int) -> str:
    return f"{(package or '').rsplit('.', level - 1)[0]}.{name}".rstrip(".") if level else name


@functools.cache
def _origin(top: str, path: tuple[str, ...]) -> str | None:
    spec = PathFinder.find_spec(top, list(path))
    return os.path.realpath(spec.origin) if spec and spec.origin else None


def _loaded_from(top: str) -> str | None:
    file = getattr(sys.modules.get(top), "__file__", None)
    return os.path.realpath(file) if isinstance(file, str) else None


def _is_users(importer: Namespace) -> bool:
    file = (importer or {}).get("__file__")
    return isinstance(file, str) and is_users_file(file)
