"""Compile kernels with Numba, with a cache that is safe to keep."""

import functools
import time
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from solvers._numba.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached, without the GIL and with numpy's division rules.

    Numba notices an edit only in the kernel's own file, so a kernel that calls into another module
    would go stale. The cache folder is therefore named after all the sources that the module imports.
    """
    if function is None:
        return functools.partial(kernel, **options)
    is_cached = cache_folder(function.__module__) is not None
    return numba.njit(**{"cache": is_cached, "nogil": True, "error_model": "numpy", **options})(function)


@intrinsic
def _read_clock(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, real = ir.IntType(64), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([word, word]))
        prototype = ir.FunctionType(ir.IntType(32), [ir.IntType(32), timespec.type])
        clock_gettime = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        builder.call(clock_gettime, [ir.IntType(32)(time.CLOCK_MONOTONIC), timespec])
        value = builder.load(timespec)
        seconds, nanoseconds = (builder.sitofp(builder.extract_value(value, i), real) for i in (0, 1))
        return builder.fadd(seconds, builder.fmul(nanoseconds, real(1e-9)))

    return numba.float64(), generate


@kernel
def now() -> float:
    """The clock of `Budget.deadline`, for use inside kernels."""
    return _read_clock()  # type: ignore[call-arg]
