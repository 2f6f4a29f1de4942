"""x ** e as straight-line arithmetic, so that a loop around it is vectorised (a call of libm is not)."""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending

from solvers._numba.jit import kernel
from solvers._numba.kernels import bits, from_bits

# An intrinsic is called without its first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic

_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this rounds to a whole number and leaves it in the low bits.
_ROUNDER = 1.5 * 2.0**52
# Series of log2((1 + s) / (1 - s)) / s in s * s, and of 2**f in f; the first terms left out are under 1e-15.
_LOG = tuple(2 / math.log(2) / (2 * k + 1) for k in range(9))
_EXP = tuple(math.log(2) ** k / math.factorial(k) for k in range(13))


@intrinsic
def _polynomial(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """Estrin's scheme, whose chain of dependent steps is far shorter than Horner's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_value(arguments[0], k) for k in range(len(coefficients))]
        step = arguments[1]
        multiply_add = builder.module.declare_intrinsic(
            "llvm.fmuladd", [step.type], ir.FunctionType(step.type, [step.type] * 3)
        )
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [builder.call(multiply_add, [high, step, low]) for low, high in pairs] + odd_one
            step = builder.fmul(step, step)
        return terms[0]

    return numba.float64(coefficients, numba.float64), generate


@kernel(forceinline=True)
def power(x: float, exponent: float) -> float:
    """For a normal x > 0 and an exponent from 0 to 1; the relative error is under 1e-15 (2 + |log2 x|)."""
    word = bits(x)
    scale = (word - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(word - (scale << 52))  # from sqrt(1/2) to sqrt(2)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    y = exponent * (np.int32(scale) + s * _polynomial(_LOG, s * s))
    rounded = y + _ROUNDER
    return from_bits(bits(_polynomial(_EXP, y - (rounded - _ROUNDER))) + (bits(rounded) << 52))
