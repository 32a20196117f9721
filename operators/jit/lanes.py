"""Arithmetic on 16 single-precision numbers at once, for kernels that score 16 moves in one pass.

Each lane gets the result that scalar code would, on any processor. Lanes exist only inside kernels,
which load them from the rows of a matrix and store them there. They have the operators +, -, *, <
and >, and a number that meets them counts in every lane. A set of lanes is an integer with a bit
for each, and that is what a comparison gives.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from operators.arrays import Array
from operators.jit.simd import SIMD_WIDTH, emit_broadcast

#: The type of 16 numbers, for annotations.
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), SIMD_WIDTH)
_BITS, _INDEX, _BYTES = ir.IntType(SIMD_WIDTH), ir.IntType(32), ir.IntType(8).as_pointer()
_HALF = SIMD_WIDTH // 2


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own_type: Any) -> None:
        super().__init__(manager, own_type, _VECTOR)


_lanes = _LanesType()


def rows_of_lanes(rows: int) -> Array:
    """A matrix of zeros in which no row straddles two cache lines."""
    room = np.zeros((rows + 1) * SIMD_WIDTH, np.float32)
    first = -room.ctypes.data % (4 * SIMD_WIDTH) // 4
    return room[first : first + rows * SIMD_WIDTH].reshape(rows, SIMD_WIDTH)


def _as_lanes(context: Any, builder: Any, own_type: Any, value: Any) -> Any:
    if own_type == _lanes:
        return value
    return emit_broadcast(builder, context.cast(builder, value, own_type, types.float32))


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_typing: Any, matrix: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, arguments), align=4)

    return _lanes(matrix, types.intp), generate


@intrinsic
def store(_typing: Any, matrix: Any, row: Any, value: Any) -> Any:
    """The fence keeps LLVM from making a masked store, which is very slow on AMD's AVX2.

    It, `_permuted` and `prefetch` together double the annealing's rate on overloaded-300 there.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fence = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), "llvm.arithmetic.fence.v16f32"
        )
        vector = builder.call(fence, [_as_lanes(context, builder, value, arguments[2])])
        builder.store(vector, _row_address(context, builder, signature, arguments), align=4)

    return types.void(matrix, types.intp, value), generate


@intrinsic
def broadcast(_typing: Any, number: Any) -> Any:
    """The same number in each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_broadcast(builder, arguments[0])

    return _lanes(types.float32), generate


@intrinsic
def select(_typing: Any, chosen: Any, inside: Any, outside: Any) -> Any:
    """One value in the chosen lanes, and another in the rest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[0], _BITS)
        return builder.select(
            builder.bitcast(bits, ir.VectorType(ir.IntType(1), SIMD_WIDTH)),
            _as_lanes(context, builder, inside, arguments[1]),
            _as_lanes(context, builder, outside, arguments[2]),
        )

    return _lanes(types.int64, inside, outside), generate


@intrinsic
def look_up(_typing: Any, table: Any, first: Any, offsets: Any) -> Any:
    """`table[first + offset]` for offsets below 16. The table is a float32 vector that has room."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())
        integers = ir.VectorType(_INDEX, SIMD_WIDTH)
        indices = builder.fptosi(arguments[2], integers)
        within = _halves(builder, builder.and_(indices, integers([_HALF - 1] * SIMD_WIDTH)))
        low, high = (
            builder.shuffle_vector(
                *(_permuted(builder, entries, half) for half in within),
                integers(list(range(SIMD_WIDTH))),
            )
            for entries in _halves(builder, builder.load(address, align=4))
        )
        is_low = builder.icmp_signed("<", indices, integers([_HALF] * SIMD_WIDTH))
        return builder.select(is_low, low, high)

    return _lanes(table, types.intp, _lanes), generate


def _halves(builder: Any, vector: Any) -> list[Any]:
    lanes = (list(range(first, first + _HALF)) for first in (0, _HALF))
    return [builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, _HALF)(n)) for n in lanes]


def _permuted(builder: Any, entries: Any, indices: Any) -> Any:
    """LLVM makes one instruction of this, but with AVX2 only for half as many lanes."""
    found = entries
    for lane in map(_INDEX, range(_HALF)):
        entry = builder.extract_element(entries, builder.extract_element(indices, lane))
        found = builder.insert_element(found, entry, lane)
    return found


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Have a record of a vector, or a row of lanes, fetched into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(array)(context, builder, arguments[0])
        size = builder.extract_value(given.strides, 0)
        first = cgutils.pointer_add(builder, given.data, builder.mul(arguments[1], size), _BYTES)
        fetch = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(ir.VoidType(), [_BYTES, *[_INDEX] * 3]),
            "llvm.prefetch.p0",
        )
        last = builder.gep(first, [builder.sub(size, size.type(1))])
        for address in (first, last) if array.ndim == 1 else (first,):
            builder.call(fetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, types.intp), generate


@intrinsic
def first_lane(_typing: Any, chosen: Any) -> Any:
    """The lowest lane of a set that is not empty."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


def _on_lanes(instructions: Callable[[Any, Any, Any], Any]) -> Any:
    """The code for two arguments, each of which is lanes or a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return instructions(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    return generate


def _function(result: Any, instructions: Callable[[Any, Any, Any], Any]) -> Any:
    def operation(_typing: Any, first: Any, second: Any) -> Any:
        return result(first, second), _on_lanes(instructions)

    return intrinsic(operation)


def _define(symbol: Any, result: Any, instructions: Callable[[Any, Any, Any], Any]) -> None:
    @infer_global(symbol)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            return result(*arguments) if _lanes in arguments else None

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *pair)(_on_lanes(instructions))


def _lanes_where(relation: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.zext(
        builder.bitcast(builder.fcmp_ordered(relation, a, b), _BITS), ir.IntType(64)
    )


equal = _function(types.int64, _lanes_where("=="))
maximum = _function(_lanes, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
minimum = _function(_lanes, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))
_define(operator.lt, types.int64, _lanes_where("<"))
_define(operator.gt, types.int64, _lanes_where(">"))
_define(operator.mul, _lanes, lambda builder, a, b: builder.fmul(a, b))
for _symbol in (operator.add, operator.iadd):
    _define(_symbol, _lanes, lambda builder, a, b: builder.fadd(a, b))
for _symbol in (operator.sub, operator.isub):
    _define(_symbol, _lanes, lambda builder, a, b: builder.fsub(a, b))
