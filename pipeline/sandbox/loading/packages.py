"""The `packages` column: what a task's code imported that its identity does not cover."""

import functools
import json
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from pipeline.sandbox.loading import imports
from pipeline.shared_names import OWN_PACKAGES
from pipeline.tasks import LOADED, Call

# The sandbox imports these for itself, so they count only where the task's code names them.
_OURS = {
    *OWN_PACKAGES,
    "numpy",
    "numba",
    "llvmlite",
    "psutil",
    "hydra",
    "omegaconf",
    "yaml",
    "antlr4",
    "packaging",
}


class Packages:
    def __init__(self, roots: Sequence[Path]) -> None:
        self._roots = roots
        self._texts: dict[tuple[str, str], tuple[int, str]] = {}

    def of(self, generator: Call, solver: Call) -> str:
        """JSON: versions by distribution, and hashes by file for the user's unforeseen modules."""
        count, text = self._texts.get((generator.code, solver.code), (0, ""))
        if count != (now := len(sys.modules) + len(imports.loaded)):
            text = json.dumps(self._find(generator, solver), sort_keys=True)
            self._texts[generator.code, solver.code] = now, text
        return text

    def _find(self, *calls: Call) -> dict[str, str]:
        # Our own solvers share a process, and what it has imported says nothing about one of them.
        names = {name for call in calls for name in call.build.packages if not call.is_foreign}
        found = {}
        if any(call.is_foreign for call in calls):
            theirs = {name for call in calls for name in call.build.packages} | (imports.installed - _OURS)
            names |= {name for name in theirs - imports.loaded.keys() if _has_file(name)}
            for path, file_hashes in map(imports.loaded.__getitem__, imports.untraced):
                root = next((root for root in self._roots if path.is_relative_to(root)), self._roots[0])
                found[os.path.relpath(path, root)] = LOADED + file_hashes.meaning
        for name in names:
            found |= _versions(name)
        return found


def _has_file(name: str) -> bool:
    return name[0] != "_" and "__mypyc" not in name and bool(getattr(sys.modules.get(name), "__file__", None))


@functools.cache
def _versions(name: str) -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return {name: version(name)}
    except PackageNotFoundError:  # Such as sklearn, which scikit-learn installs.
        return {each: version(each) for each in _distributions().get(name, ())} if name in sys.modules else {}


@functools.cache
def _distributions() -> Mapping[str, list[str]]:
    """Slow, since it reads the file list of every distribution."""
    from importlib.metadata import packages_distributions

    return packages_distributions()
