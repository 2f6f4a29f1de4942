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

from pipeline.fingerprints import is_installed
from pipeline.shared_names import (
    OWN_PACKAGES,
    SHARED,
    clash,
    is_own_target,
    is_projects,
    locate,
    longest_module,
    project_roots,
)
from solvers import InputError
from solvers.hosting import INSTALL_ROOT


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
        top, module = parts[0], ".".join(parts[:-1])
        theirs = longest_module(module, self.folders)
        if is_own_target(target):
            ours = longest_module(module, [INSTALL_ROOT])
            self._refuse_own_name(where, theirs, ours)
            return ours, (INSTALL_ROOT,)
        if top in SHARED:
            roots = project_roots(top, self.folders)
            if theirs := longest_module(module, roots):
                return theirs, roots
        installed = self._installed(top)
        if theirs and (installed or top in sys.stdlib_module_names):
            raise InputError(
                f"{where} {target} is ambiguous: {locate(theirs, self.folders)} has the name of the"
                f" installed module {top}; rename yours"
            )
        if theirs:
            return theirs, self.folders
        if installed:
            return longest_module(module, [installed]) or top, (installed,)
        if top in sys.stdlib_module_names:
            return top, ()
        own = [path.stem for root in self.folders for path in root.glob("*.py")]
        hint = "".join(f"; did you mean {name}?" for name in difflib.get_close_matches(top, own, n=1))
        raise InputError(f"{where} {target}: no module {module} here, in a --config-dir, or installed{hint}")

    def of_user(self, name: str) -> tuple[Path, ...]:
        """The folders of an imported name's modules, if they are the user's. An editable install's are."""
        top = name.partition(".")[0]
        if top in OWN_PACKAGES:
            roots = project_roots(top, self.folders) if top in SHARED else ()
            try:
                return roots if roots and is_projects(name, roots) else ()
            except ImportError as error:
                raise InputError(str(error)) from None
        installed = self._installed(top)
        return self.folders if not installed else () if is_installed(installed) else (installed,)

    def _refuse_own_name(self, where: str, theirs: str, ours: str) -> None:
        if len(theirs) < len(ours):
            return
        their_file, our_file = locate(theirs, self.folders), locate(theirs, (INSTALL_ROOT,))
        if their_file and not (our_file and our_file.read_bytes() == their_file.read_bytes()):
            raise InputError(f"{where}: {clash(theirs, their_file)}")

    def _installed(self, top: str) -> Path | None:
        """The folder that holds the module `top`, if it can be imported without the user's roots."""
        if top in (*SHARED, "conf"):  # Our own `conf` holds no module.
            return None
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
