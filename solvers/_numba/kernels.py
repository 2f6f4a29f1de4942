"""Decorators for kernels that compile and call faster. Only this module uses Numba's undocumented options.

A kernel that allocates nothing needs no reference counts (`_nrt`), which are slow to compile and cost more
than a short loop does. If such a kernel returns an array, only another of its kind may call it, since a
caller that counts references would free the array. pyproject.toml bounds Numba to the tested versions.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from solvers._numba.jit import kernel

entry = kernel(_nrt=False, no_cfunc_wrapper=True)
"""For a kernel that Python calls."""

inner = kernel(_nrt=False, cache=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
"""For a kernel that only other kernels call. It is cached inside its callers."""

inlined = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)
"""An `inner` kernel whose code is copied into its callers."""

reordered = kernel(_nrt=False, no_cpython_wrapper=True, fastmath={"reassoc"})
"""An `inner` kernel whose sums may be taken in any order."""

to_int: Any = np.int64
"""Widens a constant or a 32-bit index, for which Numba would compile the callee a second time."""


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _bits(typing_context: Any, value: Any) -> Any:
    return numba.int64(numba.float64), _reinterpret


def _from_bits(typing_context: Any, value: Any) -> Any:
    return numba.float64(numba.int64), _reinterpret


bits: Any = intrinsic(_bits)
"""A float's 64 bits as an integer."""

from_bits: Any = intrinsic(_from_bits)
