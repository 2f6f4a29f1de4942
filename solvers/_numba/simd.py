"""Explicit SIMD for kernels: a `Lanes` value is 64 bytes of floats, with +, -, * and /.

Numba vectorises a sum only with fastmath, and its loops fall back to scalars on rows of a hundred
entries. These operations are exact IEEE arithmetic in a fixed order; LLVM splits them into whatever
registers the processor has. Offsets count elements of a C-contiguous array and are not checked, so
rows are padded to a multiple of `PADDING`.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BYTES = 64
PADDING = 16


def padded(rows: int, n: int, dtype: type) -> np.ndarray:
    """An uninitialised matrix with room for n columns. Unless it is tiny, its rows start on cache lines."""
    columns = -(-n // PADDING) * PADDING
    if columns == PADDING:
        return np.empty((rows, columns), dtype)
    room: np.ndarray = np.empty(rows * columns + PADDING, dtype)
    skip = -room.ctypes.data % BYTES // room.itemsize
    return room[skip : skip + rows * columns].reshape(rows, columns)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) and left == right else None

    @lower_builtin(function, Lanes, Lanes)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _width(typing_context: Any, array: Any) -> Any:
    """How many of the array's elements one `Lanes` holds."""
    count = Lanes(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _epsilon(typing_context: Any, array: Any) -> Any:
    """A little over the relative error of one rounding, so that k of them err by at most k times this."""
    value = 1.1 * 2.0 ** (-24 if array.dtype == types.float32 else -53)
    return types.float64(array), lambda context, *_: context.get_constant(types.float64, value)


def _load(typing_context: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return Lanes(array.dtype)(array, types.intp), generate


def _load_first(typing_context: Any, array: Any, offset: Any, count: Any) -> Any:
    """`count` elements and then zeros. Nothing is read past them, so this serves rows without padding."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, vector = ir.IntType(32), context.get_value_type(lanes)
        places = ir.VectorType(values[2].type, lanes.count)
        first = builder.insert_element(places(None), values[2], word(0))
        counts = _shuffle(builder, first, [0] * lanes.count)
        mask = builder.icmp_signed("<", places(list(range(lanes.count))), counts)
        arguments = _address(context, builder, array, *values[:2]), word(4), mask, vector(None)
        prototype = ir.FunctionType(vector, [argument.type for argument in arguments])
        name = f"llvm.masked.load.v{lanes.count}f{array.dtype.bitwidth}.p0"
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)

    return lanes(array, types.intp, types.intp), generate


def _store(typing_context: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, Lanes(array.dtype)), generate


def _spread(typing_context: Any, value: Any, array: Any) -> Any:
    """`value` in every lane, in the precision of `array`."""
    lanes = Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(context.get_value_type(lanes)(None), values[0], ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * lanes.count)

    return lanes(array.dtype, array), generate


def _multiply_add(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend. Unlike the rest it depends on the processor, which may round only once."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.v{left.count}f{left.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)

    return left(left, left, left), generate


def _if_less(typing_context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return left(left, left, left, left), generate


def _chooser(comparison: str) -> Any:
    def choose(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values), *values)

        return left(left, left), generate

    return choose


def _reducer(combine: Any) -> Any:
    """Combine the lanes in pairs, to one float64."""

    def reduce(typing_context: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = values[0]
            for level in reversed(range(int(math.log2(lanes.count)))):
                half = 1 << level
                vector = combine(builder, *(_shuffle(builder, vector, range(k, k + half)) for k in (0, half)))
            first = builder.extract_element(vector, ir.IntType(32)(0))
            return context.cast(builder, first, lanes.dtype, types.float64)

        return types.float64(lanes), generate

    return reduce


def _less_bits(typing_context: Any, left: Any, right: Any) -> Any:
    """Bit k says whether lane k of `left` is less than that of `right`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(left.count))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, left), generate


def _lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set; one must be."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(1))


width: Any = intrinsic(_width)
epsilon: Any = intrinsic(_epsilon)
load: Any = intrinsic(_load)
load_first: Any = intrinsic(_load_first)
store: Any = intrinsic(_store)
spread: Any = intrinsic(_spread)
multiply_add: Any = intrinsic(_multiply_add)
if_less: Any = intrinsic(_if_less)
smaller: Any = intrinsic(_chooser("<"))
larger: Any = intrinsic(_chooser(">"))
total: Any = intrinsic(_reducer(ir.IRBuilder.fadd))
peak: Any = intrinsic(_reducer(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)))
less_bits: Any = intrinsic(_less_bits)
lowest_bit: Any = intrinsic(_lowest_bit)
