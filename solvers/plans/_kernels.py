"""Kernels that compile quickly.

None of this family's kernels allocates or returns an array, so they go without reference counting, which
would take much of the time to compile and slow down calls with tuples of arrays.
"""

from typing import Any

import numpy as np

from solvers._jit import kernel

entry = kernel(_nrt=False, no_cfunc_wrapper=True)
"""For a kernel that Python calls."""

inner = kernel(_nrt=False, cache=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
"""For a kernel that only other kernels call."""

to_int: Any = np.int64
"""Widens a constant or a 32-bit index, for which Numba would compile the callee a second time."""
