"""SIMD comparisons of one number with sixteen, on whatever vector unit the processor has.

The numbers are the last axis of a C-contiguous table [block, row, lane]. With plain loops in their
place, `emoga` takes 4 % longer, and building a front of 28,000 plans in four objectives takes 2.5
times as long, which would limit how many islands one archive can serve.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

SIMD_WIDTH = 16
#: A bit for every lane.
FULL_MASK = (1 << SIMD_WIDTH) - 1

_VECTOR = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)


def _load(context: Any, builder: Any, table_type: Any, table: Any, block: Any, row: Any) -> Any:
    """Emit the load of `table[block, row]` as one vector."""
    array = context.make_array(table_type)(context, builder, table)
    indices = [block, row, context.get_constant(types.intp, 0)]
    first = cgutils.get_item_pointer(context, builder, table_type, array, indices)
    return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)


def emit_broadcast(builder: Any, value: Any) -> Any:
    """Emit a vector with this number in every lane."""
    blank = ir.Constant(ir.VectorType(value.type, SIMD_WIDTH), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), SIMD_WIDTH), [0] * SIMD_WIDTH)
    return builder.shuffle_vector(first, first, lane_zero)


def _comparison(operator: str) -> Any:
    """An intrinsic that returns a bit mask of the lanes where the comparison holds. NaN fails."""

    def compare(_typing: Any, table: Any, block: Any, row: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            vector = _load(context, builder, table, *arguments[:3])
            holds = builder.fcmp_ordered(operator, vector, emit_broadcast(builder, arguments[3]))
            return builder.zext(builder.bitcast(holds, ir.IntType(SIMD_WIDTH)), ir.IntType(64))

        return types.int64(table, types.intp, types.intp, types.float64), generate

    return intrinsic(compare)


#: at_most(table, block, row, value) has bit i set where table[block, row, i] <= value.
at_most = _comparison("<=")
#: at_least(table, block, row, value) has bit i set where table[block, row, i] >= value.
at_least = _comparison(">=")
