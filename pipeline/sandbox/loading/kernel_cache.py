"""Give the user's cached Numba kernels a folder for each version of their code.

Numba notices an edit only in a kernel's own file, so one that calls into another module would go stale.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.tasks import content_hash
from solvers.hosting import guard_kernel_caches


class NumbaCacheHook:
    """Makes caches safe for concurrent writers once Numba is loaded, by whomever and before it compiles.

    It is a finder for `sys.meta_path` that finds nothing.
    """

    def __init__(self) -> None:
        self._has_acted = False

    def find_spec(self, *_: Any) -> None:
        if not self._has_acted and hasattr(sys.modules.get("numba.core.caching"), "FunctionCache"):
            self._has_acted = True
            guard_kernel_caches()


class KernelCache:
    def __init__(self, home: Path) -> None:
        self._root = Path(os.environ.get("NUMBA_CACHE_DIR") or home / "__pycache__", "kernels")
        self._versions: set[str] = set()
        self._before: str | None = None  # Numba's own setting, once it has been replaced.

    def depend_on(self, version: str) -> None:
        self._versions.add(version)

    def before(self, source: bytes) -> None:
        """Call before a module of the user's runs: a kernel takes its folder when it is defined."""
        if self._before is None and b"numba" not in source:
            return
        with suppress(ImportError, AttributeError):  # Numba may be absent, or be the very module that loads.
            import numba

            config: Any = numba.config
            self._before = config.CACHE_DIR if self._before is None else self._before
            config.CACHE_DIR = self._folder()

    def close(self) -> None:
        if self._before is not None:
            sys.modules["numba"].config.CACHE_DIR = self._before

    def _folder(self) -> str:
        folder = self._root / content_hash(" ".join(sorted(self._versions)))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:  # Numba would fall back on a folder that all versions share.
            return tempfile.mkdtemp()
        return str(folder)
