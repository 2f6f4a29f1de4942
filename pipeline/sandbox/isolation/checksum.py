"""A checksum of all that an object holds, to see whether it has changed within this process.

Pickle does the walking, at C's speed. It looks into every object that tells its state, and into the functions
and classes of the user's own modules, closures included. Other functions and classes count by their identity.
"""

import functools
import pickle
import random
import sys
import types
import zlib
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.fingerprints import is_installed
from pipeline.shared_names import is_own_file


def checksum(value: Any, also_theirs: Container[str] = (), with_classes: bool = True) -> object:
    """`also_theirs` names installed modules that count as the user's."""
    total = _Total()
    try:
        _Walker(total, also_theirs, with_classes).dump(value)
    except Exception:  # It is too deep, or hides its state. What cannot be compared counts as changed.
        return object()
    return total.value


def is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return isinstance(file, str) and _is_users_file(file)


@functools.cache
def _is_users_file(file: str) -> bool:
    return not is_installed(Path(file)) and not is_own_file(Path(file))


class _Total:
    value = 0

    def write(self, data: Any) -> None:
        self.value = zlib.crc32(pickle.PickleBuffer(data).raw(), self.value)


class _Stand:
    """Stands in for an object in the pickle, which is never loaded."""


class _Walker(pickle.Pickler):
    def __init__(self, total: _Total, also_theirs: Container[str], with_classes: bool) -> None:
        import numpy as np

        super().__init__(total, pickle.HIGHEST_PROTOCOL)
        self._also_theirs, self._with_classes = also_theirs, with_classes
        self._closed = (type, types.FunctionType, types.ModuleType, np.memmap)
        # The global generators, which each task finds seeded anew.
        self._seeded = [id(getattr(module.shuffle, "__self__", None)) for module in (random, np.random)]

    def reducer_override(self, thing: Any) -> Any:
        # Pickle notes an object before it writes its state, so cycles end.
        return NotImplemented if thing is _Stand else (_Stand, (), [self._contents(thing)])

    def _contents(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is types.FunctionType and self._is_theirs(thing):
            cells = thing.__closure__
            return id(thing), thing.__defaults__, thing.__kwdefaults__, vars(thing), cells
        if issubclass(kind, type) and self._with_classes and self._is_theirs(thing):
            return [item for item in vars(thing).items() if not item[0].startswith("__") or callable(item[1])]
        if kind is types.CellType:
            with suppress(ValueError):  # It is empty.
                return thing.cell_contents
        if kind is types.GeneratorType:
            return thing.gi_frame and (thing.gi_frame.f_lasti, dict(thing.gi_frame.f_locals))
        if hasattr(kind, "cache_info"):
            return thing.cache_info().currsize if self._is_theirs(thing) else id(thing)
        if issubclass(kind, self._closed) or id(thing) in self._seeded:
            return id(thing)
        return _state(thing)

    def _is_theirs(self, thing: Any) -> bool:
        module = getattr(thing, "__module__", None)
        return isinstance(module, str) and (module in self._also_theirs or is_users(module))


def _state(thing: Any) -> Any:
    try:
        reduced = thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    except Exception:
        # Python's locks, files and patterns hold nothing that a solver learns, but a compiled solver may.
        if not callable(thing) and type(thing).__module__.partition(".")[0] not in sys.stdlib_module_names:
            raise
        return id(thing), getattr(thing, "__dict__", None)
    if isinstance(reduced, str):
        return reduced
    # The fourth and fifth parts are iterators over a container's items.
    return [*reduced[1:3], *(list(part or ()) for part in reduced[3:5])]
