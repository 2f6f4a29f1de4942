"""Where compiled kernels are kept, so that any number of machines can share the folder.

Numba lists a function's compiled versions in an index and numbers their files 1, 2, ..., with no lock. Two
processes that compile at once, for unlike CPUs or argument types, both take number 1, and the index of one
then points for good at the machine code of the other. Importing this module gives each file a name of its
own, in every cache that the process writes; a race can then only lose an entry, which is compiled again.

Numba also names a subfolder after the full path of the source. Our kernels go by their module instead,
so that a copy of the package at another path, such as a new clone, finds them in a shared `NUMBA_CACHE_DIR`.

Both changes use private names, so pyproject.toml bounds Numba to the versions that were tested.
"""

import functools
import hashlib
import os
import tempfile
import uuid
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import CacheImpl, IndexDataCacheFile, _CacheLocator

from solvers._sources import INSTALL_ROOT, digest, source_closure


def _unique_name(index: Any, number: int) -> str:
    return str(index._data_name_pattern.format(number=uuid.uuid4().int >> 64))


IndexDataCacheFile._data_name = _unique_name  # type: ignore[method-assign,assignment]


class _LocatorByModule(_CacheLocator):
    """Tells Numba where the kernels of this package are cached."""

    def __init__(self, function: Any, file: str, folder: Path) -> None:
        self._function, self._py_file, self._folder = function, file, folder

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_LocatorByModule | None":
        is_ours = Path(py_file).resolve().is_relative_to(INSTALL_ROOT / "solvers")
        folder = cache_folder(py_func.__module__) if is_ours else None
        return cls(py_func, py_file, folder) if folder else None

    def get_cache_path(self) -> str:
        return str(self._folder / self._function.__module__)

    def get_source_stamp(self) -> bytes:
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


CacheImpl._locator_classes.insert(0, _LocatorByModule)  # type: ignore[arg-type]


@functools.cache
def cache_folder(module: str) -> Path | None:
    """Return a folder named after the CPU and the module's sources, or None if nowhere is writable."""
    sources = source_closure(module, (INSTALL_ROOT,), lambda top: top in ("solvers", "generators"))
    name = f"{digest(sources)}-{_target()}"
    for root in _roots():
        try:
            root.mkdir(parents=True, exist_ok=True, mode=0o755)
            # The cache holds pickles, so a folder that somebody else made is not trusted.
            if root.stat().st_uid != os.getuid():
                continue
            (root / name).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None


@functools.cache
def _target() -> str:
    """Hash Numba's version and the CPU, so that different machines do not overwrite each other's index."""
    config: Any = numba.config
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every platform.
        features = ""
    target = (numba.__version__, config.CPU_NAME, config.CPU_FEATURES, binding.get_host_cpu_name(), features)
    return hashlib.sha256(repr(target).encode()).hexdigest()[:8]


def _roots() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [
        Path(chosen, "optsweep") if chosen else INSTALL_ROOT / "solvers" / "__pycache__" / "kernels",
        Path(user_cache, "optsweep"),
        Path(tempfile.gettempdir(), f"optsweep-kernels-{os.getuid()}"),
    ]
