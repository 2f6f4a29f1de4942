"""Maxima that LLVM vectorises without `fastmath`.

It will not reorder a maximum of floats, but it does reorder one of integers, and the bits of positive
floats sort as the floats do. Negative floats become negative integers, so a maximum from 0 skips them.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.extending import intrinsic

from solvers._jit import kernel

# Kernels cast indices to np.int64 so that a callee is compiled for one type only.
Index = Any

# Kernels that allocate nothing need no reference counts, which cost more than a short loop does.
# One that returns an array may be called only by another of these: a counting caller would free the array.
lean = kernel(_nrt=False)
inner = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _bits(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.int64))

    return numba.int64(numba.float64), generate


def _from_bits(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.float64))

    return numba.float64(numba.int64), generate


bits: Callable[[float], int] = cast(Any, intrinsic(_bits))
from_bits: Callable[[int], float] = cast(Any, intrinsic(_from_bits))


@inner
def index_mask(count: int) -> int:
    """The low bits that can hold an index. Stored in a float's last digits, it makes a max an argmax."""
    mask = 255
    while mask < count:
        mask = 2 * mask + 1
    return mask
