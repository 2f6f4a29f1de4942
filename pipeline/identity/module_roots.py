"""Where modules live: in the user's folders, in optsweep, or among the installed packages."""

import difflib
import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from pipeline.fingerprints import is_installed, locate
from solvers import InputError
from solvers.hosting import INSTALL_ROOT, OWN_PACKAGES


def user_roots(config_dirs: Sequence[Path]) -> tuple[Path, ...]:
    """The working directory, the config folders, and the user's other folders on the path."""
    extra = (path for path in added_to_path() if not is_installed(path))
    return tuple(dict.fromkeys([Path.cwd(), *config_dirs, *extra]))


def added_to_path() -> list[Path]:
    """The folders that a script, PYTHONPATH or a .pth file has added to `sys.path`."""
    own = [sysconfig.get_path("stdlib"), sys.prefix, sys.base_prefix, site.getusersitepackages()]
    extra = [Path(entry).resolve() for entry in sys.path if os.path.isdir(entry)]
    extra = [path for path in extra if not any(path.is_relative_to(Path(top).resolve()) for top in own)]
    return [path for path in extra if path != INSTALL_ROOT]


class ModuleRoots:
    def __init__(self, roots: tuple[Path, ...]) -> None:
        self.folders = roots
        self._found: dict[str, Path | None] = {}

    def home(self, target: str, where: str) -> tuple[str, tuple[Path, ...]]:
        """A target's module, and the folders to look for it in."""
        parts = target.split(".")
        if len(parts) < 2 or not all(part.isidentifier() for part in parts):
            raise InputError(f"{where} must name a function, such as my_module.solve, not {target!r}")
        top = parts[0]
        theirs = _longest_module(parts, self.folders)
        if top in OWN_PACKAGES:
            ours = _longest_module(parts, (INSTALL_ROOT,)) or top
            self._refuse_own_name(target, where, theirs, ours)
            return ours, (INSTALL_ROOT,)
        installed = self._installed(top)
        if theirs and (installed or top in sys.stdlib_module_names):
            raise InputError(
                f"{where} {target} is ambiguous: {locate(theirs, self.folders)} has the name of the"
                f" installed module {top}; rename yours"
            )
        if theirs:
            return theirs, self.folders
        if installed:
            return _longest_module(parts, (installed,)) or top, (installed,)
        if top in sys.stdlib_module_names:
            return top, ()
        module = ".".join(parts[:-1])
        own = [path.stem for root in self.folders for path in root.glob("*.py")]
        hint = "".join(f"; did you mean {name}?" for name in difflib.get_close_matches(top, own, n=1))
        raise InputError(f"{where} {target}: no module {module} here, in a --config-dir, or installed{hint}")

    def of_user(self, top: str) -> tuple[Path, ...]:
        """Where the modules of a top-level name are, if they are the user's. An editable install is."""
        if top in OWN_PACKAGES:
            return ()
        installed = self._installed(top)
        return self.folders if not installed else () if is_installed(installed) else (installed,)

    def _refuse_own_name(self, target: str, where: str, theirs: str | None, ours: str) -> None:
        if theirs is None or len(theirs) < len(ours):
            return
        their_file, our_file = locate(theirs, self.folders), locate(theirs, (INSTALL_ROOT,))
        if their_file and not (our_file and our_file.read_bytes() == their_file.read_bytes()):
            top = target.partition(".")[0]
            raise InputError(
                f"{where} {target} is ambiguous: {top} names both optsweep's own package and your"
                f" {their_file}; rename yours, say to my_{top}"
            )

    def _installed(self, top: str) -> Path | None:
        """The folder that holds the module `top`, if it can be imported without the user's roots."""
        if top not in self._found:
            self._found[top] = self._search(top)
        return self._found[top]

    def _search(self, top: str) -> Path | None:
        path = [entry for entry in sys.path if Path(entry).resolve() not in self.folders]
        spec = importlib.machinery.PathFinder.find_spec(top, path)
        if spec is None and top not in sys.modules:
            spec = importlib.util.find_spec(top)  # An editable install has a finder of its own.
        elif spec is None:
            spec = getattr(sys.modules[top], "__spec__", None)
        if spec is None:
            return None
        location = next(iter(spec.submodule_search_locations or []), spec.origin)
        # A link counts where it stands, not where it leads.
        root = Path(location).parent.resolve() if location and os.path.exists(location) else None
        return None if root in self.folders else root


def _longest_module(parts: list[str], roots: tuple[Path, ...]) -> str | None:
    names = (".".join(parts[:end]) for end in range(len(parts) - 1, 0, -1))
    return next((name for name in names if locate(name, roots)), None)
