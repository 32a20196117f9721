"""Compare a value with sixteen others in one step, on whatever vector unit the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


def _comparison(operator: str) -> Any:
    def compare(_typing: Any, table: Any, block: Any, row: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array = context.make_array(table)(context, builder, arguments[0])
            where = [arguments[1], arguments[2], context.get_constant(types.intp, 0)]
            first = cgutils.get_item_pointer(context, builder, table, array, where)
            vector = ir.VectorType(ir.DoubleType(), LANES)
            lanes = builder.load(builder.bitcast(first, vector.as_pointer()), align=8)
            zero = ir.Constant(ir.IntType(32), 0)
            one = builder.insert_element(ir.Constant(vector, ir.Undefined), arguments[3], zero)
            spread = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
            holds = builder.fcmp_ordered(operator, lanes, builder.shuffle_vector(one, one, spread))
            return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), ir.IntType(64))

        return types.int64(table, types.intp, types.intp, types.float64), generate

    return intrinsic(compare)


#: at_most(table, block, row, value) has bit i set where table[block, row, i] <= value.
at_most = _comparison("<=")
#: at_least(table, block, row, value) has bit i set where table[block, row, i] >= value.
at_least = _comparison(">=")
