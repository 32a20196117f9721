"""Work on sixteen numbers in one step, on whatever vector unit the processor has.

A table holds them as [block, row, lane]. Each lane is rounded as a lone number would be.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
ALL_LANES = (1 << LANES) - 1

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
#: Builds the instructions that make one vector of two.
_Operation = Callable[[Any, Any, Any], Any]


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType("lanes")


def _operand(kind: Any) -> Any:
    return kind if kind == _lanes else types.float64


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(vector, vector, mask)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _load(context: Any, builder: Any, table: Any, arguments: Any) -> Any:
    array = context.make_array(table)(context, builder, arguments[0])
    where = [arguments[1], arguments[2], context.get_constant(types.intp, 0)]
    first = cgutils.get_item_pointer(context, builder, table, array, where)
    return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)


def _bits(builder: Any, operator: str, vector: Any, value: Any) -> Any:
    holds = builder.fcmp_ordered(operator, vector, _as_vector(builder, value))
    return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), ir.IntType(64))


def _choosing(operator: str) -> _Operation:
    return lambda builder, one, other: builder.select(
        builder.fcmp_ordered(operator, one, other), one, other
    )


def _fold(builder: Any, operation: _Operation, vector: Any) -> Any:
    for span in (8, 4, 2, 1):
        mirror = _shuffled(builder, vector, [lane ^ span for lane in range(LANES)])
        vector = operation(builder, vector, mirror)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _comparison(operator: str) -> Any:
    def compare(_typing: Any, table: Any, block: Any, row: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return _bits(builder, operator, _load(context, builder, table, arguments), arguments[3])

        return types.int64(table, types.intp, types.intp, types.float64), generate

    return intrinsic(compare)


def _lane_by_lane(operation: _Operation) -> Any:
    def combine(_typing: Any, one: Any, other: Any) -> Any:
        def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return operation(builder, *(_as_vector(builder, each) for each in arguments))

        return _lanes(_operand(one), _operand(other)), generate

    return intrinsic(combine)


def _extreme(operator: str) -> Any:
    def find(_typing: Any, lanes: Any) -> Any:
        def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return _fold(builder, _choosing(operator), arguments[0])

        return types.float64(_lanes), generate

    return intrinsic(find)


@intrinsic
def lanes_of(_typing: Any, table: Any, block: Any, row: Any) -> Any:
    """table[block, row], for the functions below."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _load(context, builder, table, arguments)

    return _lanes(table, types.intp, types.intp), generate


@intrinsic
def holding(_typing: Any, lanes: Any, value: Any) -> Any:
    """A bit for each lane that holds this value."""

    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _bits(builder, "==", *arguments)

    return types.int64(_lanes, types.float64), generate


#: at_most(table, block, row, value) has bit i set where table[block, row, i] <= value.
at_most = _comparison("<=")
#: at_least(table, block, row, value) has bit i set where table[block, row, i] >= value.
at_least = _comparison(">=")

# These make lanes from two arguments, each lanes or a number.
plus = _lane_by_lane(ir.IRBuilder.fadd)
minus = _lane_by_lane(ir.IRBuilder.fsub)
times = _lane_by_lane(ir.IRBuilder.fmul)
lesser = _lane_by_lane(_choosing("<"))
greater = _lane_by_lane(_choosing(">"))

# These give one number from lanes that hold no NaN.
least = _extreme("<")
greatest = _extreme(">")
