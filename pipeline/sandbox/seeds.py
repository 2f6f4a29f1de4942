"""The seed that a solver gets, and the global random generators."""

import ctypes
import functools
import random
import sys
from collections.abc import Callable

from solvers.hosting import seed_kernels

# A prime below 2e9. Many solvers take no larger seed, and some refuse 0.
_MODULUS = 1_999_999_973
_REPETITIONS_A_SEED, _SCRAMBLER = 40_009, 1_236_067_961
_LIBC = ctypes.CDLL(None)


def solver_seed(seed: int, repetition: int, has_instance: bool) -> int:
    """The seed that a solver gets. Stored rows depend on this formula.

    It differs from the instance's seed, or a solver would draw the same numbers that its data came from.
    """
    if not has_instance and not repetition:
        return seed
    return (seed * _REPETITIONS_A_SEED + repetition + 1) * _SCRAMBLER % _MODULUS + 1


def seed_globals(seed: int) -> None:
    """Seed the global generators of Python, numpy and C, and Numba's if that is imported."""
    short = (seed ^ seed >> 32) % 2**32
    random.seed(seed)
    _numpy_seed()(short)
    _LIBC.srand(short)
    if "numba" in sys.modules:
        seed_kernels(short)


@functools.cache
def _numpy_seed() -> Callable[[int], None]:
    import numpy as np

    return np.random.seed
