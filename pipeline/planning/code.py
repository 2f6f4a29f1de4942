"""Find the code behind a `_target_`, hash it, and collect the user's share of it for remote workers."""

import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from solvers import InputError
from solvers.hosting import INSTALL_ROOT, OWN_PACKAGES, digest, module_file, source_closure


def user_roots(config_dirs: Sequence[Path]) -> tuple[Path, ...]:
    """The working directory, the config folders, and what a script or PYTHONPATH put on the path."""
    installed = [sysconfig.get_path("stdlib"), sys.prefix, sys.base_prefix, site.getusersitepackages()]
    extra = [Path(entry).resolve() for entry in sys.path if os.path.isdir(entry)]
    extra = [path for path in extra if not any(path.is_relative_to(Path(top).resolve()) for top in installed)]
    return tuple(dict.fromkeys([Path.cwd(), *config_dirs, *(path for path in extra if path != INSTALL_ROOT)]))


class CodeFinder:
    def __init__(self, roots: tuple[Path, ...]) -> None:
        self.roots = roots
        self.modules: dict[str, bytes] = {}  # The user's, by path below their root.
        self.attachments: dict[str, bytes] = {}
        self._codes: dict[tuple[str, ...], str] = {}

    def code(self, target: str, params: Mapping[str, Any], role: str) -> str:
        """The target and a hash of its module, what that imports from its package, and attached files."""
        key = (target, *attached_files(params, role))
        if key not in self._codes:
            files = self.sources(target, f"{role}._target_")
            for name in key[1:]:
                self.attachments[name] = Path(name).read_bytes()
                files[f"file {os.path.basename(name)}"] = Path(name)
            self._codes[key] = f"{' '.join([target, *key[1:]])}@{digest(files)}"
        return self._codes[key]

    def sources(self, target: str, where: str) -> dict[str, Path]:
        parts = target.split(".")
        if len(parts) < 2 or not all(part.isidentifier() for part in parts):
            raise InputError(f"{where} must name a function, such as my_module.solve, not {target!r}")
        top = parts[0]
        theirs = _longest_module(parts, self.roots)
        if top in OWN_PACKAGES:
            ours = _longest_module(parts, (INSTALL_ROOT,)) or top
            self._refuse_own_name(target, where, theirs, ours)
            return source_closure(ours, (INSTALL_ROOT,), ("solvers", "generators"))
        installed = self._installed_root(top)
        if theirs and (installed or top in sys.stdlib_module_names):
            raise InputError(
                f"{where} {target} is ambiguous: {module_file(theirs, self.roots)} has the name of the"
                f" installed module {top}; rename yours"
            )
        if theirs:
            return self._user_sources(theirs)
        if installed:
            return source_closure(_longest_module(parts, (installed,)) or top, (installed,), (top,))
        if top in sys.stdlib_module_names:
            return {}
        module = ".".join(parts[:-1])
        raise InputError(f"{where} {target}: no module {module} here, in a --config-dir, or installed")

    def _user_sources(self, module: str) -> dict[str, Path]:
        files = source_closure(module, self.roots, None)
        for name, path in files.items():
            stem = name.replace(".", "/")
            self.modules[stem + ("/__init__.py" if path.name == "__init__.py" else ".py")] = path.read_bytes()
        return files

    def _refuse_own_name(self, target: str, where: str, theirs: str | None, ours: str) -> None:
        if theirs is None or len(theirs) < len(ours):
            return
        their_file, our_file = module_file(theirs, self.roots), module_file(theirs, (INSTALL_ROOT,))
        if their_file and not (our_file and our_file.read_bytes() == their_file.read_bytes()):
            top = target.partition(".")[0]
            raise InputError(
                f"{where} {target} is ambiguous: {top} names both optsweep's own package and your"
                f" {their_file}; rename yours, say to my_{top}"
            )

    def _installed_root(self, top: str) -> Path | None:
        """The folder that holds the module `top`, if it can be imported without the user's roots."""
        path = [entry for entry in sys.path if Path(entry).resolve() not in self.roots]
        spec = importlib.machinery.PathFinder.find_spec(top, path)
        if spec is None and top not in sys.modules:
            spec = importlib.util.find_spec(top)  # An editable install has a finder of its own.
        elif spec is None:
            spec = getattr(sys.modules[top], "__spec__", None)
        if spec is None:
            return None
        location = next(iter(spec.submodule_search_locations or []), spec.origin)
        root = Path(location).resolve().parent if location and os.path.exists(location) else None
        return None if root in self.roots else root


def attached_files(params: Mapping[str, Any], role: str) -> Iterator[str]:
    """Files that a call depends on: a generator's settings that end in `_path`, and a command's scripts."""
    for key, value in params.items():
        if role == "generator" and str(key).endswith("_path") and os.path.isfile(str(value)):
            yield str(value)
        elif key == "command" and isinstance(value, list):
            for word in map(str, value):
                inside = Path(os.path.abspath(word)).is_relative_to(Path.cwd())
                # An interpreter of a virtual environment is a link, and would not run as a copy.
                if inside and os.path.isfile(word) and not os.path.islink(word):
                    yield word


def _longest_module(parts: list[str], roots: tuple[Path, ...]) -> str | None:
    names = (".".join(parts[:end]) for end in range(len(parts) - 1, 0, -1))
    return next((name for name in names if module_file(name, roots)), None)
