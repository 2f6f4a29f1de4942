"""Spare a new sandbox, and each of its forks, the imports and compilations that tasks did in the last one."""

import importlib
import pickle
import pkgutil
import sys
from collections.abc import Collection
from contextlib import suppress

from pipeline.protocol import Preload
from pipeline.sandbox.isolation.checksum import is_users

MOST_EXCUSES = 3


def next_preload(known: Preload, change: str, imported: list[str], theirs: Collection[str]) -> Preload:
    """A change that came with new imports may be theirs, so it counts only if it comes again without them."""
    news = [module for module in imported if module not in known.modules]
    is_excused = news and known.count < MOST_EXCUSES
    return Preload(known.count + 1, (*known.modules, *news), _kernels(theirs), None if is_excused else change)


def apply_preload(preload: Preload) -> None:
    # What fails here is left to the task that needs it.
    for module in preload.modules:
        with suppress(Exception, SystemExit):
            importlib.import_module(module)
    with suppress(Exception):
        for name, signatures in pickle.loads(preload.kernels):
            for signature in signatures:
                pkgutil.resolve_name(name).compile(signature)


def _kernels(theirs: Collection[str]) -> bytes:
    if "numba" not in sys.modules:
        return b""
    from numba.extending import is_jitted

    compiled = [
        (f"{module}:{name}", value.signatures)
        for module in list(sys.modules)
        if module in theirs or is_users(module)
        for name, value in vars(sys.modules[module]).items()
        if is_jitted(value)
    ]
    with suppress(Exception):
        return pickle.dumps(compiled)
    return b""
