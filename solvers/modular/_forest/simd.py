"""Maxima that LLVM vectorises without `fastmath`.

It will not reorder a maximum of floats, but it does reorder one of integers, and the bits of positive
floats sort as the floats do. Negative floats become negative integers, so a maximum from 0 skips them.
"""

from typing import Any

from solvers._numba.kernels import inlined

# Kernels cast indices to np.int64 so that a callee is compiled for one type only.
Index = Any


@inlined
def index_mask(count: int) -> int:
    """The low bits that can hold an index. Stored in a float's last digits, it makes a max an argmax."""
    mask = 255
    while mask < count:
        mask = 2 * mask + 1
    return mask
